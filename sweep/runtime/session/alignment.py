"""Re-centring: changing a decoder's filters so that a new signal looks to them like the old one."""

from collections.abc import Sequence

import numpy as np

from ..algebra import matrix_function
from ..arrays import Floats, Indices
from ..features import Projection
from ..model import Model
from ..signal.views import ReferenceCovariance, View, locate

_LOADING = 0.01
"""What is added to the eigenvalues of a correlation matrix, so that it can be inverted."""
_TINY = np.finfo(float).tiny


def reference_covariance(
    view: View, matrices: Floats, labels: Indices, n_classes: int
) -> ReferenceCovariance:
    """Average a view's (trials, rows, rows) within each class, and then over the classes."""
    found = {label: mean_covariance(matrices[labels == label]) for label in np.unique(labels)}
    mean = np.mean(list(found.values()), axis=0)
    classes = np.array([found.get(label, mean) for label in range(n_classes)])
    return ReferenceCovariance(view.band_window, view.rows, mean, classes)


def mean_covariance(matrices: Floats) -> Floats:
    """Average (trials, n, n), with each trial divided by its power so that no artefact rules."""
    variances = np.einsum("nii->ni", matrices)
    medians = np.median(variances, axis=0)
    powers = (variances / np.where(medians > 0, medians, np.inf)).mean(axis=1)
    is_live = powers > 0
    if not is_live.any():
        return matrices.mean(axis=0)
    shape = np.tensordot(1 / powers[is_live], matrices[is_live], axes=1) / is_live.sum()
    return shape * np.exp(np.log(powers[is_live]).mean())


def scales(covariance: Floats) -> Floats:
    """Return each row's standard deviation, or 1 where the row is flat."""
    variances = covariance.diagonal()
    return np.sqrt(np.where(variances > _TINY, variances, 1.0))


def correlation_power(covariance: Floats, power: float) -> Floats:
    """Raise a covariance's correlation matrix to a matrix power."""
    sizes = scales(covariance)
    correlations = covariance / np.outer(sizes, sizes)
    return matrix_function(correlations, lambda values: (np.abs(values) + _LOADING) ** power)


def alignment(new: Floats, old: Floats) -> Floats:
    """Return the matrix A for which A·new·Aᵀ ≈ old. It undoes a change of gains exactly."""
    turn = correlation_power(old, 0.5) @ correlation_power(new, -0.5)
    return scales(old)[:, None] * turn / scales(new)


def recentred(
    model: Model, views: Sequence[View], new: Sequence[Floats], old: Sequence[Floats]
) -> Model:
    """Re-centre a model from the ``old`` mean covariance of each view to the ``new`` one.

    Every projection is aligned on its own rows, so a sparse one needs no further electrode.
    """
    alignments: dict[tuple[int, bytes], tuple[Floats, Floats]] = {}

    def aligned(projection: Projection) -> Projection:
        index, places = locate(views, projection)
        key, rows = (index, places.tobytes()), np.ix_(places, places)
        if key not in alignments:
            now, then = new[index][rows], old[index][rows]
            alignments[key] = alignment(now, then), (scales(now) / scales(then)) ** 2
        return projection.recentred(*alignments[key])

    return model.with_projections(aligned)
