"""Notes on a troubled signal, and adaptation to a drifting one."""

from functools import cache

import numpy as np
import pytest

from sweep import SweepError
from sweep.runtime.decoder import Decoder
from sweep.runtime.file.archive import decoder_from_bytes, decoder_to_bytes
from sweep.search.fitting.refitting import refit_decoder
from tests.sweeps import (
    GRID,
    decided,
    decoder_of,
    final_study,
    notes,
    own_channels,
    physionet_trials,
    simulated,
    studies_of,
    trials_of,
)


@cache
def later():
    """Simulated: a decoder, 84 trials that it has not seen, and their classes."""
    decoder = decoder_of(final_study(simulated(GRID | {"classifier": "lda"})))
    trials = trials_of(simulated(simulate={"trials": 21}))
    return decoder, own_channels(decoder, trials), trials.labels


@cache
def real(recordings, subject):
    """Trained on two runs of a PhysioNet subject, with the third."""
    trials = physionet_trials(recordings, subject)
    search = GRID | {"cardinality": 5, "band": [10, 15], "shrinkage": 0.01, "mean": "geometric"}
    study = studies_of(simulated(search), trials)[2]
    (point,) = study.space.points()
    keys = point | {"features": "log-energy", "classifier": "lda"}
    decoder = refit_decoder(
        trials, study.cache(trials, study.fold.train), [study.space.candidate(keys)]
    )
    decoder = Decoder(decoder_from_bytes(decoder_to_bytes(decoder)))
    return decoder, own_channels(decoder, trials)[study.fold.test], trials.labels[study.fold.test]


def streamed(decoder, signals, **options):
    """A decision for each trial."""
    return decoder.stream(decoder.n_samples / decoder.sfreq, **options).push(np.hstack(signals))


def labels_of(decoder, decisions):
    return np.array([decoder.classes.index(each.label) if each.label else -1 for each in decisions])


@pytest.mark.parametrize("subject", ["S002", "S007"])
def test_on_real_eeg_a_poor_contact_and_another_gain_are_named_and_a_clean_run_is_not(
    recordings, subject
):
    decoder, signals, _ = real(recordings, subject)
    noisy, name = signals.copy(), decoder.channels[2]
    noisy[:, 2] += 50e-6 * np.random.default_rng(0).normal(size=noisy[:, 2].shape)
    assert not any(notes(decoder, signals))
    assert all(
        note.startswith(f"{name} is") and "contact" in note for note in notes(decoder, noisy)
    )
    for gain in (0.4, 2, 6):
        assert sum("amplifier's gain" in note for note in notes(decoder, gain * signals)) >= 13


def test_a_note_comes_with_the_trouble_and_goes_with_it_and_the_class_is_still_given():
    decoder, signals, _ = later()
    troubled = signals.copy()
    troubled[30:50, 1] += 1e-4 * np.random.default_rng(0).normal(size=(20, signals.shape[2]))
    decisions = streamed(decoder, troubled)
    for found in (notes(decoder, troubled), [each.note for each in decisions]):
        assert np.flatnonzero([bool(note) for note in found]).tolist() == list(range(30, 50))
        assert found[40].startswith(decoder.channels[1])
    assert [each.label for each in decisions] == decoder.predict(troubled).tolist()


def test_an_electrode_that_has_nearly_come_off_is_named():
    decoder, signals, _ = later()
    weak = signals * np.where(np.arange(len(decoder.channels)) == 2, 0.2, 1)[:, None]
    assert (
        notes(decoder, weak)[9].startswith(f"{decoder.channels[2]} is ")
        and "weaker" in notes(decoder, weak)[9]
    )


def test_a_lasting_change_shows_that_one_trial_would_not():
    decoder, signals, _ = later()
    alone = [notes(decoder, 1.68 * trial[None])[0] for trial in signals]
    assert np.mean([bool(note) for note in alone]) < 0.4
    assert np.mean([bool(each.note) for each in streamed(decoder, 1.68 * signals)[9:]]) > 0.9


def test_hum_far_above_the_signal_is_no_reason_to_refuse_or_to_note():
    decoder, signals, _ = later()
    humming = signals + 0.02 * np.sin(2 * np.pi * 50 / 160 * np.arange(decoder.n_samples))
    np.testing.assert_allclose(decoder.scores(humming), decoder.scores(signals), atol=1e-3)
    assert not any(notes(decoder, humming))
    assert all(each.label for each in streamed(decoder, humming))


def test_an_offset_is_no_change_of_scale():
    decoder, signals, _ = later()
    np.testing.assert_allclose(decoder.scores(signals + 0.3), decoder.scores(signals), atol=1e-6)


