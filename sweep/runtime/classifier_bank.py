"""Many small classifiers, decided together: one at a time, Python would take most of the time."""

from collections.abc import Sequence

import numpy as np

from .arrays import Floats, Indices
from .classifiers import FittedClassifier, KernelClassifier, LinearClassifier

Scaled = tuple[Floats, Floats, FittedClassifier]
"""The centre and spread of a classifier's features, and the classifier."""

_MOST_PADDED = 100_000
"""Entries, for each trial. Beyond that, SVMs gain nothing from company."""


class ClassifierBank:
    def __init__(self, columns: Sequence[Indices], classifiers: Sequence[Scaled]) -> None:
        """Each classifier reads its own ``columns`` of one array of features."""
        self._columns = np.concatenate(columns)
        self._centre, self._spread = (np.concatenate([c[i] for c in classifiers]) for i in (0, 1))
        ends = np.cumsum([len(own) for own in columns])
        self._starts = ends - [len(own) for own in columns]
        self._weights, self._biases = np.zeros(ends[-1]), np.zeros(len(columns))
        self._others: list[tuple[int, slice, FittedClassifier]] = []
        kernels: dict[int, KernelClassifier] = {}
        for index, (_, _, rule) in enumerate(classifiers):
            own = slice(self._starts[index], ends[index])
            if isinstance(rule, LinearClassifier):
                self._weights[own], self._biases[index] = rule.weights, rule.bias
            elif type(rule) is KernelClassifier and len(rule.supports) * ends[-1] <= _MOST_PADDED:
                kernels[index], self._biases[index] = rule, rule.bias
            else:
                self._others.append((index, own, rule))
        # Row k holds the kth support vector of every SVM side by side, or zeros that weigh nothing.
        count = max((len(rule.supports) for rule in kernels.values()), default=0)
        self._supports, self._gammas = np.zeros((count, ends[-1])), np.zeros(len(columns))
        self._coefficients = np.zeros((count, len(columns)))
        for index, svm in kernels.items():
            self._supports[: len(svm.supports), self._starts[index] : ends[index]] = svm.supports
            self._coefficients[: len(svm.supports), index] = svm.coefficients
            self._gammas[index] = -svm.gamma

    def decisions(self, features: Floats) -> Floats:
        """(trials, classifiers)."""
        inputs = (features[:, self._columns] - self._centre) / self._spread
        found = np.add.reduceat(inputs * self._weights, self._starts, axis=1) + self._biases
        if len(self._supports):
            distances = np.add.reduceat(
                (inputs[:, None] - self._supports) ** 2, self._starts, axis=2
            )
            found += (np.exp(self._gammas * distances) * self._coefficients).sum(axis=1)
        for index, own, rule in self._others:
            found[:, index] = rule.decide(inputs[:, own])
        return found
