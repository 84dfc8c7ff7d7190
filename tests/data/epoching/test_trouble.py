"""Ordinary faults of recordings, and the right result for each."""

import shutil

import mne
import numpy as np
import pytest

from sweep.data.discovery.subjects import find_subjects
from sweep.data.epoching import runs
from sweep.data.epoching.loading import load_rest, load_trials
from sweep.runtime.errors import SweepError
from tests.data import writers
from tests.data.shortcuts import data_in, load, noted, trials_of
from tests.data.writers import as_raw, noise_run, save_raw

HANDS = {"classes": {"left": "T1", "right": "T2"}, "window": [0.5, 3.5]}


def save(folder, *recordings):
    for number, run in enumerate(recordings, 1):
        writers.write_fif(folder / f"run{number}_raw.fif", run)


def test_average_reference_and_bridges_run_and_a_flat_channel_is_named(tmp_path):
    first, second = (noise_run(seed, ("C3", "Cz", "C4", "Pz", "Oz", "Fz")) for seed in (0, 1))
    for run in (first, second):
        run.signals[1] = run.signals[0]
        run.signals[:] -= run.signals.mean(axis=0)
    second.signals[3] = 0.002
    first.signals[4] = np.nan
    first.signals[5, :1000] = 0
    save(tmp_path, first, second)
    trials = load(tmp_path)
    assert (trials.channels, len(trials)) == (("C3", "Cz", "C4", "Fz"), 16)
    assert noted(trials, "Pz (flat in run2_raw.fif)", "Oz (not finite in run1_raw.fif)")
    assert noted(trials, "flat in a few trials", "Fz (2)")


@pytest.mark.parametrize(("gain", "offset"), [(1e6, 0), (3.2e7, 8e6), (1e-6, 0), (1, 0.4)])
def test_unit_and_offset_change_no_trial_or_channel(tmp_path, gain, offset):
    run = noise_run()
    save(tmp_path, run.but(signals=gain * run.signals + offset))
    trials = load(tmp_path)
    np.testing.assert_allclose((trials.signals - offset) / gain, run.windows(0, 2.5), atol=1e-15)
    assert noted(trials, "unit is probably wrong") == (gain != 1)


def test_one_run_with_the_wrong_unit_is_rescaled(tmp_path):
    made = [noise_run(seed) for seed in range(3)]
    save(tmp_path, made[0].but(signals=1e6 * made[0].signals), *made[1:])
    trials = load(tmp_path)
    np.testing.assert_allclose(trials.signals, np.concatenate([r.windows(0, 2.5) for r in made]))
    assert noted(trials, "run1_raw.fif", "another unit")


def test_spoiled_trials_are_dropped_and_counted(tmp_path):
    run = noise_run(n_trials=12)
    cue = run.samples
    run.signals[1, cue[0] + 100] = np.nan
    run.signals[2, cue[1] - 20] = np.inf
    run.signals[:, cue[2] + 50 : cue[2] + 250] = 0
    run.signals[:, cue[3] + 100 : cue[3] + 180] = 0
    raw = as_raw(run, first_samp=77)
    start = raw.first_time + cue / 100
    raw.annotations.append([start[4] + 2, start[5] + 1], [0.1, 0], ["BAD_blink", "EDGE boundary"])
    raw.annotations.append(start[6] + 2.5, 0.1, "bad_just_after")
    save_raw(tmp_path / "run_raw.fif", raw)
    trials = load(tmp_path, baseline=[-0.5, 0])
    assert trials.dropped == {
        "NaN or infinite samples": 2,
        "no signal (zero or constant on every channel)": 2,
        "a span marked bad": 1,
        "a break in the recording": 1,
    }
    assert np.array_equal(trials.signals, run.windows(0, 2.5)[6:])


