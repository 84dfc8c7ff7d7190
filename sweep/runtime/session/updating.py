"""A fitted classifier, corrected by a few new labelled trials."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Mask
from ..classifiers import (
    DictionaryClassifier,
    FittedClassifier,
    ForeignClassifier,
    LinearClassifier,
    unit_rows,
)
from .transfer import class_weights

_OLD_TRIALS = 8
"""What the old classifier is worth, in new trials."""
_SCALE_VARIANCE, _BIAS_VARIANCE = 0.4, 0.05


def updated(rule: FittedClassifier, features: Floats, is_second: Mask) -> FittedClassifier:
    """A kernel ridge regression on its errors, in its own kernel, which may also rescale it."""
    if isinstance(rule, ForeignClassifier):
        raise rule.refusal()
    if isinstance(rule, DictionaryClassifier):
        atoms = np.vstack([rule.atoms, unit_rows(features)])
        return DictionaryClassifier(atoms, np.concatenate([rule.labels, is_second]))
    decisions, length = rule.decide(features), max((features**2).sum(axis=1).mean(), 1e-12)
    if isinstance(rule, LinearClassifier):
        kernel = features @ features.T / length
    else:
        kernel = rule.kernel(features, features)
    penalty = (0.5 + _OLD_TRIALS / features.shape[1]) / class_weights(is_second.astype(int))
    system = kernel + _SCALE_VARIANCE * np.outer(decisions, decisions) + _BIAS_VARIANCE
    dual = np.linalg.solve(system + np.diag(penalty), np.where(is_second, 1, -1) - decisions)
    scale = 1 + _SCALE_VARIANCE * dual @ decisions
    bias = float(scale * rule.bias + _BIAS_VARIANCE * dual.sum())
    if isinstance(rule, LinearClassifier):
        return LinearClassifier(scale * rule.weights + dual @ features / length, bias)
    return replace(
        rule,
        supports=np.vstack([rule.supports, features]),
        coefficients=np.concatenate([scale * rule.coefficients, dual]),
        bias=bias,
    )
