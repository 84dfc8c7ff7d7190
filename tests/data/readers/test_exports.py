"""Recordings that people have passed through pandas, NumPy or MATLAB, or edited by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from sweep.config.loading import load_config
from sweep.data.discovery.subjects import find_subjects
from sweep.data.discovery.survey import draft_config
from tests.data import writers
from tests.data.shortcuts import load, noted

RUN = writers.noise_run()
TIMES = np.arange(RUN.signals.shape[1]) / 100
CUT, ORDER = RUN.windows(-0.5, 2.5), [1, 1, 2, 2, 2, 1, 2, 1]


def table(run=RUN, **columns):
    return pd.DataFrame(1e6 * run.signals.T, columns=run.channels).assign(**columns)


def assert_are(trials, expected):
    np.testing.assert_allclose(
        trials.signals[..., trials.lead_in :] / (1 if trials.unit == "V" else 1e6),
        expected,
        atol=1e-11,
    )


@pytest.mark.parametrize(
    ("start", "title", "origin"), [(1.5, "timestamp", 1.5), (1.5, "onset", 0), (90, "onset", 90)]
)
def test_a_table_on_the_signals_clock_or_from_its_start(tmp_path, start, title, origin):
    table(timestamp=start + TIMES).to_csv(tmp_path / "run.csv", index=False)
    markers = pd.DataFrame({title: origin + RUN.samples / 100, "marker": RUN.codes})
    markers.to_csv(tmp_path / "run_markers.csv", index=False)
    assert_are(load(tmp_path, files="run.csv"), RUN.windows(0.5, 2.5))


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_lost_rows_shift_no_marker_and_cost_the_trials_that_they_touch(tmp_path, start):
    table(time=start + TIMES).drop(range(800, 1150)).to_csv(tmp_path / "run.csv", index=False)
    markers = pd.DataFrame({"onset": RUN.samples / 100, "marker": RUN.codes})
    markers.to_csv(tmp_path / "run_events.csv", index=False)
    assert_are(load(tmp_path, files="run.csv"), RUN.windows(0.5, 2.5)[[0, 3, 4, 5, 6, 7]])


@pytest.mark.parametrize("numbering", [None, "epoch", "trial_count"])
def test_trials_end_to_end_keep_their_number_and_their_time_zero(tmp_path, numbering):
    parts = [
        table(RUN.but(signals=trial), time=TIMES[:300] - 0.5, condition=code, n=number)
        for number, (trial, code) in enumerate(zip(CUT, ORDER, strict=True))
    ]
    whole = pd.concat(parts)
    whole = whole.rename(columns={"n": numbering}) if numbering else whole.drop(columns="n")
    whole.to_csv(tmp_path / "run.csv", index=False)
    trials = load(tmp_path)
    assert_are(trials, RUN.windows(0.5, 2.5))
    assert (trials.labels + 1).tolist() == ORDER


@pytest.mark.parametrize(
    ("above", "names"),
    [
        ("", "C3 C4 TP9 AF7 AF8 TP10"),
        ("%OpenBCI Raw EXG Data\n%Number of channels = 4\n", "C3 C4 Cz Pz"),
    ],
)
def test_a_recorders_sign_loses_no_electrode_of_the_cap(tmp_path, above, names):
    run = writers.noise_run(channels=names.split(), n_trials=3)
    text = table(run, time=TIMES[:1600], marker=run.trigger_line()).to_csv(index=False)
    (tmp_path / "run.csv").write_text(above + text)
    assert load(tmp_path).channels == run.channels


@pytest.mark.parametrize(
    ("above", "keys", "sfreq"),
    [
        ("# Accelerometer sampling rate: 50 Hz\n# EEG sampling rate: 100 Hz\n", {}, 100),
        ("Sampling rate: 1,000 Hz\n", {"window": [0, 0.2]}, 1000),
        ("Sampling rate: 200 Hz\n", {"sfreq": 100}, 100),
    ],
)
def test_the_stated_rate_is_the_electrodes_and_is_held_to_the_times(tmp_path, above, keys, sfreq):
    text = table(time=TIMES, marker=RUN.trigger_line()).to_csv(index=False)
    (tmp_path / "run.csv").write_text(above + text)
    trials = load(tmp_path, **keys)
    assert trials.sfreq == sfreq
    assert noted(trials, "the column of times shows 100 Hz") == (sfreq != 100)


@pytest.mark.parametrize("how", ["npy", "csv", "csv with its index"])
def test_a_cytons_rows_keep_their_eight_electrodes_however_they_are_saved(tmp_path, how):
    run = writers.noise_run(channels=range(21), n_trials=3)
    times = TIMES[: run.signals.shape[1]]
    rows = np.vstack([100 * times % 256, 1e6 * run.signals, 1.7e9 + times, run.trigger_line()])
    if how == "npy":
        np.save(tmp_path / "run.npy", rows)
    else:
        pd.DataFrame(rows.T).to_csv(tmp_path / "run.csv", index="index" in how)
    assert_are(load(tmp_path, sfreq=100), run.windows(0.5, 2.5)[:, :8])


@pytest.mark.parametrize(("above", "column"), [("", "Comment"), ("%OpenBCI\n", "label")])
def test_a_column_of_words_may_start_late_or_be_added_to_a_recorders(tmp_path, above, column):
    words = np.array(["", "left", "right"])[RUN.trigger_line().astype(int)]
    words[:500] = ""
    text = table(time=TIMES, Marker=0, **{column: words}).to_csv(index=False)
    (tmp_path / "run.csv").write_text(above + text)
    assert load(tmp_path, classes=["left", "right"]).class_counts == {"left": 3, "right": 4}


def test_a_cell_of_trials_is_read_and_its_own_times_are_pointed_out(tmp_path):
    cell = np.empty(8, dtype=object)
    cell[:] = list(1e6 * CUT)
    variables = {"data": cell, "labels": ORDER, "fs": 100, "times": 1000 * TIMES[:300] - 500}
    savemat(tmp_path / "run.mat", variables)
    assert noted(load(tmp_path), "set data.tmin to -0.5")
    assert_are(trials := load(tmp_path, tmin=-0.5), RUN.windows(0.5, 2.5))
    assert not noted(trials, "data.tmin")


def save_trials(folder, *patterns):
    random = np.random.default_rng(0)
    for path in (folder / pattern.format(n) for pattern in patterns for n in range(10)):
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, random.standard_normal((4, 300)))


def test_a_class_that_swallows_another_is_noted(tmp_path):
    save_trials(tmp_path, "left_{}.npy", "left_foot_{}.npy", "right_{}.npy")
    trials = load(tmp_path, files="{class}_*.npy", classes=["left", "right"], sfreq=100)
    assert noted(trials, "class left", "left_foot_#.npy (10)")
    assert not noted(trials, "class right have")


def drafted(folder):
    (path := folder.parent / "sweep.yaml").write_text(draft_config(folder, path).text)
    data = load_config(path, ["data.sfreq=100"]).data
    return data.class_names, [subject.name for subject in find_subjects(data)]


def test_init_takes_known_words_for_the_classes_at_any_level(tmp_path):
    save_trials(
        tmp_path / "d", *(f"{c}/{s}/{{}}.npy" for c in ("left", "right") for s in ("ann", "bo"))
    )
    assert drafted(tmp_path / "d") == (("left", "right"), ["ann", "bo"])


def test_init_makes_no_subject_of_a_vector(tmp_path):
    (tmp_path / "d").mkdir()
    for name, array in {"X": CUT, "y": ORDER, "groups": ORDER, "names": RUN.channels}.items():
        np.save(tmp_path / "d" / name, array)
    assert drafted(tmp_path / "d") == (("1", "2"), ["subject"])


def test_init_takes_no_blink_for_a_class(tmp_path):
    (tmp_path / "d").mkdir()
    words = np.full(len(TIMES), "", dtype=object)
    words[RUN.samples] = [f"/Marker/{code}" for code in RUN.codes]
    words[5::350] = "/muse/elements/blink"
    table(time=TIMES, event=words).to_csv(tmp_path / "d" / "run.csv", index=False)
    assert drafted(tmp_path / "d")[0] == ("1", "2")