def test_a_brief_standstill_is_noted():
    decoder, signals, _ = later()
    stuck = signals[:3].copy()
    stuck[1, :, 200:216] = stuck[1, :, 199:200]
    assert ["stands still for 0.11 s" in note for note in notes(decoder, stuck)] == [0, 1, 0]


def drifted(signals):
    ends = np.geomspace(4, 0.5, signals.shape[1])[:, None]
    return signals * ends ** np.linspace(0, 1, len(signals))[:, None, None]


def test_adaptation_follows_drift_and_then_stays_quiet():
    decoder, signals, labels = later()
    fixed, adapting = (streamed(decoder, drifted(signals), adapt=each) for each in (False, True))
    assert np.mean(labels_of(decoder, fixed)[42:] == labels[42:]) < 0.75
    assert np.mean(labels_of(decoder, adapting)[42:] == labels[42:]) > 0.85
    assert fixed[-1].note and not adapting[-1].note
    trialwise = [each.scores for each in decided(decoder, drifted(signals), adapt=True)]
    np.testing.assert_allclose(trialwise, [each.scores for each in adapting], atol=1e-9)


def test_adaptation_reads_only_the_past_however_the_chunks_are_cut():
    decoder, signals, _ = later()
    samples = np.hstack(drifted(signals[:20]))
    whole = decoder.stream(0.5, adapt=True).push(samples)
    stream, shorter = decoder.stream(0.5, adapt=True), samples[:, :4000]
    pieces = [each for chunk in np.array_split(shorter, 333, axis=1) for each in stream.push(chunk)]
    np.testing.assert_array_equal(
        [p.scores for p in pieces], [w.scores for w in whole[: len(pieces)]]
    )
    np.testing.assert_array_equal(whole[0].scores, decoder.scores(samples[None, :, :320])[0])


@pytest.mark.parametrize("artefact", [np.nan, 0.0, 8.0, 1e4])
def test_an_artefact_or_a_lost_stretch_leaves_the_state_as_it_was(artefact):
    decoder, signals, _ = later()
    broken = np.concatenate([signals[:20], artefact * signals[60:75], signals[20:40]])
    after, unbroken = (streamed(decoder, each, adapt=True)[-20:] for each in (broken, signals[:40]))
    np.testing.assert_array_equal(
        [each.scores for each in after], [each.scores for each in unbroken]
    )


@pytest.mark.parametrize("source", ["simulated", "S002", "S007"])
@pytest.mark.parametrize("common", [0, 1])
def test_a_stream_of_mostly_one_class_is_not_pulled_to_an_even_split(request, source, common):
    if source == "simulated":
        decoder, signals, labels = later()
    else:
        decoder, signals, labels = real(request.getfixturevalue("recordings"), source)
    random = np.random.default_rng(0)
    wanted = np.where(np.arange(100) % 5, common, 1 - common)
    order = [random.choice(np.flatnonzero(labels == label)) for label in wanted]
    fixed, adapting = (
        labels_of(decoder, streamed(decoder, signals[order], adapt=each))[20:] == common
        for each in (False, True)
    )
    assert adapting.mean() - 0.5 > 0.6 * (min(fixed.mean(), 0.8) - 0.5)


def test_a_threshold_abstains_below_it_and_nowhere_else():
    decoder, signals, _ = later()
    chances = decoder.predict_proba(signals)
    decisions = streamed(decoder, signals, threshold=(middle := np.median(chances.max(axis=1))))
    np.testing.assert_allclose([each.probabilities for each in decisions], chances)
    assert [each.label is None for each in decisions] == list(chances.max(axis=1) < middle)
    assert all(bool(each.reason) == (each.label is None) for each in decisions)
    with pytest.raises(SweepError, match="from 0 to 1"):
        decoder.stream(threshold=80)


@pytest.mark.parametrize("samples", [40, 48, 120])
def test_a_stream_adapts_to_each_stretch_of_signal_once_however_often_it_decides(samples):
    """The window is 240 samples, after a lead-in of 80. So these streams all learn from the
    windows that a stream with a step of 240 sees, and decide as it does when it does."""
    decoder, signals, _ = later()
    signal = np.hstack(drifted(signals[:8]))
    apart = decoder.stream(240 / 160, adapt=True).push(signal)
    often = decoder.stream(samples / 160, adapt=True).push(signal)[:: 240 // samples]
    assert [each.sample for each in often] == [each.sample for each in apart]
    np.testing.assert_array_equal([d.scores for d in often], [d.scores for d in apart])
    fixed = decoder.stream(240 / 160).push(signal)
    assert np.abs(apart[1].scores - fixed[1].scores).max() > 0
