"""Tangent-space vectors of covariances (Barachant et al., 2012)."""

from functools import cache

import numpy as np

from ..algebra import matrix_function
from ..arrays import Floats, Indices
from .base import Projection, safe_log


class Tangent(Projection):
    """The upper triangle of a covariance's logarithm, after whitening by the training mean."""

    word, file_format = "tangent", 1

    @property
    def size(self) -> int:
        return len(self.weights) * (len(self.weights) + 1) // 2

    def apply(self, covariances: Floats) -> Floats:
        rows, columns, factors = _upper_triangle(len(self.weights))
        return matrix_function(self.projected(covariances), safe_log)[..., rows, columns] * factors


@cache
def _upper_triangle(size: int) -> tuple[Indices, Indices, Floats]:
    """Return the entries' rows and columns, and the factors that preserve a matrix's norm."""
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))
