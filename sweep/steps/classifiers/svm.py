"""Linear and RBF support vector machines. Settings that are scored together share one distance
matrix, and those with the same γ are solved in order of C, each starting from the last."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np

from sweep.runtime.algebra import squared_distances
from sweep.runtime.arrays import Floats, Indices, Mask
from sweep.runtime.classifiers import FittedClassifier
from sweep.runtime.classifiers.kernel import KernelClassifier
from sweep.runtime.classifiers.linear import LinearClassifier
from sweep.solvers.svm import solve_path
from sweep.steps.classifiers.base import COST, SHIN_C, Classifier, linear, typical
from sweep.steps.step import Key, Positive

_SHIN_GAMMA = tuple(1 / (2 * sigma**2) for sigma in reversed(SHIN_C))


@dataclass(frozen=True)
class LinearSvm(Classifier):
    word, phrase = "svm-linear", "a linear support vector machine"
    fitted_as: ClassVar[type[FittedClassifier]] = LinearClassifier
    C: float = COST.field()

    def fit(self, features: Floats, is_second: Mask) -> FittedClassifier:
        coefficients, bias = self._solve(features @ features.T, is_second)
        return linear(coefficients @ features, bias, features)

    @classmethod
    def decide_each(
        cls, settings: tuple[Self, ...], train: Floats, is_second: Mask, test: Floats
    ) -> Floats:
        both, size = np.concatenate([train, test]), len(train)
        products, limits = cls._products(both, train), settings[0]._limits(is_second)
        decisions = np.empty((len(settings), len(both)))
        for places, costs in _paths(settings):
            gram = settings[places[0]]._kernel(products)
            coefficients, biases = solve_path(gram[:size], limits, costs)
            decisions[places] = coefficients @ gram.T + biases[:, None]
        return decisions[:, size:] / typical(decisions[:, :size])[:, None]

    def _limits(self, is_second: Mask) -> Floats:
        """Return each trial's bound on its dual coefficient at C = 1, signed by its class."""
        return np.where(is_second, 1.0, -1.0) * self.trial_weights(is_second)

    def _solve(self, gram: Floats, is_second: Mask) -> tuple[Floats, float]:
        costs = np.array([self.C], dtype=np.float64)
        (coefficients,), (bias,) = solve_path(gram, self._limits(is_second), costs)
        return coefficients, bias

    @staticmethod
    def _products(left: Floats, right: Floats) -> Floats:
        return left @ right.T

    def _kernel(self, products: Floats) -> Floats:
        return products


@dataclass(frozen=True)
class RbfSvm(LinearSvm):
    word, phrase = "svm-rbf", "an RBF support vector machine"
    fitted_as = KernelClassifier
    gamma: float = Key(Positive, (0.02, 0.1), grid=0.25, coarse=_SHIN_GAMMA).field()
    _products = staticmethod(squared_distances)

    def fit(self, features: Floats, is_second: Mask) -> FittedClassifier:
        gram = self._kernel(squared_distances(features, features))
        coefficients, bias = self._solve(gram, is_second)
        scale = float(typical(gram @ coefficients + bias))
        used = coefficients != 0
        support, weights = features[used], coefficients[used] / scale
        return KernelClassifier(support, weights, self.gamma, bias / scale)

    def _kernel(self, products: Floats) -> Floats:
        return np.exp(np.maximum(-self.gamma * products, -300.0))  # subnormal numbers are slow


@lru_cache(maxsize=64)
def _paths(settings: tuple[LinearSvm, ...]) -> list[tuple[Indices, Floats]]:
    """Group the settings by kernel. Return each group's positions and values of C, by rising C."""
    costs = np.array([setting.C for setting in settings], dtype=np.float64)
    places: dict[float | None, list[int]] = {}
    for place in np.argsort(costs).tolist():
        places.setdefault(getattr(settings[place], "gamma", None), []).append(place)
    return [(np.array(found), costs[found]) for found in places.values()]
