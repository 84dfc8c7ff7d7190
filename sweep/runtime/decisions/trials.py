"""Decisions on trials that are already cut."""

import numpy as np

from ..arrays import Floats
from ..core import DecoderCore
from ..errors import SweepError
from ..model import BATCH
from ..session.follower import Assessment, Follower
from ..session.monitor import faults, quality_notes
from .policy import Decision, Policy


def strict_scores(decoder: DecoderCore, signals: Floats) -> Floats:
    """Return the scores (trials, classes) of raw trials, or an error for the first unfit one."""
    scores = [np.empty((0, len(decoder.classes)))]
    for start in range(0, len(signals), BATCH):
        trials = decoder.model.covariances(signals[start : start + BATCH])
        for index, fault in enumerate(faults(decoder, trials), start):
            if fault:
                raise SweepError(f"trial {index}: {fault.text}")
        scores.append(decoder.model.scores(trials))
    return np.concatenate(scores)


def decide_trials(decoder: DecoderCore, signals: Floats, policy: Policy) -> list[Decision]:
    """Decide on each of one recording's raw (trials, channels, samples), in the order recorded."""
    assess = _adapting if policy.adapt else _together
    found = assess(decoder, signals) if len(signals) else []
    return [policy.decide(decoder, decoder.n_samples, scores, note) for scores, note in found]


def _adapting(decoder: DecoderCore, signals: Floats) -> list[Assessment]:
    return list(map(Follower(decoder, adapt=True).assess, signals))


def _together(decoder: DecoderCore, signals: Floats) -> list[Assessment]:
    """Score and check all raw trials at once, so that each is judged beside later ones too."""
    trials = decoder.model.covariances(signals)
    unfit = faults(decoder, trials)
    is_fit = np.array([fault is None for fault in unfit])
    notes = quality_notes(decoder, signals[is_fit], trials[is_fit])
    assessed = zip(decoder.model.scores(trials[is_fit]), notes, strict=True)
    return [(None, fault) if fault else next(assessed) for fault in unfit]
