"""Signal that is there twice never lies on both sides of a fold. Simulated recordings."""

import shutil
from functools import cache

import mne
import numpy as np
import pytest
from scipy import signal

from sweep.config.loading import load_config
from sweep.report.prose import method_paragraph
from sweep.results.evaluation import SweepResults
from sweep.results.grading import evaluate_subject
from sweep.search.studies.plan import plan_subject
from tests.data.shortcuts import load, noted
from tests.data.writers import as_raw, noise_run, save_raw, write_fif
from tests.sweeps import trials_of, whole_subject
from tests.troubles import clean_runs

CUES, CROPS = 24, 4


@cache
def crops(step=16, hum=0.0, channels=8, cues=CUES):
    """(signals, labels, cue, first sample) of 2 s crops of correlated noise, shuffled."""
    random, run = np.random.default_rng(0), clean_runs(0, channels, runs=1, trials=cues // 2)[0]
    signals = run.signals + hum * np.sin(np.arange(run.signals.shape[1]) * 2 * np.pi * 50 / 160)
    cue, crop = np.divmod(random.permutation(cues * CROPS), CROPS)
    starts = run.samples[cue] + step * crop
    return np.array([signals[:, s : s + 320] for s in starts]), run.codes[cue], cue, starts


def config_in(folder, **keys):
    data = {"root": folder, "files": "*", "classes": [1, 2], "window": [0, 2]}
    search = {"sampler": "grid", "method": "csp", "features": "tangent", "C": 10, "gamma": 1}
    return load_config({"name": "crops", "data": data, "search": search, **keys})


def assert_cues_stay_whole(config, trials, cue):
    plan = plan_subject(config, trials)
    for study in plan.studies:
        train = cue[study.fold.train]
        assert not {*train} & {*cue[study.fold.test]} and len(train) > 0.4 * len(cue)
        assert not any({*train[fold.train]} & {*train[fold.test]} for fold in study.inner)


MISHAPS = {
    "as cut": lambda x: x,
    "with noise of their own": lambda x: x + 2e-6 * np.random.default_rng(1).normal(size=x.shape),
    "in single precision": lambda x: (x + 1e-3).astype(np.float32),
    "standardised one by one": lambda x: (x - x.mean(2, keepdims=True)) / x.std(2, keepdims=True),
    "filtered one by one": lambda x: signal.sosfiltfilt(
        signal.butter(4, (8, 30), "bandpass", fs=160, output="sos"), x
    ),
}


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize(("step", "hum", "channels"), [(16, 0, 8), (1, 3e-4, 20), (90, 0, 3)])
def test_shuffled_crops_in_an_array_are_found(tmp_path, mishap, step, hum, channels):
    signals, labels, cue, _ = crops(step, hum, channels, cues=16)
    np.savez(tmp_path / "crops.npz", X=MISHAPS[mishap](signals), y=labels, sfreq=160)
    config = config_in(tmp_path)
    trials = trials_of(config)
    first, second, _ = trials.shared.T
    assert (cue[first] == cue[second]).all()
    assert_cues_stay_whole(config, trials, cue)


def test_a_fifth_of_a_second_in_common_is_found(tmp_path):
    run = noise_run(n_trials=12, channels=[f"E{n}" for n in range(8)])
    signals = np.array([run.signals[:, s : s + 200] for s in np.r_[run.samples, run.samples + 180]])
    np.savez(tmp_path / "crops.npz", X=signals, y=np.tile(run.codes, 2), sfreq=100)
    assert trials_of(config_in(tmp_path)).shared.tolist() == [[n, n + 12, 180] for n in range(12)]


def test_crops_in_two_files_are_found(tmp_path):
    signals, labels, _, starts = crops(step=200)
    order = np.argsort(starts)
    for name, part in zip("ab", np.split(order, [12 * CROPS + 1]), strict=True):
        np.savez(tmp_path / f"{name}.npz", X=signals[part], y=labels[part], sfreq=160)
    config = config_in(tmp_path)
    without_b = plan_subject(config, trials_of(config)).studies[1].fold
    assert without_b.train.tolist() == list(range(12 * CROPS))


def test_shuffled_epochs_keep_their_times_and_score_at_chance(tmp_path):
    signals, labels, cue, starts = crops(step=4)
    events = np.column_stack([starts, 0 * starts, labels])
    epochs = mne.EpochsArray(signals, mne.create_info(8, 160, "eeg"), events, verbose="error")
    epochs.save(tmp_path / "crops-epo.fif", verbose="error")
    config = config_in(tmp_path)
    trials = trials_of(config)
    np.testing.assert_allclose(trials.onsets * 160, starts)
    assert_cues_stay_whole(config, trials, cue)
    result = whole_subject(config)
    subject = evaluate_subject(result)
    low, high = subject.metrics("best").interval
    assert subject.standing == "at chance" and high - low > 0.4  # as wide as for 24 trials
    method = method_paragraph(SweepResults(config, [subject]), result, "")
    assert "searched for shared stretches" in method and "no sample on both" not in method


def test_shuffles_keep_the_crops_of_a_cue_together(tmp_path):
    signals, labels, cue, _ = crops()
    np.savez(tmp_path / "crops.npz", X=signals, y=labels, sfreq=160)
    config = config_in(tmp_path, validation={"permutations": 2})
    for study in plan_subject(config, trials_of(config)).shuffles:
        assert len(set(zip(cue, study.labels, strict=True))) == CUES
        assert 0.2 < (study.labels == labels - 1).mean() < 0.8


@pytest.mark.parametrize("band", [None, (8, 13)])
def test_real_trials_that_share_nothing_are_not_linked(recordings, tmp_path, band):
    raw = mne.io.read_raw_edf(
        recordings / "eegmmidb/S007/S007R04.edf", preload=True, verbose="error"
    )
    signals = (raw.filter(*band, verbose="error") if band else raw).get_data()[:, : 58 * 320]
    trials = signals.reshape(64, 58, 320).swapaxes(0, 1)
    np.savez(tmp_path / "trials.npz", X=trials, y=1 + np.arange(58) % 2, sfreq=160)
    assert len(trials_of(config_in(tmp_path)).shared) == 0


COPIES = {
    "filtered": lambda raw: raw.filter(1, 40),
    "filtered forward alone": lambda raw: raw.filter(8, 30, method="iir", phase="forward"),
    "filtered narrowly": lambda raw: raw.filter(8, 13),
    "filtered to slow waves": lambda raw: raw.filter(0.1, 8),
    "resampled": lambda raw: raw.resample(100),
    "referenced anew": lambda raw: raw.set_eeg_reference("average").pick(raw.ch_names[:9]),
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Two runs, by the files that hold them."""
    folder = tmp_path_factory.mktemp("originals")
    runs = enumerate(clean_runs(0, channels=12, runs=2))
    raws = {folder / f"z{number}_raw.fif": as_raw(run) for number, run in runs}
    for path, raw in raws.items():
        save_raw(path, raw)
    return raws


@pytest.fixture(scope="module", params=COPIES)
def copies(request, originals):
    """Each run changed and cut into epochs, two of which were dropped."""
    with mne.use_log_level("error"):
        changed = [COPIES[request.param](raw.copy()) for raw in originals.values()]
        cut = [mne.Epochs(raw, tmin=-0.5, tmax=3, baseline=None, preload=True) for raw in changed]
        return [epochs.drop([2, 7]) for epochs in cut]


@pytest.mark.parametrize("together", [False, True])
def test_a_run_that_is_there_as_epochs_too_is_used_once(tmp_path, originals, copies, together):
    for path in originals:
        shutil.copy(path, tmp_path)
    with mne.use_log_level("error"):
        for number, epochs in enumerate([mne.concatenate_epochs(copies)] if together else copies):
            epochs.save(tmp_path / f"a{number}-epo.fif")
    trials = load(tmp_path)
    assert (len(trials), len(trials.channels), trials.sfreq) == (32, 12, 160)
    assert set(trials.runs) == {"z0_raw.fif", "z1_raw.fif"}
    assert trials.dropped == {"a copy of another trial": 28}
    assert noted(trials, "a0-epo.fif holds the same signal as z0_raw.fif")


def test_a_file_that_holds_one_run_again_and_further_ones_keeps_those(tmp_path):
    runs = clean_runs(0, channels=12)
    write_fif(tmp_path / "first_raw.fif", runs[0])
    with mne.use_log_level("error"):
        cut = [
            mne.Epochs(as_raw(run).filter(1, 40), tmin=-0.5, tmax=3, baseline=None) for run in runs
        ]
        mne.concatenate_epochs(cut).save(tmp_path / "all-epo.fif")
    trials = load(tmp_path)
    assert len(trials) == 48 and trials.dropped == {"a copy of another trial": 16}


def test_crops_are_found_after_resampling(tmp_path):
    signals, labels, cue, _ = crops(cues=16)
    np.savez(tmp_path / "crops.npz", X=signals, y=labels, sfreq=160)
    config = config_in(tmp_path)
    data = config.data.model_copy(update={"resample": 128})
    config = config.model_copy(update={"data": data})
    assert_cues_stay_whole(config, trials_of(config), cue)


@pytest.mark.parametrize("step", [1, 10, 100])
def test_made_up_events_are_no_times(tmp_path, step):
    run = clean_runs(0, 8, runs=1, trials=10)[0]
    numbers = step * np.delete(np.arange(24), [5, 6, 12, 20])
    events, info = (
        np.column_stack([numbers, 0 * numbers, run.codes]),
        mne.create_info(8, 160, "eeg"),
    )
    mne.EpochsArray(run.windows(0, 2), info, events, verbose="error").save(tmp_path / "a-epo.fif")
    config = config_in(tmp_path)
    plan = plan_subject(config, trials_of(config))
    assert [len(study.fold.train) for study in plan.studies] == [16] * 5 + [20]
    assert plan.metadata.share_without_overlap is None


@pytest.fixture(scope="module")
def neighbours(recordings):
    """For two subjects, C3 and C1 in the first minute of every run."""
    found = {}
    for name in ("S001", "S002"):
        paths = sorted((recordings / "eegmmidb" / name).glob("*.edf"))
        raws = [mne.io.read_raw_edf(path, verbose="error") for path in paths]
        found[name] = np.hstack([raw.get_data([8, 9], stop=9600) for raw in raws])
    return found


@pytest.mark.parametrize("seconds", [0.4, 1, 2])
def test_many_brief_trials_on_two_neighbouring_channels_are_no_copies(
    neighbours, tmp_path, seconds
):
    for name, signals in neighbours.items():
        trials = signals.reshape(2, -1, round(160 * seconds)).swapaxes(0, 1)
        np.savez(tmp_path / f"{name}.npz", X=trials, y=1 + np.arange(len(trials)) % 2, sfreq=160)
    found = load(tmp_path, window=[0, seconds])
    assert found.dropped == {} and len(found.shared) == 0
