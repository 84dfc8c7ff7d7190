"""One PhysioNet subject, written as each recorder and toolbox would, gives the same trials."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

from sweep.config.loading import load_config
from sweep.data.discovery.survey import draft_config
from sweep.runtime.errors import SweepError
from tests.data import layouts, writers
from tests.data.decoding import decisions
from tests.data.shortcuts import data_in, load, noted, predict, trials_of

WINDOW = [0.5, 3.5]


@pytest.fixture(scope="module")
def runs(recordings):
    found = []
    for number in (4, 8):
        raw = mne.io.read_raw_edf(recordings / f"eegmmidb/S007/S007R{number:02}.edf", verbose=False)
        mne.datasets.eegbci.standardize(raw)
        raw.pick(layouts.UNICORN).load_data(verbose=False).resample(250, verbose=False)
        events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose=False)
        found.append(
            writers.Run(raw.get_data(), 250.0, layouts.UNICORN, events[:, 0], events[:, 2])
        )
    return found


def first_trials(run, count):
    """A run of that many trials, 4.6 s each, without most of the rest between them."""
    before, after = round(0.6 * run.sfreq), round(4 * run.sfreq)
    signals = np.hstack([run.signals[:, s - before : s + after] for s in run.samples[:count]])
    samples = before + (before + after) * np.arange(count)
    return run.but(signals=signals, samples=samples, codes=run.codes[:count])


def shapes(windows):
    """Whatever the unit and the offset."""
    centred = windows - windows.mean(axis=-1, keepdims=True)
    return centred / centred.std()


@pytest.mark.parametrize("layout", layouts.LAYOUTS)
def test_a_layout_is_read_drafted_and_predicted(tmp_path, runs, layout):
    # With fewer than ten files of a class, each would be taken for a block. The rate of a run
    # under 30 s is measured in another way than that of a longer one.
    counts = (15, 6) if layout in ("file_for_each_trial", "folder_for_each_class") else (4, 7)
    runs = list(map(first_trials, runs, counts))
    keys = layouts.LAYOUTS[layout](tmp_path, runs)
    data = data_in(tmp_path, window=WINDOW, **keys)
    trials = trials_of(data)
    expected = shapes(np.concatenate([run.windows(*WINDOW) for run in runs]))
    labels = np.concatenate([run.codes for run in runs]) - 1
    read = shapes(trials.signals[..., trials.lead_in :])
    assert (trials.sfreq, trials.labels.tolist()) == (250, labels.tolist())
    np.testing.assert_allclose(read, expected, atol=1e-4)
    half = (len(labels) + 1) // 2
    assert decisions(read, labels[:half], 250) == decisions(expected, labels[:half], 250)

    draft = draft_config(tmp_path, tmp_path / "sweep.yaml")
    (tmp_path / "sweep.yaml").write_text(draft.text)
    asks = ["data.sfreq" in decision for decision in draft.decisions]
    assert asks == ([True] if "sfreq" in keys and layout != "mind_monitor" else [])
    drafted = trials_of(load_config(tmp_path / "sweep.yaml", ["data.sfreq=250"]).data)
    assert drafted.subject == "subject"
    assert len(drafted.classes) == 2
    assert len(drafted) >= len(labels)

    first = data.root / trials.runs[0]
    if "{class}" in keys["files"]:
        first = min(tmp_path.glob("*/*"), key=lambda path: path.stem.lstrip("LeftRigh"))
    new = predict(first, data, trials=trials)
    assert new.labels[0] == trials.classes[labels[0]]
    np.testing.assert_allclose(new.signals[0], trials.signals[0], rtol=1e-9)


@pytest.mark.parametrize("layout", ["openbci", "brainflow_cyton", "emotiv", "unicorn_recorder"])
def test_a_known_recorder_gives_volts(tmp_path, layout):
    run = writers.noise_run(channels=layouts.UNICORN, n_trials=2, sfreq=250.0)
    trials = load(tmp_path, **layouts.LAYOUTS[layout](tmp_path, [run]))
    assert trials.unit == "V"
    assert trials.signals.std(axis=-1).mean() == pytest.approx(1e-5, rel=0.02)


def test_the_runs_of_a_bnci_file_are_outer_folds(tmp_path):
    keys = layouts.bnci(tmp_path, [writers.noise_run(seed) for seed in range(3)])
    assert np.unique(load(tmp_path, **keys).groups, return_counts=True)[1].tolist() == [8, 8, 8]


def test_competition_2a_gets_its_cap_and_a_window_after_the_cue(tmp_path):
    layouts.bnci(tmp_path, [writers.noise_run(channels=range(25), sfreq=250.0, n_trials=9)])
    (tmp_path / "S01T.mat").rename(tmp_path / "A01T.mat")
    (tmp_path / "a.yaml").write_text(draft_config(tmp_path, tmp_path / "a.yaml").text)
    trials = trials_of(load_config(tmp_path / "a.yaml").data)
    assert (len(trials.channels), trials.channels[7], trials.window) == (22, "C3", (2.5, 5.5))


def test_gtec_rejects_its_marked_trials(tmp_path):
    trials = load(tmp_path, **layouts.gtec(tmp_path, [writers.noise_run()], rejected=[2, 5]))
    assert trials.dropped == {"marked as rejected": 2}


def test_cho_has_64_electrodes_and_a_trial_at_each_cue(tmp_path):
    left, right = np.random.default_rng(0).standard_normal((2, 68, 6 * 700))
    cues = (np.arange(6 * 700) % 700 == 199).astype(np.uint8)
    eeg = {"imagery_left": left, "imagery_right": right, "imagery_event": cues, "srate": 100}
    savemat(tmp_path / "s01.mat", {"eeg": eeg})
    trials = load(tmp_path, classes=["left", "right"])
    assert (len(trials.channels), trials.channels[12]) == (64, "C3")
    windows = trials.signals[trials.labels == 1, :, trials.lead_in :]
    np.testing.assert_array_equal(
        windows, right[:64].reshape(64, 6, 700).swapaxes(0, 1)[..., 249:449]
    )


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0)])
def test_covariance_matrices_are_named_as_such(tmp_path, order):
    matrices = np.array([np.cov(trial) for trial in writers.noise_run().windows(0, 2)])
    np.savez(tmp_path / "a.npz", X=matrices.transpose(order), y=[1, 2] * 4, sfreq=100)
    with pytest.raises(SweepError, match="covariance matrices"):
        load(tmp_path)


def test_a_stray_epochs_file_gives_no_classes(tmp_path):
    for seed in (1, 2):
        writers.write_edf(tmp_path / f"run{seed}.edf", writers.noise_run(seed))
    other = writers.noise_run(n_trials=200)
    writers.write_fif_epochs(tmp_path / "clean.fif", other.but(codes=other.codes + 10))
    (tmp_path / "a.yaml").write_text(draft_config(tmp_path, tmp_path / "a.yaml").text)
    trials = trials_of(load_config(tmp_path / "a.yaml").data)
    assert (trials.subject, trials.class_counts) == ("subject", {"1": 8, "2": 8})


def test_openvibe_verdicts_are_no_classes(tmp_path):
    run = writers.noise_run()
    names = [["Left", "Right"] * 4, ["Correct", "Incorrect"] * 4, ["Cross_On_Screen"] * 8]
    codes = np.array([f"OVTK_GDF_{name}" for name in np.ravel(names)])
    marked = run.but(samples=np.r_[run.samples, run.samples + 99, run.samples - 99], codes=codes)
    writers.write_edf(tmp_path / "run.edf", marked)
    assert "{Left: OVTK_GDF_Left, Right: OVTK_GDF_Right}" in draft_config(tmp_path, tmp_path).text


def test_files_of_trials_fall_into_five_stretches_of_time(tmp_path):
    keys = layouts.folder_for_each_class(tmp_path, [writers.noise_run(n_trials=30, sfreq=250.0)])
    trials = load(tmp_path, **keys)
    assert np.unique(trials.groups, return_inverse=True)[1].tolist() == sorted([*range(5)] * 6)
    assert noted(trials, "30 files", "one trial", "data.blocks")


def test_a_block_is_cut_into_trials_that_stay_together(tmp_path):
    signals = np.random.default_rng(0).standard_normal((6, 4, 1100))
    for number, block in enumerate(signals):
        np.save(tmp_path / f"p1_{('left', 'right')[number % 2]}_{number}.npy", block)
    keys = {"files": "{subject}_{class}_*.npy", "classes": ["left", "right"], "sfreq": 100}
    trials = load(tmp_path, **keys)
    expected = signals[..., :1000].reshape(6, 4, 4, 250).swapaxes(1, 2).reshape(24, 4, 250)
    np.testing.assert_array_equal(trials.signals[..., trials.lead_in :], expected[..., 50:])
    assert np.unique(trials.groups, return_inverse=True)[1].tolist() == sorted([0, 1, 2] * 8)
    assert len(load(tmp_path, blocks=False, **keys)) == 6
    np.save(tmp_path / "new.npy", signals[0])
    assert predict(tmp_path / "new.npy", data_in(tmp_path, **keys)).labels.tolist() == [""] * 4


def test_a_class_number_is_no_part_of_a_longer_one(tmp_path):
    random = np.random.default_rng(0)
    for name in ("S1I1_0", "S1I2_0", "S1I10_0", "S1I12_0"):
        np.save(tmp_path / f"{name}.npy", random.standard_normal((4, 300)))
    assert len(load(tmp_path, files="*I{class}*.npy", sfreq=100)) == 2


def test_a_file_unlike_the_others_of_its_class_is_named(tmp_path):
    keys = layouts.folder_for_each_class(tmp_path, [writers.noise_run(sfreq=250.0)])
    np.save(tmp_path / "left" / "1800000000.npy", np.random.default_rng(0).random((3, 1000)))
    with pytest.raises(SweepError, match=r"left/1800000000\.npy: its channels"):
        load(tmp_path, **keys)