def test_a_spoiled_lead_in_is_reflected_and_the_trial_kept(tmp_path):
    run = noise_run()
    run.signals[0, run.samples[0] + 29] = np.nan
    raw = as_raw(run)
    raw.annotations.append(run.samples[1] / 100 - 0.1, 0.4, "BAD_")
    save_raw(tmp_path / "run_raw.fif", raw)
    trials, plain = load(tmp_path), run.windows(0, 2.5)
    assert np.array_equal(trials.signals[..., 30:], plain[..., 30:])
    assert np.array_equal(trials.signals[:2, 0, :30], plain[:2, 0, 60:30:-1])
    assert trials.spans[1, 0].tolist() == [7.3, 9.5]


def test_trials_past_either_end_are_dropped(tmp_path):
    save(tmp_path, noise_run())
    assert len(load(tmp_path, window=[0, 5], baseline=[-3, 0])) == 8
    trials = load(tmp_path, window=[0, 5.01], baseline=[-3.01, 0])
    assert trials.dropped == {
        "baseline past the start of the file": 1,
        "window past the end of the file": 1,
    }
    assert trials.onsets.tolist() == [7, 11, 15, 19, 23, 27]


def test_other_channels_are_left_out_and_listed(tmp_path):
    names = ("C3", "C4", "Cz", "veog", "EMG left", "AccX", "STI 014", "eye", "ECG")
    run = noise_run(channels=names)
    raw = as_raw(run, ["eeg"] * 6 + ["stim", "eog", "eeg"])
    raw.info["bads"] = ["Cz"]
    save_raw(tmp_path / "run_raw.fif", raw)
    trials = load(tmp_path)
    assert trials.channels == ("C3", "C4")
    assert noted(trials, *names[3:])
    assert noted(trials, "marked bad", "Cz")
    assert load(tmp_path, channels=["cz", "VEOG", "C4"], exclude="c4").channels == ("Cz", "veog")


def test_channels_are_matched_by_name_across_runs(tmp_path):
    first, second = noise_run(0, ("C3..", "cz", "EEG C4", "Pz")), noise_run(1)
    shuffled = second.but(signals=second.signals[2::-1], channels=("c4", "Cz.", "EEG C3-REF"))
    save(tmp_path, first, shuffled)
    trials = load(tmp_path)
    assert trials.channels == ("C3", "Cz", "C4")
    assert np.array_equal(trials.signals[8:], second.windows(0, 2.5)[:, :3])
    assert noted(trials, "Pz (missing or marked bad in run2_raw.fif)")


def test_a_clash_of_names_is_named_and_can_be_settled(tmp_path):
    run = noise_run(channels=("C3", "EEG C3-REF", "C4"))
    save(tmp_path, run)
    with pytest.raises(SweepError, match="'C3' and 'EEG C3-REF' name the same electrode"):
        load(tmp_path)
    assert np.array_equal(load(tmp_path, exclude="C3").signals, run.windows(0, 2.5)[:, 1:])


def test_a_subject_at_another_rate_runs_at_its_own(recordings):
    trials = load(recordings / "odd", files="{subject}R10.edf", **HANDS)
    assert (trials.subject, trials.sfreq, trials.signals.shape) == ("S088", 128, (19, 64, 448))


def tones(sfreq):
    run = noise_run(sfreq=sfreq)
    times = np.arange(run.signals.shape[1]) / sfreq
    return run.but(signals=0.3 + 1e-5 * np.sin(np.outer([41, 67, 83, 109], times) + sfreq))


def test_runs_at_two_rates_are_named_or_resampled(tmp_path):
    save(tmp_path, tones(128.0), tones(160.0))
    with pytest.raises(SweepError, match=r"run2_raw.fif: .* 160 Hz.* 128 Hz.*data.resample"):
        load(tmp_path)
    trials = load(tmp_path, resample=128)
    times = trials.onsets[8:, None, None] + np.arange(320) / 128
    expected = 0.3 + 1e-5 * np.sin(np.c_[[41, 67, 83, 109]] * times + 160)
    np.testing.assert_allclose(trials.signals[8:], expected, rtol=0, atol=5e-8)
    assert noted(trials, "run2_raw.fif", "resampled from 160 to 128 Hz")


