"""Each limit refuses under a cap on memory and time that doing the work would break."""

import json
import struct
import subprocess
import sys
import tracemalloc
import zlib
from functools import cache

import numpy as np
import pytest

from tests.data import writers
from tests.data.shortcuts import DEFAULTS, load

CAPPED = """
import resource, sys
from sweep.config.loading import load_config
from sweep.data.epoching.loading import load_trials
from sweep.data.discovery.subjects import find_subjects
from sweep.runtime.errors import SweepError

used = int(resource.getrusage(resource.RUSAGE_SELF).ru_utime)
resource.setrlimit(resource.RLIMIT_CPU, (used + 20, used + 20))
resource.setrlimit(resource.RLIMIT_DATA, (1_000_000_000, 1_000_000_000))
for path in sys.argv[1:]:
    try:
        data = load_config(path).data
        load_trials(data, find_subjects(data)[0])
        print("accepted")
    except SweepError as error:
        print(str(error).replace("\\n", " "))
"""


def sparse(path, start, size):
    with path.open("wb") as file:
        file.write(start)
        file.truncate(size)


def oversized(folder):
    """Each config's text, and words of its refusal."""

    def config(**keys):
        return json.dumps({"name": "x", "data": {**DEFAULTS, **keys}})

    aliases = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    packed = zlib.compress(struct.pack("<II", 14, 4_200_000_000) + bytes(1000))
    header = b"MATLAB 5.0".ljust(124) + b"\x00\x01IM"
    (folder / "bomb.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    sparse(folder / "long.xdf", b"XDF:", 3_000_000_000)
    np.lib.format.open_memmap(folder / "wide.npy", "w+", np.int16, (500, 4_000_000))
    rows = "".join(f"{n},{1 + n % 2}\n" for n in range(3900))
    (folder / "wide.csv").write_text("onset,marker\n" + rows)
    writers.write_npy(folder / "table.npy", writers.noise_run())
    sparse(folder / "table_events.csv", b"onset,marker\n", 2_000_000_000)
    np.savez(
        folder / "marks.npz", X=np.zeros((3, 9_000_000), "i1"), onsets=np.zeros(1_100_000, "i1")
    )
    simulation = {"simulate": {"channels": 256, "trials": 10_000}}
    return [
        ("# padding\n" * 500_000, "larger than 256 kB"),
        ("a: " + "[" * 100_000, "nested more than 20"),
        ("\n".join(["a0: &a0 [x]", *aliases]), "more than 50,000 values"),
        ("a: [" + "1," * 120_000 + "]", "more than 50,000 values"),
        (config(files="bomb.mat"), "the limit is 4 GB"),
        (config(files="long.xdf"), "the limit is 4 GB"),
        (config(files="wide.npy", sfreq=1000), "the limit for a subject is 4 GB"),
        (config(files="wide.npy", sfreq=1000, axes="times channels"), "the limit is 10,000"),
        (config(files="table.npy", sfreq=100), "larger than 50 MB"),
        (config(files="marks.npz", sfreq=100), "more than 1,000,000 markers"),
        (json.dumps({"name": "x", "data": simulation}), "limit is 4 GB"),
    ]


@pytest.mark.slow
def test_each_limit_refuses_under_a_cap(tmp_path, require):
    require(sys.platform == "linux", "needs Linux's resource limits")
    cases = oversized(tmp_path)
    paths = [tmp_path / f"{number}.yaml" for number in range(len(cases))]
    for path, (text, _) in zip(paths, cases, strict=True):
        path.write_text(text)
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    for message, (_, words) in zip(done.stdout.splitlines(), cases, strict=True):
        assert words in message


@cache
def long_run(n_channels):
    names = [f"e{n}" for n in range(n_channels)]
    run = writers.noise_run(channels=names, n_trials=100, sfreq=250.0)
    return run.but(samples=run.samples[::25], codes=run.codes[::25])


@pytest.mark.parametrize(
    "kind", ["edf", "gdf", "fif", "brainvision", "eeglab-fdt", "bci2000", "mat73"]
)
def test_a_long_recording_is_not_held_whole(tmp_path, kind):
    run = long_run(48 if kind == "bci2000" else 12)  # reading its states takes 8 MB at any length
    suffix, write = writers.FORMATS[kind]
    write(tmp_path / f"run{suffix}", run)
    load(tmp_path)
    tracemalloc.start()
    trials = load(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(trials) == 4
    assert peak < run.signals.nbytes / 3
