"""Re-centring: a decoder's filters, changed so that a new signal looks to them like the old one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Indices
from ..features import Projection, matrix_function
from ..model import with_projections
from ..parts import AnyDecoder, ReferenceCovariance

_LOADING = 0.01
"""Joins the diagonal of a correlation matrix before it is inverted."""
_TINY = np.finfo(float).tiny


def usual_of(
    view: Projection | ReferenceCovariance, matrices: Floats, labels: Indices, n_classes: int
) -> ReferenceCovariance:
    """From each trial's covariance on the view's rows. Each class that is there weighs the same."""
    found = {label: mean_covariance(matrices[labels == label]) for label in np.unique(labels)}
    mean = np.mean(list(found.values()), axis=0)
    classes = np.array([found.get(label, mean) for label in range(n_classes)])
    return ReferenceCovariance(view.band_window, view.rows, mean, classes)


def mean_covariance(matrices: Floats) -> Floats:
    """A loud trial has no more say in its shape than any other, whatever each electrode's gain."""
    powers = np.einsum("nii->ni", matrices)
    usual = np.median(powers, axis=0)
    loudness = (powers / np.where(usual > 0, usual, np.inf)).mean(axis=1)
    if not (sound := loudness > 0).any():
        return matrices.mean(axis=0)
    shape = np.tensordot(1 / loudness[sound], matrices[sound], axes=1) / sound.sum()
    return shape * np.exp(np.log(loudness[sound]).mean())


def scales(covariance: Floats) -> Floats:
    """Each row's standard deviation, or 1 where it is flat."""
    variances = covariance.diagonal()
    return np.sqrt(np.where(variances > _TINY, variances, 1.0))


def correlation_power(covariance: Floats, power: float) -> Floats:
    sizes = scales(covariance)
    correlations = covariance / np.outer(sizes, sizes)
    return matrix_function(correlations, lambda values: (np.abs(values) + _LOADING) ** power)


def alignment(new: Floats, old: Floats) -> Floats:
    """The A that takes the covariance ``new`` to A·new·Aᵀ ≈ ``old``. It undoes gains exactly."""
    turn = correlation_power(old, 0.5) @ correlation_power(new, -0.5)
    return scales(old)[:, None] * turn / scales(new)


def realigned(decoder: AnyDecoder, new: Sequence[Floats], old: Sequence[Floats]) -> AnyDecoder:
    """``new`` and ``old`` hold a mean covariance for each of the decoder's usual signals. Every
    projection is aligned on its own rows, so a sparse one needs no further electrode."""
    made: dict[tuple[int, bytes], tuple[Floats, Floats]] = {}

    def aligned(part: Projection) -> Projection:
        index, places = locate(decoder._usual, part)
        if (key := (index, places.tobytes())) not in made:
            now, then = (each[index][np.ix_(places, places)] for each in (new, old))
            made[key] = alignment(now, then), (scales(now) / scales(then)) ** 2
        matrix, powers = made[key]
        loading = part.loading * powers if np.any(part.loading) else 0.0
        return replace(part, weights=part.weights @ matrix, loading=loading)

    members = with_projections(decoder._model.members, aligned)
    return replace(decoder, _model=replace(decoder._model, members=members))


def locate(usual: Sequence[ReferenceCovariance], part: Projection) -> tuple[int, Indices]:
    """Which of the usual signals holds a projection's rows, and where."""
    for index, each in enumerate(usual):
        if each.band_window == part.band_window:
            matches = part.rows[:, None] == each.rows
            if matches.any(axis=1).all():
                return index, matches.argmax(axis=1)
    raise ValueError("a projection has no usual signal")
