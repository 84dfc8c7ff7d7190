"""Fitted support vector machines with a kernel."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..algebra import squared_distances
from ..arrays import Floats, Mask
from ..stored import StoredValue, require
from .base import FittedClassifier
from .correction import ridge_correction

_MAX_DEGREE = 100


@dataclass(frozen=True, eq=False)
class KernelClassifier(FittedClassifier):
    """An SVM with the RBF kernel exp(−γ‖x − s‖²), over its support vectors s."""

    word, file_format = "rbf", 1
    supports: Floats
    coefficients: Floats
    gamma: float
    bias: float

    def kernel(self, left: Floats, right: Floats) -> Floats:
        return np.exp(-self.gamma * squared_distances(left, right))

    def decide(self, features: Floats) -> Floats:
        return self.kernel(features, self.supports) @ self.coefficients + self.bias

    def updated(self, features: Floats, is_second: Mask) -> Self:
        decisions, kernel = self.decide(features), self.kernel(features, features)
        scale, dual, shift = ridge_correction(decisions, kernel, is_second, features.shape[1])
        return replace(
            self,
            supports=np.vstack([self.supports, features]),
            coefficients=np.concatenate([scale * self.coefficients, dual]),
            bias=scale * self.bias + shift,
        )

    @classmethod
    def restored(cls, stored: StoredValue, n_features: int) -> Self:
        supports = stored["supports"].array(None, n_features)
        coefficients = stored["coefficients"].array(len(supports))
        return cls(supports, coefficients, stored["gamma"].positive(), stored["bias"].real())


@dataclass(frozen=True, eq=False)
class ProductKernelClassifier(KernelClassifier):
    """An SVM with the kernel (γ x·s + offset)^degree, or tanh(γ x·s + offset) for a degree of 0."""

    word, file_format = "product", 2
    offset: float
    degree: int

    def kernel(self, left: Floats, right: Floats) -> Floats:
        products = self.gamma * (left @ right.T) + self.offset
        return products**self.degree if self.degree else np.tanh(products)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"degree": float(self.degree)}  # as format 2 has always spelt it

    @classmethod
    def restored(cls, stored: StoredValue, n_features: int) -> Self:
        svm, degree = KernelClassifier.restored(stored, n_features), stored["degree"].value
        require(degree in range(_MAX_DEGREE), "a kernel's degree is impossible")
        return cls(**vars(svm), offset=stored["offset"].real(), degree=int(degree))
