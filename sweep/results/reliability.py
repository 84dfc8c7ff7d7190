"""How far a pick's probabilities can be believed."""

from dataclasses import dataclass

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.probability import fitted_inverse_temperature, probabilities

_BINS = 10
_PARTS = 5


@dataclass(frozen=True)
class Reliability:
    inverse_temperature: float
    """Of the final decoder, from all held-out scores."""
    brier: float
    """Half the squared distance to the true class: for two classes, 0.25 is a coin's."""
    confidence: list[float]
    """Each held-out prediction's probability, by a sharpness that was fitted on the others."""
    is_right: list[bool]


def reliability(
    scores: Floats, labels: Indices, trials: Indices, effective_size: float
) -> Reliability:
    """``trials`` are those that the rows of ``scores`` are of, and are ``effective_size`` so many
    independent ones. They are scored in stretches of time, each by the sharpness of the rest."""
    parts = np.unique(trials, return_inverse=True)[1] * _PARTS // len(set(trials))
    chances = np.full(scores.shape, 1 / scores.shape[1])
    for own in (parts == part for part in np.unique(parts)):
        if not own.all():
            inverse_temperature = fitted_inverse_temperature(
                scores[~own], labels[~own], effective_size * np.mean(~own)
            )
            chances[own] = probabilities(scores[own], inverse_temperature)
    errors = chances - np.eye(scores.shape[1])[labels]
    return Reliability(
        inverse_temperature=fitted_inverse_temperature(scores, labels, effective_size),
        brier=float((errors**2).sum(axis=1).mean() / 2),
        confidence=chances.max(axis=1).tolist(),
        is_right=(scores.argmax(axis=1) == labels).tolist(),
    )


def reliability_bins(confidence: Floats, is_right: Floats) -> list[tuple[float, float, int]]:
    """For each tenth of the probabilities: their mean, the share that is right, and the count."""
    bins = np.minimum((confidence * _BINS).astype(int), _BINS - 1)
    members = (bins == each for each in np.unique(bins))
    return [(confidence[own].mean(), is_right[own].mean(), int(own.sum())) for own in members]


def calibration_error(confidence: Floats, is_right: Floats) -> float:
    """The expected one (Guo et al., 2017): the mean gap between probability and accuracy."""
    bins = reliability_bins(confidence, is_right)
    return float(sum(count * abs(said - right) for said, right, count in bins) / len(confidence))
