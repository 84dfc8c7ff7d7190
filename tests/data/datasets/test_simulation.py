import numpy as np
import pytest
from scipy import signal, stats

from sweep.config.loading import load_config
from sweep.data.datasets.simulation import planted_channels, write_recordings
from sweep.data.discovery.subjects import find_subjects, fingerprint
from sweep.data.epoching.loading import load_trials
from tests.data.shortcuts import noted, predict, trials_of


def simulated(modality="eeg", **settings):
    return load_config({"name": "x", "data": {"simulate": settings, "modality": modality}}).data


def log_power(trials, band):
    sos = signal.butter(4, band, "bandpass", fs=trials.sfreq, output="sos")
    return np.log(signal.sosfilt(sos, trials.signals)[..., trials.lead_in :].var(axis=2))


def telling_channels(trials, band):
    power = log_power(trials, band)
    test = stats.f_oneway(*(power[trials.labels == k] for k in range(len(trials.classes))))
    return tuple(np.array(trials.channels)[test.pvalue < 1e-5])


@pytest.mark.parametrize(("modality", "band"), [("eeg", (8, 30)), ("ecog", (65, 200))])
def test_the_planted_channels_alone_tell_the_classes_apart(modality, band):
    data = simulated(modality)
    trials, planted = trials_of(data), planted_channels(data, "sim01")
    assert telling_channels(trials, band) == planted
    assert noted(trials, "simulated", *planted)
    assert len(trials.notes) == 1
    assert telling_channels(trials_of(simulated(modality, strength=0, channels=9)), band) == ()


def test_power_falls_opposite_the_hand():
    trials = trials_of(simulated(channels=3))
    c3, c4, _ = log_power(trials, (8, 30)).T
    left = trials.labels == trials.classes.index("left")
    assert c4[left].mean() < c4[~left].mean()
    assert c3[left].mean() > c3[~left].mean()


def test_a_subject_does_not_depend_on_how_many_there_are():
    few, many = (simulated(subjects=n, runs=1, trials=2) for n in (2, 120))
    first, second = find_subjects(few)
    assert find_subjects(many)[-1].name == "sim120"
    assert fingerprint(few, second) == fingerprint(many, second) != fingerprint(few, first)
    assert fingerprint(few, first) != fingerprint(
        simulated(subjects=2, runs=1, trials=2, seed=1), first
    )
    assert np.array_equal(load_trials(few, second).signals, load_trials(many, second).signals)


@pytest.mark.parametrize(("modality", "channels"), [("eeg", 200), ("ecog", 9)])
def test_written_recordings_give_the_very_same_trials(tmp_path, modality, channels):
    data = simulated(modality, subjects=1, runs=2, trials=1, channels=channels)
    paths = write_recordings(data, tmp_path)
    assert paths[1] == tmp_path / "sim01/sim01_run2_raw.fif"
    trials = trials_of(data)
    new = predict(paths[1], data, trials=trials)
    assert len(trials.channels) == channels
    assert np.array_equal(new.signals, trials.signals[len(trials) // 2 :])
    assert new.labels.tolist() == [trials.classes[k] for k in trials.labels[len(trials) // 2 :]]
