"""Correcting a fitted linear model or SVM by a few new labelled trials."""

import numpy as np

from ..arrays import Floats, Mask
from ..vote import class_weights

_OLD_TRIALS = 8
"""The weight of the old classifier, as a number of new trials. It sets the ridge penalty."""
_SCALE_VARIANCE, _BIAS_VARIANCE = 0.4, 0.05
"""The prior variances of the change in the old decisions' scale, and in their bias."""


def ridge_correction(
    decisions: Floats, kernel: Floats, is_second: Mask, n_features: int
) -> tuple[float, Floats, float]:
    """Fit a kernel ridge regression to the errors of a classifier's ``decisions`` on new trials.

    ``kernel`` is (trials, trials). Return the factor for the old decisions, the coefficient of
    each new trial, and what is added to the bias.
    """
    penalty = (0.5 + _OLD_TRIALS / n_features) / class_weights(is_second.astype(int))
    system = kernel + _SCALE_VARIANCE * np.outer(decisions, decisions) + _BIAS_VARIANCE
    dual = np.linalg.solve(system + np.diag(penalty), np.where(is_second, 1, -1) - decisions)
    return float(1 + _SCALE_VARIANCE * dual @ decisions), dual, float(_BIAS_VARIANCE * dual.sum())
