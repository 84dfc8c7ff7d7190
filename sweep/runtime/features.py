"""From covariances to the numbers that a classifier sees."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from .arrays import Floats, Indices
from .signal import BandWindow

_SILENCE = 1e-30
"""Keeps logarithms finite. Weights are scaled so that a typical energy is near 1."""


@dataclass(frozen=True, eq=False)
class Projection:
    """One band's features, for one pair of classes."""

    word: ClassVar[str]
    """Its name in the decoder file."""
    band_window: BandWindow
    rows: Indices
    """Those that it needs: channels, then with a delay their delayed copies."""
    weights: Floats
    """(filters, rows)."""
    loading: float | Floats = 0.0
    """Added to the diagonal of each trial's covariance, by ``Tangent`` alone: one number, or one
    for each row."""

    @property
    def size(self) -> int:
        return len(self.weights)

    def apply(self, covariances: Floats) -> Floats:
        """(trials, size), from covariances on its rows."""
        raise NotImplementedError


class Power(Projection):
    word = "power"

    def apply(self, covariances: Floats) -> Floats:
        return self.from_energies(((self.weights @ covariances) * self.weights).sum(axis=-1))

    def from_energies(self, energies: Floats) -> Floats:
        return energies


class LogEnergy(Power):
    word = "log-energy"

    def from_energies(self, energies: Floats) -> Floats:
        return _logarithm(energies)


class LogShare(Power):
    word = "log-share"

    def from_energies(self, energies: Floats) -> Floats:
        return _logarithm(energies / (energies.sum(axis=1, keepdims=True) + _SILENCE))


class Tangent(Projection):
    """Its weights whiten the training trials' mean."""

    word = "tangent"

    @property
    def size(self) -> int:
        return len(self.weights) * (len(self.weights) + 1) // 2

    def apply(self, covariances: Floats) -> Floats:
        weights = self.weights
        whitened = weights @ covariances @ weights.T + (weights * self.loading) @ weights.T
        return tangent_vectors(whitened)


def tangent_vectors(whitened: Floats) -> Floats:
    """The upper triangles of the matrices' logarithms, at the matrices' own lengths."""
    rows, columns, factors = _upper_triangle(whitened.shape[-1])
    return matrix_function(whitened, _logarithm)[..., rows, columns] * factors


PROJECTIONS = {kind.word: kind for kind in (Power, LogEnergy, LogShare, Tangent)}


def matrix_function(matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """Apply ``function`` to the eigenvalues of symmetric matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def relocate(rows: Indices, channels: Indices, kept: Indices) -> Indices:
    """Where rows that count within ``channels`` lie among the sorted channels ``kept``."""
    lags, places = np.divmod(rows, len(channels))
    return np.searchsorted(kept, channels[places]) + lags * len(kept)


def side_by_side(bands: list[Floats]) -> Floats:
    return bands[0] if len(bands) == 1 else np.concatenate(bands, axis=1)


def _logarithm(values: Floats) -> Floats:
    return np.log(np.maximum(values, _SILENCE))


@cache
def _upper_triangle(size: int) -> tuple[Indices, Indices, Floats]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))
