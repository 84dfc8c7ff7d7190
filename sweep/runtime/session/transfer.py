"""Carrying a classifier from other people to one person (Zanini et al., 2018).

Each person's covariances are whitened by their own mean, so everyone's tangent vectors lie around
one origin. A linear classifier that was learnt there fits anyone, and own labels then correct it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..algebra import matrix_function, side_by_side, unit_rows
from ..arrays import Floats, Indices, Mask
from ..features import Projection, Tangent
from ..model import Model
from ..signal.check import clean_trials
from ..signal.views import View
from ..vote import class_weights

UNLABELLED = -1


@dataclass(frozen=True, eq=False)
class Centring:
    """Maps one person's covariances to tangent vectors around that person's own mean."""

    projections: tuple[Projection, ...]
    """The whitening of each block, where a block is one band in one window."""
    centre: Floats
    spread: Floats
    vectors: Floats
    """The centred tangent vectors of the person's trials, (trials, features), of length near 1."""

    @classmethod
    def of(
        cls,
        blocks: Sequence[View],
        covariances: Sequence[Floats],
        labels: Indices,
        shrinkage: float,
    ) -> Self:
        """Fit the centring to one person's covariances, (trials, rows, rows) for each block.

        A block is one band in one window. ``shrinkage`` regularises the covariances. If every trial
        has a label, the classes weigh the same in the mean.
        """
        weights = np.ones(len(labels)) if UNLABELLED in labels else class_weights(labels)
        weights /= weights.sum()
        projections, centres, spreads, vectors = [], [], [], []
        for block, matrices in zip(blocks, covariances, strict=True):
            whitener, loading = _whitening(matrices, weights, shrinkage)
            tangent = Tangent(block.band_window, block.rows, whitener, loading)
            values = tangent.apply(matrices)
            centre = weights @ values
            length = np.median(np.linalg.norm(values - centre, axis=1)) * np.sqrt(len(blocks))
            projections.append(tangent)
            centres.append(centre)
            spreads.append(np.full(len(centre), length if length > 1e-9 else 1.0))
            vectors.append((values - centre) / spreads[-1])
        centre, spread = np.concatenate(centres), np.concatenate(spreads)
        return cls(tuple(projections), centre, spread, side_by_side(vectors))


def _whitening(covariances: Floats, weights: Floats, shrinkage: float) -> tuple[Floats, Floats]:
    """Return the whitening matrix and the diagonal loading for a weighted mean of (trials, n, n).

    No electrode's gain changes the whitened trials, and an artefact counts like any other trial.
    """
    medians = np.median(np.einsum("nii->ni", covariances), axis=0)
    medians = np.where(medians > 0, medians, 1.0)
    gains = medians**-0.5
    loaded = covariances * np.outer(gains, gains) + shrinkage * np.eye(len(gains))
    mean = np.tensordot(weights / np.einsum("nii->n", loaded), loaded, axes=1) * len(gains)
    return matrix_function(mean, lambda values: values**-0.5) * gains, shrinkage * medians


def clean_in_bands(covariances: Sequence[Floats], labels: Indices) -> Mask:
    """Mark the trials without artefacts, from their (trials, n, n) in each of several bands."""
    return clean_trials(np.hstack([np.einsum("nii->ni", band) for band in covariances]), labels)


def cohort_weights(model: Model) -> Floats:
    """Return the coefficients (pairs of classes, features) of a cohort's linear classifiers."""
    return np.array([pair.classifier.stored()["weights"] for pair in model.pairs()])


def corrected(
    prior: Floats, vectors: Floats, wanted: Floats, weights: Floats, blocks: int, penalty: float
) -> Floats:
    """Adapt other people's linear classifiers to one person, by a ridge regression on their errors.

    ``prior`` holds their coefficients, (pairs of classes, features), and the result has its shape.
    The person's labelled trials come as tangent ``vectors`` (trials, features), ``wanted`` outputs
    of −1, 0 or 1 (trials, pairs), and sample ``weights`` (trials,). ``penalty`` is the ridge's.

    The features fall into ``blocks`` equal parts, one for each band and window. The prior's output
    from each part is a further regressor, so a few labels can scale down a band in which this
    person shows nothing, or the whole prior.
    """
    vectors = unit_rows(vectors)
    masks = np.repeat(np.eye(blocks, dtype=prior.dtype), prior.shape[1] // blocks, axis=1)
    in_blocks = (masks[:, None] * prior).reshape(-1, prior.shape[1])
    predictions = vectors @ in_blocks.T
    kernel = vectors @ vectors.T + predictions @ predictions.T + np.diag(penalty / weights)
    dual = np.linalg.solve(kernel, wanted - vectors @ prior.T)
    return prior + dual.T @ vectors + (dual.T @ predictions) @ in_blocks
