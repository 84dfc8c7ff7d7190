"""Carrying a classifier from other people to one person (Zanini et al., 2018).

Each person's covariances are whitened by their own mean, so everyone's tangent vectors lie around
one origin. A linear classifier that was learnt there fits anyone, and own labels then correct it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..classifiers import unit_rows
from ..features import Projection, Tangent, matrix_function, side_by_side
from ..signal_check import clean_trials
from ..vote import pair_signs

UNLABELLED = -1


@dataclass(frozen=True, eq=False)
class Centring:
    """One person's way into the common space. A block is one band in one window."""

    projections: tuple[Projection, ...]
    """One for each block."""
    centre: Floats
    spread: Floats
    vectors: Floats
    """Of the trials that it was learnt from. A typical one has length 1."""

    @classmethod
    def of(
        cls,
        blocks: Sequence[Projection],
        covariances: Sequence[Floats],
        labels: Indices,
        shrinkage: float,
    ) -> "Centring":
        """Where every trial has a label, each class weighs the same."""
        weights = np.ones(len(labels)) if labels.min() == UNLABELLED else class_weights(labels)
        weights /= weights.sum()
        projections, centres, spreads, vectors = [], [], [], []
        for block, matrices in zip(blocks, covariances, strict=True):
            tangent = Tangent(
                block.band_window, block.rows, *whitening(matrices, weights, shrinkage)
            )
            values = tangent.apply(matrices)
            centre = weights @ values
            length = np.median(np.linalg.norm(values - centre, axis=1)) * np.sqrt(len(blocks))
            projections.append(tangent)
            centres.append(centre)
            spreads.append(np.full(len(centre), length if length > 1e-9 else 1.0))
            vectors.append((values - centre) / spreads[-1])
        return cls(
            tuple(projections),
            np.concatenate(centres),
            np.concatenate(spreads),
            side_by_side(vectors),
        )


def whitening(covariances: Floats, weights: Floats, shrinkage: float) -> tuple[Floats, Floats]:
    """The weights and the loading of a ``Tangent``. No electrode's gain changes its vectors, and
    a loud trial has no more say in the mean than any other."""
    usual = np.median(np.einsum("nii->ni", covariances), axis=0)
    usual = np.where(usual > 0, usual, 1.0)
    gains = usual**-0.5
    loaded = covariances * np.outer(gains, gains) + shrinkage * np.eye(len(gains))
    mean = np.tensordot(weights / np.einsum("nii->n", loaded), loaded, axes=1) * len(gains)
    return matrix_function(mean, lambda values: values**-0.5) * gains, shrinkage * usual


def class_weights(labels: Indices) -> Floats:
    """For each trial. Every class that is there weighs the same, and the mean is 1."""
    counts = np.bincount(labels)
    return len(labels) / np.count_nonzero(counts) / counts[labels]


def targets(labels: Indices, n_classes: int) -> Floats:
    """(trials, pairs): −1 in a pair's first class, 1 in its second, and 0 in the others."""
    return pair_signs(n_classes).T[labels]


def clean_in_bands(covariances: Sequence[Floats], labels: Indices) -> Mask:
    """The trials that are not loud, from their covariances in several bands."""
    return clean_trials(np.hstack([np.einsum("nii->ni", each) for each in covariances]), labels)


def corrected(
    prior: Floats, vectors: Floats, wanted: Floats, weights: Floats, blocks: int, penalty: float
) -> Floats:
    """``prior``, of shape (pairs, features), plus a ridge regression on what it gets wrong.

    What the prior says in each block is a feature too. So a few labels can turn down a band in
    which this person shows nothing, or the whole of a prior that does not fit them.
    """
    vectors = unit_rows(vectors)
    masks = np.repeat(np.eye(blocks, dtype=prior.dtype), prior.shape[1] // blocks, axis=1)
    in_blocks = (masks[:, None] * prior).reshape(-1, prior.shape[1])
    said = vectors @ in_blocks.T
    kernel = vectors @ vectors.T + said @ said.T + np.diag(penalty / weights)
    dual = np.linalg.solve(kernel, wanted - vectors @ prior.T)
    return prior + dual.T @ vectors + (dual.T @ said) @ in_blocks
