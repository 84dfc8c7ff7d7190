"""From a decoder's scores to probabilities: a softmax, whose sharpness is learnt on held-out trials
(temperature scaling; Guo et al., 2017). It never changes which class wins."""

import numpy as np
from scipy.special import log_softmax, softmax

from .arrays import Floats, Indices

_SHARPNESSES = np.geomspace(0.02, 60, 120)
_PRIOR_SCALE = 2.0
"""Of the exponential prior, for two classes. With few trials it keeps probabilities modest."""
_TYPICAL_LEAD = 0.8
"""Of the winner's score over another's, for two classes."""


def probabilities(scores: Floats, inverse_temperature: float) -> Floats:
    return softmax(inverse_temperature * _unit(scores.shape[-1]) * scores, axis=-1)


def fitted_inverse_temperature(scores: Floats, labels: Indices, effective_size: float) -> float:
    """Fit the softmax's inverse temperature to held-out (trials, classes) scores.

    It is the posterior mean, with the trials counted as ``effective_size`` independent ones. Each
    class weighs the same, as in training.
    """
    counts, logits = np.bincount(labels), _unit(scores.shape[1]) * scores
    weights = effective_size / np.count_nonzero(counts) / counts[labels]
    fits = log_softmax(_SHARPNESSES[:, None, None] * logits, axis=2)
    evidence = fits[:, np.arange(len(labels)), labels] @ weights
    posterior = softmax(evidence - _SHARPNESSES / _PRIOR_SCALE + np.log(_SHARPNESSES))
    return float(posterior @ _SHARPNESSES)


def assumed_inverse_temperature(accuracy: float | None, trials: int, n_classes: int) -> float:
    """Where there are no held-out scores: that of a typical decoder of this accuracy, drawn
    toward chance."""
    if accuracy is None:
        return 1.0
    drawn = (accuracy * trials + 6 / n_classes) / (trials + 6)
    return max(float(np.log(drawn / (1 - drawn) * (n_classes - 1))) / _TYPICAL_LEAD, 0.1)


def untested_inverse_temperature(search_score: float | None, trials: int, n_classes: int) -> float:
    """From the search's own score, which flatters."""
    return 0.75 * assumed_inverse_temperature(search_score, trials, n_classes)


def _unit(n_classes: int) -> float:
    """Scores are shares of all votes, so they lie closer together as the classes grow."""
    return 1.0 if n_classes == 2 else n_classes**2 / 4
