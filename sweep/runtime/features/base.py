"""What every kind of fitted feature can do."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Floats
from ..signal.views import View
from ..stored import Storable, StoredValue

SILENCE = 1e-30
"""A floor that keeps logarithms finite. Weights are scaled so that a typical energy is near 1."""


@dataclass(frozen=True, eq=False)
class Projection(View, Storable):
    """The fitted features of one band, for one pair of classes.

    ``apply`` is the only way in which features are computed, in the search and in a deployed
    decoder. It must see covariances only through ``weights``, so that re-centring can change those.
    """

    weights: Floats
    """The spatial filters or the whitening matrix, (filters, rows)."""
    loading: float | Floats = 0.0
    """The regularisation of a covariance's diagonal: one number, or one for each row."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of features."""

    @abstractmethod
    def apply(self, covariances: Floats) -> Floats:
        """Return the features (trials, size) of covariances (trials, rows, rows)."""

    def projected(self, covariances: Floats) -> Floats:
        """Return the covariances (trials, filters, filters) of the filters' outputs."""
        weights = self.weights
        return weights @ covariances @ weights.T + (weights * self.loading) @ weights.T

    def recentred(self, alignment: Floats, power_ratios: Floats) -> Self:
        """Adapt to a new signal, which the (rows, rows) ``alignment`` makes like the old one.

        ``power_ratios`` holds each row's new power over its old one.
        """
        loading = self.loading * power_ratios if np.any(self.loading) else 0.0
        return replace(self, weights=self.weights @ alignment, loading=loading)

    @classmethod
    def restored(cls, stored: StoredValue, view: View) -> Self:
        """Rebuild the features of ``view`` from their entry in a decoder file, and check it."""
        size, loading = len(view.rows), stored["loading"]
        diagonal = loading.array(size) if isinstance(loading.value, dict) else loading.real()
        return cls(view.band_window, view.rows, stored["weights"].array(None, size), diagonal)


def safe_log(values: Floats) -> Floats:
    return np.log(np.maximum(values, SILENCE))
