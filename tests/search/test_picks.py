"""What a pick reads, and what it would refuse."""

from dataclasses import replace

import numpy as np
import pytest

from sweep import SweepError
from sweep.config.loading import load_config
from sweep.report.tables import prediction_rows
from sweep.results.grading import evaluate_subject
from sweep.runtime.decoder import Decoder
from sweep.runtime.file.archive import decoder_from_bytes, decoder_to_bytes
from tests.cohorts import without
from tests.sweeps import (
    GRID,
    core_of,
    decoder_of,
    final_study,
    physionet_data,
    physionet_trials,
    simulated,
    timeless,
    trials_of,
    whole_subject,
)

MOTOR = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"]


@pytest.mark.parametrize("keys", [{"channels": MOTOR}, {"manual": MOTOR, "method": "manual"}])
def test_a_channel_that_no_method_may_choose_changes_nothing(recordings, keys):
    search = GRID | {"mean": ["arithmetic", "geometric"], "alpha": [1, 0.5], "shrinkage": 0.01}
    search |= {"features": ["log-energy", "tangent"], "electrodes": [4, "all"]} | keys
    keys = {"data": physionet_data(recordings, "S007"), "validation": {"inner": 2}}
    config = load_config({"name": "test", "search": search, **keys})
    clean = physionet_trials(recordings, "S007")
    clean = without(clean, *{*clean.channels} - {*MOTOR, "T9", "T10", "Fz", "Oz"})
    noisy, random = replace(clean, signals=clean.signals.copy()), np.random.default_rng(0)
    noise = random.normal(size=clean.signals[:, 0].shape) * random.uniform(0, 2e-2, (45, 1))
    noisy.signals[:, clean.channels.index("T10")] += noise
    before, after = (whole_subject(config, trials) for trials in (clean, noisy))
    for ours, theirs in zip(before.studies, after.studies, strict=True):
        assert timeless(ours)["batches"] == timeless(theirs)["batches"]
        for name in ("best", "compact", "ensemble"):
            assert ours.picks[name].scores == theirs.picks[name].scores
            assert ours.picks[name].decoder == theirs.picks[name].decoder
    assert evaluate_subject(after).accuracy("best") > 0.85


def test_a_decoder_waits_only_for_the_samples_that_it_uses():
    config = simulated(GRID | {"window": [0.5, 1.5]}, data={"window": [0.5, 3.5]})
    trials = trials_of(config)
    decoder = Decoder(decoder_from_bytes(decoder_to_bytes(core_of(final_study(config)))))
    assert (decoder.window, decoder.lead_in, decoder.n_samples) == ((0.5, 1.5), 80, 240)
    (decision,) = decoder.stream(channels=trials.channels).push(trials.signals[0, :, :240])
    # A program that cuts the whole data.window still gets its answer.
    np.testing.assert_allclose(decoder.scores(trials.signals, trials.channels)[0], decision.scores)
    with pytest.raises(SweepError, match=r"400 samples, not 240: cut from 0 to 1\.5 s"):
        decoder.predict(trials.signals[..., :400], trials.channels)


def test_a_vote_waits_for_its_last_member_and_a_zero_phase_filter_for_the_whole_trial():
    windows, data = {"window": [[0.5, 1.5], [1, 2.5]]}, {"window": [0.5, 3.5]}
    for causal, end in ((True, 2.5), (False, 3.5)):
        result = final_study(simulated(GRID | windows | {"causal": causal}, data=data))
        assert decoder_of(result, "ensemble").window == (0.5, end)


def test_a_held_out_trial_that_the_decoder_would_refuse_counts_as_wrong():
    config = simulated(
        {"sampler": "grid", "manual": ["C3", "C4"], "classifier": "lda"}, {"strength": 3}
    )
    trials = trials_of(config)
    assert evaluate_subject(whole_subject(config, trials)).accuracy("best") > 0.9
    # Power falls on C4 for the left hand, so a dead C4 looks like the left hand.
    left = np.flatnonzero(trials.labels == 0)[[0, -1]]
    trials.signals[left, trials.channels.index("C4")] *= 1e-3
    result = whole_subject(config, trials)
    with pytest.raises(SweepError, match="C4 is flat"):
        decoder_of(result.final).predict(trials.signals[left], trials.channels)
    scores = np.concatenate([study.picks["best"].scores for study in result.outer])
    is_right = scores.argmax(axis=1) == trials.labels
    assert is_right[left].all()
    subject = evaluate_subject(result)
    metrics = subject.metrics("best")
    assert (metrics.refused, metrics.tested) == (2, 40) and np.sum(metrics.confusion) == 38
    assert metrics.accuracy == np.trace(metrics.confusion) / 40 == (is_right.sum() - 2) / 40
    assert metrics.roc_auc <= 0.9 and metrics.balanced_accuracy <= 0.95
    assert [row["best"] is None for row in prediction_rows(result)] == [
        t in left for t in range(40)
    ]
    assert any("best decoder would refuse 2 held-out trials" in note for note in subject.notes)
