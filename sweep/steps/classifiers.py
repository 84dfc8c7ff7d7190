"""Two-class classifiers, fitted one at a time for a decoder or in bulk for a search.

Decisions are divided by their root mean square on the training trials, so that margins of
different classifiers can be ranked and averaged.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sweep.runtime.arrays import Floats, Indices, Mask
from sweep.runtime.classifiers import (
    DictionaryClassifier,
    FittedClassifier,
    KernelClassifier,
    LinearClassifier,
    squared_distances,
    unit_rows,
)
from sweep.solvers.svm import solve_path

_TANGENT_VARIANCE = 4.0
"""A tangent vector varies as much as this many standardised features, so that one C and γ suit
both kinds."""


@dataclass(frozen=True)
class Setting:
    """A classifier and those of its parameters that apply."""

    classifier: str
    C: float | None = None
    gamma: float | None = None


def scaling(features: Floats, kind: str, classifier: str) -> tuple[Floats, Floats]:
    """The centre and spread of training features. A tangent vector keeps its geometry, with one
    spread for all its entries, and SRC takes features as they are."""
    size = features.shape[1]
    if classifier == "src":
        return np.zeros(size), np.ones(size)
    centre = features.mean(axis=0)
    variances = ((features - centre) ** 2).mean(axis=0)
    if kind == "tangent":
        variances = np.full(size, variances.sum() / _TANGENT_VARIANCE)
    return centre, np.sqrt(np.where(variances > 1e-24, variances, 1.0))


def fit_rule(setting: Setting, features: Floats, is_second: Mask) -> FittedClassifier:
    """``is_second`` marks the training trials of the pair's second class."""
    return _FITTERS[setting.classifier](setting, features, is_second)


def bulk_decisions(
    settings: tuple[Setting, ...], train: Floats, is_second: Mask, test: Floats
) -> Floats:
    """(settings, test trials), for settings of one classifier.

    An SVM's settings share one distance matrix, and those of one γ a kernel and a warm start.
    """
    if settings[0].C is None:
        return np.array([fit_rule(each, train, is_second).decide(test) for each in settings])
    both, size, signs = np.concatenate([train, test]), len(train), np.where(is_second, 1.0, -1.0)
    base = both @ train.T if settings[0].gamma is None else squared_distances(both, train)
    decisions = np.empty((len(settings), len(both)))
    for gamma, places, costs in _paths(settings):
        gram = base if gamma is None else _rbf(base, gamma)
        coefficients, biases = solve_path(gram[:size], signs, costs)
        decisions[places] = coefficients @ gram.T + biases[:, None]
    return decisions[:, size:] / _typical(decisions[:, :size])[:, None]


@lru_cache(maxsize=64)
def _paths(settings: Sequence[Setting]) -> list[tuple[float | None, Indices, Floats]]:
    """Each γ, with the places of its settings and their rising C."""
    costs = np.array([each.C for each in settings], dtype=np.float64)
    places: dict[float | None, list[int]] = {}
    for place in np.argsort(costs).tolist():
        places.setdefault(settings[place].gamma, []).append(place)
    return [(gamma, np.array(found), costs[found]) for gamma, found in places.items()]


def _rbf(distances: Floats, gamma: float) -> Floats:
    return np.exp(np.maximum(-gamma * distances, -300.0))  # subnormal numbers are slow


def _typical(decisions: Floats) -> Floats:
    return np.maximum(np.sqrt((decisions**2).mean(axis=-1)), 1e-12)


def _fit_svm(setting: Setting, features: Floats, is_second: Mask) -> FittedClassifier:
    gamma = setting.gamma
    if gamma is None:
        gram = features @ features.T
    else:
        gram = _rbf(squared_distances(features, features), gamma)
    costs = np.array([setting.C], dtype=np.float64)
    (coefficients,), (bias,) = solve_path(gram, np.where(is_second, 1.0, -1.0), costs)
    scale = float(_typical(gram @ coefficients + bias))
    if gamma is None:
        return LinearClassifier(coefficients @ features / scale, bias / scale)
    used = coefficients != 0
    return KernelClassifier(features[used], coefficients[used] / scale, gamma, bias / scale)


def _fit_lda(_: Setting, features: Floats, is_second: Mask) -> FittedClassifier:
    """Fisher's discriminant, with the pooled covariance shrunk as Ledoit and Wolf (2004) do."""
    count, size = features.shape
    first, second = features[~is_second].mean(axis=0), features[is_second].mean(axis=0)
    residuals = features - np.where(is_second[:, None], second, first)
    scatter = (residuals.T @ residuals if size <= count else residuals @ residuals.T) / count
    level, energy = np.trace(scatter) / size, (scatter**2).sum()
    noise = (((residuals**2).sum(axis=1) ** 2).mean() - energy) / count
    distance = energy - size * level**2
    shrinkage = min(max(noise / distance, 1e-6), 1.0) if distance > 0 else 1.0
    ridge = max(shrinkage * level, 1e-12)
    system = (1 - shrinkage) * scatter + ridge * np.eye(len(scatter))
    difference = second - first
    if size <= count:
        weights = np.linalg.solve(system, difference)
    else:  # Woodbury's identity keeps the system as small as the trials are few
        inner = np.linalg.solve(system, residuals @ difference)
        weights = (difference - (1 - shrinkage) / count * (inner @ residuals)) / ridge
    prior = np.log(is_second.sum() / (~is_second).sum())
    bias = prior - weights @ (first + second) / 2
    scale = float(_typical(features @ weights + bias))
    return LinearClassifier(weights / scale, float(bias) / scale)


def _fit_src(_: Setting, features: Floats, is_second: Mask) -> FittedClassifier:
    return DictionaryClassifier(unit_rows(features), is_second.astype(np.int64))


_FITTERS: dict[str, Callable[[Setting, Floats, Mask], FittedClassifier]] = {
    "svm-rbf": _fit_svm,
    "svm-linear": _fit_svm,
    "lda": _fit_lda,
    "src": _fit_src,
}
