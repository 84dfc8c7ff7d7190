"""From a decoder's scores to probabilities, by temperature scaling (Guo et al., 2017).

The probabilities are a softmax of the scores, so they never change which class wins.
"""

import numpy as np
from scipy.special import log_softmax, softmax

from .arrays import Floats, Indices

_GRID = np.geomspace(0.02, 60, 120)
"""The inverse temperatures over which the posterior is summed."""
_PRIOR_SCALE = 2.0
"""The mean of the exponential prior on the inverse temperature. Few trials keep it modest."""
_TYPICAL_LEAD = 0.8
"""How far the winning score typically lies above the other one, for two classes."""


def probabilities(scores: Floats, inverse_temperature: float) -> Floats:
    """Turn scores (..., classes) into probabilities of the same shape."""
    return softmax(inverse_temperature * _stretch(scores.shape[-1]) * scores, axis=-1)


def fitted_inverse_temperature(scores: Floats, labels: Indices, effective_size: float) -> float:
    """Fit the softmax's inverse temperature to held-out (trials, classes) scores.

    It is the posterior mean, with the trials counted as ``effective_size`` independent ones. Each
    class weighs the same, as in training.
    """
    counts, logits = np.bincount(labels), _stretch(scores.shape[1]) * scores
    weights = effective_size / np.count_nonzero(counts) / counts[labels]
    fits = log_softmax(_GRID[:, None, None] * logits, axis=2)
    evidence = fits[:, np.arange(len(labels)), labels] @ weights
    posterior = softmax(evidence - _GRID / _PRIOR_SCALE + np.log(_GRID))
    return float(posterior @ _GRID)


def assumed_inverse_temperature(accuracy: float | None, trials: int, n_classes: int) -> float:
    """Guess the inverse temperature from an accuracy alone, which is first drawn toward chance."""
    if accuracy is None:
        return 1.0
    drawn = (accuracy * trials + 6 / n_classes) / (trials + 6)
    return max(float(np.log(drawn / (1 - drawn) * (n_classes - 1))) / _TYPICAL_LEAD, 0.1)


def untested_inverse_temperature(search_score: float | None, trials: int, n_classes: int) -> float:
    """Guess the inverse temperature from the search's own score, and lower it, as that flatters."""
    return 0.75 * assumed_inverse_temperature(search_score, trials, n_classes)


def _stretch(n_classes: int) -> float:
    """Return the factor that undoes how the scores of many classes lie closer together."""
    return 1.0 if n_classes == 2 else n_classes**2 / 4