def test_cut_trials_are_resampled_each_by_itself(tmp_path):
    run = tones(200.0)
    writers.as_epochs(run, -1, 2.8).save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    trials = load(tmp_path, resample=100)
    np.testing.assert_allclose(trials.signals, run.windows(0, 2.5)[..., ::2], rtol=0, atol=5e-8)


@pytest.mark.parametrize(
    ("spelled", "wanted"),
    [
        (("769", "770"), (769, "770")),
        (("Stimulus/S  1", "Stimulus/S  2"), ("Stimulus/S  1", "Stimulus/S 2")),
        (("Stimulus/S  1", "Stimulus/S  2"), (1, "S2")),
        (("1.000000", "2.000000"), (1, "2.000000")),
        (("1", "2"), ("1.0", "S  2")),
        (("Left Hand", "RIGHT"), ("left hand", "right")),
        (("a", "A"), ("a", "A")),
    ],
)
def test_markers_are_found_however_they_are_spelled(tmp_path, spelled, wanted):
    save(tmp_path, noise_run().but(codes=np.array(spelled * 4)))
    trials = load(tmp_path, classes=dict(zip(("z", "a"), wanted, strict=True)))
    assert (trials.classes, trials.labels.tolist()) == (("z", "a"), [0, 1] * 4)


@pytest.mark.parametrize("annotated", [False, True])
def test_markers_on_a_stim_channel_count_once(tmp_path, annotated):
    run = noise_run()
    run.signals[3] = run.trigger_line()
    raw = as_raw(run, ["eeg"] * 3 + ["stim"], first_samp=500)
    save_raw(tmp_path / "run_raw.fif", raw if annotated else raw.set_annotations(None))
    trials = load(tmp_path)
    assert np.array_equal(trials.signals, run.windows(0, 2.5)[:, :3])
    assert trials.dropped == {}


@pytest.mark.parametrize("classes", [{"left": 1, "foot": 3}, {"tongue": 4, "foot": 3}])
def test_an_absent_marker_gets_the_list_of_those_present(tmp_path, classes):
    save(tmp_path, noise_run(n_trials=7))
    with pytest.raises(SweepError, match=r"^run1_raw.fif: .*3.* 1 \(4\), 2 \(3\)"):
        load(tmp_path, classes=classes)


def test_each_pattern_may_have_its_own_classes_and_group(recordings):
    files = [
        {"pattern": "{subject}/*R04.edf", "group": "a"},
        {"pattern": "{subject}/*R06.edf", "classes": {"fists": "T1", "feet": "T2"}, "group": "a"},
        "{subject}/*R08.edf",
    ]
    trials = load(recordings / "eegmmidb", files=files, **HANDS)
    assert trials.classes == ("left", "right", "fists", "feet")
    assert set(trials.labels[15:30]) == {2, 3}
    assert trials.groups.tolist() == ["a"] * 30 + ["S001/S001R08.edf"] * 15
    assert noted(trials, "Class and run are confounded")


def test_sorted_unequal_and_overlapping_trials_are_warned_of(tmp_path):
    save(tmp_path, noise_run(n_trials=24).but(codes=np.repeat([1, 2], [18, 6])))
    trials = load(tmp_path, window=[0, 3.6])
    assert noted(trials, "Class and time are confounded")
    assert noted(trials, "left 18, right 6", "75%")
    assert noted(trials, "23 trials overlap")
    assert trials.spans[:2, 0].tolist() == [[2.5, 6.6], [6.5, 10.6]]


def test_overlapping_epochs_keep_the_times_at_which_they_were_recorded(tmp_path):
    writers.write_fif_epochs(tmp_path / "a-epo.fif", noise_run())
    assert noted(load(tmp_path, window=[-2, 3]), "7 trials overlap")


