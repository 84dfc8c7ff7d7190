"""From one band's filters to the numbers that a classifier sees."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sweep.runtime import features as runtime
from sweep.runtime.algebra import matrix_function
from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.features import Projection
from sweep.solvers.pencil import shrink
from sweep.solvers.solver import Filter
from sweep.steps.band_pass import BandPass
from sweep.steps.chain import Chain, Transform
from sweep.steps.class_means import ClassMeans
from sweep.steps.contrasts import Regularisation
from sweep.steps.methods import SpatialFilters
from sweep.steps.preprocessing import Channels

_LEAST_TANGENT_LOADING = 1e-4
_TANGENT_VARIANCE = 4.0
"""A tangent vector varies as much as this many standardised features, so that one C and γ suit
both kinds."""


@dataclass(frozen=True, eq=False)
class BandFeatures:
    """All that was fitted in one band. Each list has an entry for every pair of classes."""

    channels: Indices
    """Those that the projections' rows count within."""
    train: Indices
    """The trials that it was learnt from, and that a classifier may be."""
    sections: Floats
    spatial: SpatialFilters
    projections: list[Projection]
    values: list[Floats]
    """(trials, features), for all of the study's trials."""

    @property
    def nbytes(self) -> int:
        arrays = (*self.values, *(each.weights for each in self.projections))
        return sum({id(array): array.nbytes + 1024 for array in arrays}.values())

    @property
    def electrodes(self) -> Indices:
        """Among all of the subject's channels."""
        rows = np.concatenate([each.rows for each in self.projections])
        return self.channels[np.unique(rows % len(self.channels))]


@dataclass(frozen=True)
class Features(Transform[BandFeatures]):
    """Of each filter's energy. Weights take out the signal's unit, so a typical one is near 1."""

    stage = "features"
    fitted_as: ClassVar[type[Projection]]
    """The class that computes the features, here and in a deployed decoder."""
    needs_filters: ClassVar[bool] = True

    def fit(self, before: Chain) -> BandFeatures:
        spatial, covariances = before.last, before.output(BandPass)
        projections: list[Projection] = []
        values: list[Floats] = []
        for rows, filters in zip(spatial.rows, spatial.filters, strict=True):
            if values and not self.needs_filters and np.array_equal(rows, spatial.rows[0]):
                projections.append(projections[0])
                values.append(values[0])
                continue
            matrices = covariances.matrices
            if len(rows) < matrices.shape[1]:
                matrices = matrices[:, rows[:, None], rows]
            weights, loading = self.weights(before, rows, filters)
            projections.append(self.fitted_as(covariances.band_window, rows, weights, loading))
            values.append(projections[-1].apply(matrices))
            if not np.isfinite(values[-1]).all():
                raise np.linalg.LinAlgError("the features are not finite")
        channels = before.output(Channels)
        return BandFeatures(
            channels, before.train, covariances.sections, spatial, projections, values
        )

    def weights(self, before: Chain, rows: Indices, filters: list[Filter]) -> tuple[Floats, float]:
        """Those of the projection, and its loading."""
        power = before.output(ClassMeans).power
        return np.array([each.weights[rows] for each in filters]) / np.sqrt(power), 0.0

    def variances(self, own: Floats) -> Floats:
        """What each feature is standardised by, from its own variance."""
        return own


class LogEnergy(Features):
    word, phrase, fitted_as = "log-energy", "log energies", runtime.LogEnergy


class LogShare(Features):
    word, phrase, fitted_as = "log-share", "log shares of the energy", runtime.LogShare


class Power(Features):
    word, phrase, fitted_as = "power", "band powers", runtime.Power


class Tangent(Features):
    word, phrase = "tangent", "tangent-space vectors of the chosen electrodes"
    fitted_as, needs_filters = runtime.Tangent, False

    def weights(self, before: Chain, rows: Indices, filters: list[Filter]) -> tuple[Floats, float]:
        means = before.output(ClassMeans)
        share = max(before.step(Regularisation).shrinkage, _LEAST_TANGENT_LOADING)
        centre = means.power * means.classes[:, rows[:, None], rows].mean(axis=0)
        whitener = matrix_function(shrink(centre, share), lambda values: values**-0.5)
        return whitener, float(share * centre.diagonal().mean())

    def variances(self, own: Floats) -> Floats:
        """One for all entries, so that the vector keeps its geometry."""
        return np.full(len(own), own.sum() / _TANGENT_VARIANCE)
