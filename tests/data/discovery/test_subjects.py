import hashlib
import unicodedata

import pytest

from sweep.data.discovery.subjects import find_subjects, fingerprint
from sweep.runtime.errors import SweepError
from tests.data import writers
from tests.data.shortcuts import data_in, load


def found(folder, names, **keys):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"x")
    return {s.name: [run.file for run in s.runs] for s in find_subjects(data_in(folder, **keys))}


@pytest.mark.parametrize(
    ("pattern", "names", "expected"),
    [
        (
            "{subject}/*.edf",
            ["s10/r.edf", "s2/r10.edf", "s2/r9.EDF", "s2/._r9.edf"],
            {"s2": ["s2/r9.EDF", "s2/r10.edf"], "s10": ["s10/r.edf"]},
        ),
        ("{subject}_*.edf", ["007_run_1.edf"], {"007": ["007_run_1.edf"]}),
        ("{subject}*.edf", ["p12-a.edf"], {"p12": ["p12-a.edf"]}),
        ("*_{subject}.edf", ["day_1_ann.edf"], {"ann": ["day_1_ann.edf"]}),
        (
            "{subject}/{subject}R0[48].edf",
            ["a/aR04.edf", "a/aR06.edf", "a/bR08.edf"],
            {"a": ["a/aR04.edf"]},
        ),
        ("{subject}\\**\\*.edf", ["a/x/y/r.edf", "a/r.edf"], {"a": ["a/r.edf", "a/x/y/r.edf"]}),
        ("*", ["r.edf", "notes.txt"], {"subject": ["r.edf"]}),
    ],
)
def test_patterns_name_subjects_and_order_runs(tmp_path, pattern, names, expected):
    subjects = found(tmp_path, names, files=pattern)
    assert list(subjects.items()) == list(expected.items())


def test_a_listed_subject_is_not_confused_with_a_longer_name(tmp_path):
    subjects = found(
        tmp_path, ["S1a.edf", "S10a.edf"], files="{subject}*.edf", subjects=["S1", "S3"]
    )
    assert subjects == {"S1": ["S1a.edf"], "S3": []}


def test_spaces_accents_and_brackets_are_plain_text(tmp_path):
    name = "Zoë [1] <b>"
    root = tmp_path / "my [old] données"
    writers.write_fif(root / unicodedata.normalize("NFD", name) / "a_raw.fif", writers.noise_run())
    classes = {"<gauche>": 1, "à droite": 2}
    for listed in (None, [name]):
        trials = load(root, files="{subject}/*.fif", subjects=listed, classes=classes)
        assert (trials.subject, trials.class_counts) == (name, {"<gauche>": 4, "à droite": 4})


def test_no_match_shows_what_is_there(tmp_path):
    with pytest.raises(SweepError, match=r"data\.files: .*\*\.gdf.*a/r\.edf"):
        found(tmp_path, ["a/r.edf"], files="{subject}/*.gdf")
    with pytest.raises(SweepError, match=r"data\.root: there is no folder"):
        found(tmp_path / "absent", [])


def test_the_fingerprint_is_each_files_sha256(tmp_path):
    found(tmp_path, ["a/r.edf", "a/r_events.tsv"], files="{subject}/*.edf")
    data = data_in(tmp_path, files="{subject}/*.edf")
    digest = hashlib.sha256(b"x").hexdigest()
    assert fingerprint(data, find_subjects(data)[0]) == {
        "a/r.edf": digest,
        "a/r_events.tsv": digest,
    }