def test_a_file_listed_twice_copied_or_converted_is_used_once(tmp_path):
    run = noise_run()
    save(tmp_path, run, noise_run(1), run)
    writers.write_edf(tmp_path / "run4.edf", run)
    trials = load(tmp_path, files=["run1*", "*"])
    assert (len(trials), trials.dropped) == (16, {"a copy of another trial": 16})
    assert noted(trials, "run1_raw.fif is listed twice")
    assert noted(trials, "run4.edf holds the same signal as run1_raw.fif")


def test_repeated_and_contradictory_markers_are_counted(tmp_path):
    run = noise_run()
    save(tmp_path, run.but(samples=np.r_[run.samples, 300, 700], codes=np.r_[run.codes, 1, 1]))
    trials = load(tmp_path)
    assert trials.dropped == {"a repeated marker": 1, "markers of two classes at one time": 2}
    assert len(trials) == 7


def test_a_mangled_file_fails_its_subject_alone(recordings, tmp_path):
    shutil.copy(recordings / "odd/S001R04_crlf.edf", tmp_path / "S001R04.edf")
    shutil.copy(recordings / "eegmmidb/S002/S002R04.edf", tmp_path)
    data = data_in(tmp_path, files="{subject}R04.edf", subjects=["S001", "S002", "S003"], **HANDS)
    mangled, sound, absent = find_subjects(data)
    with pytest.raises(SweepError, match=r"^S001R04.edf: .*line ends were converted.*binary"):
        load_trials(data, mangled)
    with pytest.raises(SweepError, match=r"^S003: no file matches"):
        load_trials(data, absent)
    assert len(load_trials(data, sound)) == 15


def test_large_subjects_are_stored_in_single_precision_without_their_offset(tmp_path, monkeypatch):
    made = [noise_run(seed) for seed in range(2)]
    save(tmp_path, *(run.but(signals=run.signals + 100) for run in made))
    monkeypatch.setattr(runs, "COMPACT_ABOVE_BYTES", 100_000)
    trials = load(tmp_path)
    plain = np.concatenate([run.windows(0, 2.5) for run in made])
    assert trials.signals.dtype == np.float32
    np.testing.assert_allclose(trials.signals, plain - plain[..., :1], rtol=0, atol=1e-11)


def test_rest_has_the_trials_channels_and_no_padding(recordings):
    data = data_in(
        recordings / "eegmmidb",
        files="{subject}/*R04.edf",
        rest="{subject}/*R01.edf",
        channels=["C4", "C3"],
        **HANDS,
    )
    rest = load_rest(data, find_subjects(data)[0], trials_of(data))
    raw = mne.io.read_raw_edf(recordings / "eegmmidb/S001/S001R01.edf", verbose=False)
    assert 9600 <= rest.shape[1] < raw.n_times
    assert np.array_equal(rest, raw.get_data(["C4..", "C3.."])[:, : rest.shape[1]])


def test_a_brief_standstill_is_a_gap_but_a_coarse_signals_is_not(tmp_path):
    run = noise_run()
    cue = run.samples
    run.signals[:, cue[0] + 100 : cue[0] + 105] = run.signals[:, [cue[0] + 100]]
    run.signals[:, cue[1] + 10 : cue[1] + 20] = 0.5
    run.signals[:, cue[2] + 100] = run.signals[:, cue[2] + 101]
    run.signals[0, cue[3] + 100 : cue[3] + 130] = 0
    save(tmp_path, run)
    trials = load(tmp_path)
    assert trials.dropped == {"no signal (zero or constant on every channel)": 1}
    assert trials.onsets[0] == 7 and np.abs(trials.signals[0]).max() < 1e-4
    assert load(tmp_path, resample=80).dropped == trials.dropped
    coarse = noise_run(channels=("C3", "C4"))
    save(tmp_path, coarse.but(signals=np.round(coarse.signals / 2e-5) * 2e-5))
    assert load(tmp_path).dropped == {}
