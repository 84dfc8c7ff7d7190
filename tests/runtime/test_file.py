import io
import json
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sweep import SweepError, load_decoder
from sweep.runtime.file.archive import decoder_from_bytes, decoder_to_bytes, write_decoder
from tests.decoder_files import rewritten
from tests.sweeps import GRID, final_study, simulated

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def content():
    """A vote that holds every kind of rule and of feature."""
    search = GRID | {"cardinality": 2, "delay": [0, 0.02], "features": ["power", "tangent"]}
    parts = []
    for classifier in ("src", "lda", "svm-rbf"):
        config = simulated(search | {"classifier": classifier}, {"trials": 3})
        parts.append(decoder_from_bytes(final_study(config).picks["ensemble"].decoder, classifier))
    assert len({tuple(part.channels) for part in parts}) == 1
    model = replace(parts[0].model, members=sum((part.model.members for part in parts), ()))
    means = sum((part.reference_covariances for part in parts), ())
    return decoder_to_bytes(replace(parts[0], model=model, reference_covariances=means))


def test_a_file_is_text_and_numbers_and_survives_a_round_trip(content):
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        assert archive["numbers"].dtype == np.float64
        assert json.loads(archive["decoder.json"])["format"] == 2
    assert decoder_to_bytes(decoder_from_bytes(content, "file")) == content


def test_faults_of_a_file_are_named(content, tmp_path):
    cases = {
        "newer than the format 2": rewritten(content, lambda keys: keys.update(format=3)),
        "damaged": content[:-40],
        "not a decoder file": b"onset,label\n",
    }
    for cause, damaged in cases.items():
        (tmp_path / "decoder.sweep").write_bytes(damaged)
        with pytest.raises(SweepError, match=cause):
            load_decoder(tmp_path / "decoder.sweep")
    with pytest.raises(SweepError, match="No such file"):
        load_decoder(tmp_path / "absent.sweep")


def test_an_edited_number_fails_the_checksum(content):
    edited = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'"sfreq": 160', b'"sfreq": 250'))
    with pytest.raises(SweepError, match="checksum"):
        decoder_from_bytes(edited.getvalue(), "file")


def test_fuzzed_files_end_in_a_decoder_or_a_named_error_within_a_memory_cap(content):
    script = (
        "import resource, sys; from tests.decoder_files import fuzz; import psutil\n"
        "cap = psutil.Process().memory_info().vms + (300 << 20)\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap)); fuzz(sys.stdin.buffer.read())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=content, capture_output=True, cwd=ROOT
    )
    assert done.returncode == 0, done.stderr.decode()
    refused, loaded = map(int, done.stdout.split())
    assert refused > 1500 and loaded > 100


def test_the_runtime_and_the_help_load_no_heavy_library(content, tmp_path):
    (tmp_path / "decoder.sweep").write_bytes(content)
    uses = {
        "import sweep; sweep.load_decoder('decoder.sweep').stream()": {"numba", "pydantic", "rich"},
        "import atexit, sweep.cli; sys.argv = ['sweep', '--help']; sweep.cli.main()": {"numpy"},
    }
    for use, further in uses.items():
        script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {use}"
        loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        modules = set(loaded.splitlines()[-1].split())
        assert "sweep.runtime.errors" in modules
        assert not modules & {"ray", "mlflow", "mne", "sklearn", "optuna", *further}


def test_a_decoder_is_written_into_folders_that_are_not_there_yet(content, tmp_path):
    write_decoder(path := tmp_path / "new" / "newer" / "decoder.sweep", content)
    assert path.read_bytes() == content
