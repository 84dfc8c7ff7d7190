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
"""The total variance of a tangent vector's entries after scaling. It is that of four standardised
log energies, so that the same SVM C and γ work for both kinds of feature."""


@dataclass(frozen=True, eq=False)
class BandFeatures:
    """The filters and features fitted in one band. Each list has an entry per pair of classes."""

    channels: Indices
    """The indices, among the subject's channels, of those that this band's filters could use."""
    train: Indices
    """The training trials that are left after artefact rejection. The classifier uses them too."""
    sections: Floats
    spatial: SpatialFilters
    projections: list[Projection]
    values: list[Floats]
    """The features of all of the study's trials: (trials, features) for each pair of classes."""

    @property
    def nbytes(self) -> int:
        arrays = (*self.values, *(projection.weights for projection in self.projections))
        return sum({id(array): array.nbytes + 1024 for array in arrays}.values())

    @property
    def electrodes(self) -> Indices:
        """The channels that the features read, as indices among all of the subject's channels."""
        rows = np.concatenate([projection.rows for projection in self.projections])
        return self.channels[np.unique(rows % len(self.channels))]


@dataclass(frozen=True)
class Features(Transform[BandFeatures]):
    """The step from trial covariances to features: by default, from each spatial filter's
    energy."""

    stage = "features"
    fitted_as: ClassVar[type[Projection]]
    """The class that computes the features, here and in a deployed decoder."""
    needs_filters: ClassVar[bool] = True

    def fit(self, before: Chain) -> BandFeatures:
        """Compute every trial's features for each pair of classes, and keep the mappings used."""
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
        """Return the projection matrix (filters, rows), and its diagonal loading.

        The loading is the constant that is first added to each covariance's diagonal. The matrix is
        divided by the signal's amplitude, so that a typical energy is near 1.
        """
        power = before.output(ClassMeans).power
        return np.array([filter_.weights[rows] for filter_ in filters]) / np.sqrt(power), 0.0

    def variances(self, measured: Floats) -> Floats:
        """Return the variance to standardise each feature by, given its ``measured`` variance."""
        return measured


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

    def variances(self, measured: Floats) -> Floats:
        """Return one variance for all entries, so that the tangent vector keeps its geometry."""
        return np.full(len(measured), measured.sum() / _TANGENT_VARIANCE)
