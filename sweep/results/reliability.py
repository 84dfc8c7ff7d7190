"""How far a pick's probabilities can be believed."""

from dataclasses import dataclass

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.probability import fitted_inverse_temperature, probabilities

_BINS = 10
_PARTS = 5


@dataclass(frozen=True)
class Reliability:
    """How well one pick's probabilities matched the outcomes of its held-out trials."""

    inverse_temperature: float
    """The softmax's inverse temperature for the final decoder, fitted on all held-out scores."""
    brier: float
    """The Brier score: half the squared distance from a trial's probabilities to its true class, on
    average. Guessing between two classes gives 0.25."""
    confidence: list[float]
    """The probability of the predicted class in each held-out trial, calibrated on other trials."""
    is_right: list[bool]


def reliability(
    scores: Floats, labels: Indices, trials: Indices, effective_size: float
) -> Reliability:
    """Calibrate held-out ``scores``, (predictions, classes), and measure their probabilities.

    ``labels`` and ``trials`` give each row's true class and trial index, and ``effective_size`` is
    the effective sample size. Each fifth of the trials is calibrated on the other four.
    """
    parts = np.unique(trials, return_inverse=True)[1] * _PARTS // len(set(trials))
    chances = np.full(scores.shape, 1 / scores.shape[1])
    for part in np.unique(parts):
        if (rest := parts != part).any():
            size = effective_size * np.mean(rest)
            inverse_temperature = fitted_inverse_temperature(scores[rest], labels[rest], size)
            chances[~rest] = probabilities(scores[~rest], inverse_temperature)
    errors = chances - np.eye(scores.shape[1])[labels]
    return Reliability(
        inverse_temperature=fitted_inverse_temperature(scores, labels, effective_size),
        brier=float((errors**2).sum(axis=1).mean() / 2),
        confidence=chances.max(axis=1).tolist(),
        is_right=(scores.argmax(axis=1) == labels).tolist(),
    )


def reliability_bins(confidence: Floats, is_right: Floats) -> list[tuple[float, float, int]]:
    """Sort predictions into ten bins of probability. For each bin that is not empty, return the
    mean probability, the share that is right, and the count."""
    bins = np.minimum((confidence * _BINS).astype(int), _BINS - 1)
    members = (bins == tenth for tenth in np.unique(bins))
    return [(confidence[rows].mean(), is_right[rows].mean(), int(rows.sum())) for rows in members]


def calibration_error(confidence: Floats, is_right: Floats) -> float:
    """Return the expected calibration error (Guo et al., 2017): the mean gap between the
    predictions' probability and their accuracy."""
    bins = reliability_bins(confidence, is_right)
    return float(sum(count * abs(mean - right) for mean, right, count in bins) / len(confidence))
