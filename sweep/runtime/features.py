"""From covariances to the numbers that a classifier sees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from .arrays import Floats, Indices
from .signal import BandWindow

FEATURES = ("log-energy", "log-share", "power", "tangent")

_SILENCE = 1e-30
"""Keeps logarithms finite. Weights are scaled so that a typical energy is near 1."""


@dataclass(frozen=True, eq=False)
class Projection:
    """The spatial filters of one view, or for tangent features its whitening matrix."""

    view: BandWindow
    rows: Indices
    """The rows of the view that it uses: channels, then with a delay their delayed copies."""
    weights: Floats
    """(filters, rows)."""
    loading: float = 0.0
    """Tangent features alone: added to the diagonal of each trial's covariance."""


def matrix_function(matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """Apply ``function`` to the eigenvalues of symmetric matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def measure(kind: str, projection: Projection, covariances: Floats) -> Floats:
    """Each filter's energy, or the tangent vector, from covariances on the projection's rows."""
    weights = projection.weights
    if kind != "tangent":
        return ((weights @ covariances) * weights).sum(axis=-1)
    whitened = weights @ covariances @ weights.T + projection.loading * (weights @ weights.T)
    logarithm = matrix_function(whitened, lambda values: np.log(np.maximum(values, _SILENCE)))
    rows, columns, factors = _upper_triangle(len(weights))
    return logarithm[:, rows, columns] * factors


def combine(kind: str, measures: Sequence[Floats]) -> Floats:
    """(trials, features) from the measures of each band."""
    if kind == "log-share":
        measures = [part / (part.sum(axis=1, keepdims=True) + _SILENCE) for part in measures]
    joined = measures[0] if len(measures) == 1 else np.concatenate(measures, axis=1)
    return joined if kind in ("power", "tangent") else np.log(np.maximum(joined, _SILENCE))


@cache
def _upper_triangle(size: int) -> tuple[Indices, Indices, Floats]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))
