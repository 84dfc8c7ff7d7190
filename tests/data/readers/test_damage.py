"""Whatever is done to a file, reading it ends in trials or in a message that names it."""

import io
import struct
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from sweep.data.events.glove import find_movements
from sweep.data.readers.timestamps import fit_clock
from sweep.runtime.errors import SweepError
from tests.data import writers
from tests.data.shortcuts import load

RUN = writers.noise_run(n_trials=4)
RUN = RUN.but(signals=RUN.signals[:, :1100], samples=np.array([30, 290, 560, 820]))
OWN_READERS = ["edf", "bdf", "gdf", "bci2000", "xdf", "npz", "npy", "mat", "mat73", "eeglab"]


@cache
def sound_files(kind):
    suffix, write = writers.FORMATS[kind]
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder) / f"run{suffix}", RUN)
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def check(files, **keys):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            (Path(folder) / name).write_bytes(content)
        try:
            trials = load(folder, **keys)
        except SweepError as error:
            assert str(error).startswith("run")
            return error
    assert np.isfinite(trials.signals).all()
    assert trials.signals.shape[:2] == (len(trials.labels), len(trials.channels))
    return None


edits = st.lists(
    st.tuples(st.integers(0, 1600) | st.integers(-200, -1), st.binary(max_size=4), st.booleans()),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize("kind", OWN_READERS)
@settings(max_examples=30)
@given(edits=edits)
def test_a_damaged_recording(kind, edits):
    files = dict(sound_files(kind))
    name = max(files, key=lambda name: len(files[name]))
    content = bytearray(files[name])
    for place, new, inserted in edits:
        place %= len(content)
        content[place : place + (0 if inserted else len(new))] = new
    check({**files, name: bytes(content)}, sfreq=100)


@pytest.mark.parametrize("new", [b"\xff\0\0\0", b"\x0e\0\0\0", b"\0\0\0\0"])
def test_a_matlab_element_of_no_type_does_not_crash_the_process(new):
    content = io.BytesIO()
    savemat(content, {"X": RUN.signals})
    tag = struct.pack("<II", 9, RUN.signals.nbytes)
    damaged = content.getvalue().replace(tag, new + tag[4:])
    assert "damaged inside a variable" in str(check({"run.mat": damaged}))


cells = st.sampled_from(
    [
        "onset",
        "sample",
        "marker",
        "duration",
        "1",
        "2",
        "3",
        "7,5",
        "1.100",
        "-4",
        "1e99",
        "n/a",
        "",
    ]
) | st.text(max_size=4)


@settings(max_examples=150)
@given(
    header=st.sampled_from([[], [["onset", "marker"]], [["sample", "duration", "value"]]]),
    rows=st.lists(st.lists(cells, max_size=3), max_size=6),
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_any_table(header, rows, separator, encoding):
    table = "\n".join(separator.join(row) for row in header + rows).encode(encoding, "replace")
    error = check({**sound_files("npy"), "run_events.csv": table}, sfreq=100)
    assert "it is damaged" not in str(error)


@given(st.sets(st.integers(1, 598), max_size=30))
def test_clean_time_stamps_put_every_sample_back_in_its_place(lost):
    kept = np.setdiff1d(np.arange(600), list(lost))
    clock = fit_clock(1000 + kept / 250, 250)
    assert np.round(clock.samples(1000 + kept / 250)).tolist() == kept.tolist()


@given(st.integers(0, 2**32 - 1), st.integers(1, 8000), st.floats(0, 3))
def test_any_glove_gives_ordered_movements_within_the_recording(seed, length, size):
    glove = size * np.random.default_rng(seed).standard_normal((length, 5)).cumsum(axis=0) / 100
    samples = [sample for sample, _ in find_movements(glove, 1000)]
    assert samples == sorted(set(samples))
    assert all(0 <= sample < length for sample in samples)
