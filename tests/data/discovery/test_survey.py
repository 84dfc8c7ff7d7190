import numpy as np
import pytest

from sweep.config.loading import load_config
from sweep.data.discovery.subjects import find_subjects
from sweep.data.discovery.survey import draft_config
from sweep.runtime.errors import SweepError
from tests.data import writers
from tests.data.shortcuts import trials_of


def drafted(folder, to):
    draft = draft_config(folder, to)
    to.write_text(draft.text, encoding="utf-8")
    return draft, load_config(to).data


def test_physionet_needs_no_edit(recordings, tmp_path):
    draft, data = drafted(recordings / "eegmmidb", tmp_path / "sweep.yaml")
    assert draft.decisions == ()
    assert [len(subject.runs) for subject in find_subjects(data)] == [3] * 10
    assert trials_of(data).class_counts == {"left": 23, "right": 22}
    assert len(draft.text.splitlines()) < 25


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["ann/run1", "ann/run2", "bo b/run1"], {"ann": 2, "bo b": 1}),
        (["raw/p1/day1/p1_a", "raw/p1/day2/p1_a", "raw/p2/day1/p2_a"], {"p1": 2, "p2": 1}),
        (["A01T", "A01E", "A02T"], {"A01": 2, "A02": 1}),
        (["eeg_007_run_1", "eeg_007_run_2", "eeg_008_run_1"], {"007": 2, "008": 1}),
        (["run [1]", "run [2]"], {"subject": 2}),
        (["day1/run1", "day2/run1"], {"subject": 2}),
        (["S1/S1_a", "S1/S1_b"], {"S1": 2}),
        (["motor-imagery-1", "motor-imagery-2"], {"subject": 2}),
        (["signal-acquisition", "signal-online"], {"subject": 2}),
        (["record-[2020.01.31-10.00.05]", "record-[2020.02.01-11.30.00]"], {"subject": 2}),
        (["RAW-2021-03-04_10-11-12", "RAW-2021-03-04_10-25-59"], {"subject": 2}),
        ([f"Session_2021-03-0{n}_10-11-12/raw" for n in (1, 2)], {"subject": 2}),
        ([f"sub1_{n}" for n in range(6)], {"subject": 6}),
        (["subject_1", "subject_2"], {"1": 1, "2": 1}),
        (["ann_20210304", "ann_20210305", "bo_20210306"], {"ann": 2, "bo": 1}),
        (["B0101T", "B0102T", "B0104E", "B0201T", "B0202T"], {"B01": 3, "B02": 2}),
        (["B0101T", "B0102T"], {"subject": 2}),
        (["S1R1", "S1R2", "S2R1", "S2R2"], {"S1": 2, "S2": 2}),
        ([f"p{n % 2}/2024-03-0{n}" for n in range(6)], {"p0": 3, "p1": 3}),
    ],
)
def test_subjects_and_runs_are_told_from_the_names(tmp_path, names, expected):
    folder = tmp_path / "my data"
    for seed, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        writers.write_edf(folder / f"{name}.edf", writers.noise_run(seed, n_trials=4))
    draft, data = drafted(folder, tmp_path / "sweep.yaml")
    assert draft.decisions == ()
    assert {subject.name: len(subject.runs) for subject in find_subjects(data)} == expected


@pytest.mark.parametrize("kind", sorted(writers.FORMATS.keys() - {"npy"}))
def test_each_format_gets_a_config_that_runs(tmp_path, kind):
    suffix, write = writers.FORMATS[kind]
    write(tmp_path / f"run{suffix}", writers.noise_run(n_trials=5))
    draft, data = drafted(tmp_path, tmp_path / "sweep.yaml")
    assert draft.decisions == ()
    assert list(trials_of(data).class_counts.values()) == [3, 2]


def test_markers_that_open_every_trial_are_no_class(tmp_path):
    run = writers.noise_run()
    codes = np.r_[["no", "yes"] * 4, ["ready"] * 8, ["Recording"]]
    samples = np.r_[run.samples, run.samples - 100, 0]
    writers.write_fif(tmp_path / "a_raw.fif", run.but(samples=samples, codes=codes))
    assert drafted(tmp_path, tmp_path / "sweep.yaml")[1].class_names == ("no", "yes")


@pytest.mark.parametrize(("name", "n_trials"), [("bci3-4a", 60), ("bci3-1", 11), ("bci4-4", 16)])
def test_competition_files_are_recognised(tmp_path, competitions, name, n_trials):
    draft, data = drafted(competitions[name][0], tmp_path / "sweep.yaml")
    assert (draft.decisions, len(trials_of(data))) == ((), n_trials)


def test_what_cannot_be_known_is_left_to_the_user(tmp_path):
    with pytest.raises(SweepError, match=r"there is no \.edf"):
        draft_config(tmp_path, tmp_path / "sweep.yaml")
    writers.write_npy(tmp_path / "run.npy", writers.noise_run())
    draft, _ = drafted(tmp_path, tmp_path / "sweep.yaml")
    assert "data.sfreq" in draft.decisions[0]
