"""A fitted linear classifier: LDA, logistic regression or a linear SVM."""

from dataclasses import dataclass, replace
from typing import Self

from ..arrays import Floats, Mask
from ..stored import StoredValue
from .base import FittedClassifier
from .correction import ridge_correction


@dataclass(frozen=True, eq=False)
class LinearClassifier(FittedClassifier):
    word, file_format = "linear", 1
    weights: Floats
    bias: float

    def decide(self, features: Floats) -> Floats:
        return features @ self.weights + self.bias

    def updated(self, features: Floats, is_second: Mask) -> Self:
        length = max((features**2).sum(axis=1).mean(), 1e-12)
        decisions, kernel = self.decide(features), features @ features.T / length
        scale, dual, shift = ridge_correction(decisions, kernel, is_second, features.shape[1])
        weights = scale * self.weights + dual @ features / length
        return replace(self, weights=weights, bias=scale * self.bias + shift)

    @classmethod
    def restored(cls, stored: StoredValue, n_features: int) -> Self:
        return cls(stored["weights"].array(n_features), stored["bias"].real())
