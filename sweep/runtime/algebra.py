"""Linear algebra that features, classifiers and calibration share."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats


def matrix_function(matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """Apply ``function`` to the eigenvalues of symmetric matrices, of shape (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def squared_distances(left: Floats, right: Floats) -> Floats:
    """Return the squared Euclidean distance from each row of ``left`` to each row of ``right``."""
    lengths = (left * left).sum(axis=1)[:, None] + (right * right).sum(axis=1)
    return np.maximum(lengths - 2 * (left @ right.T), 0.0)


def unit_rows(rows: Floats) -> Floats:
    """Scale each row to length 1. A row of zeros stays as it is."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1.0)


def side_by_side(bands: list[Floats]) -> Floats:
    """Join the (trials, features) of several bands into one such array."""
    return bands[0] if len(bands) == 1 else np.concatenate(bands, axis=1)
