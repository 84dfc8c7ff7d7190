"""Pairs of classes: each trial's target for a pair, and the vote of the pairs' classifiers."""

from functools import cache
from itertools import combinations

import numpy as np

from .arrays import Floats, Indices

_STEEPNESS = 2.0


def class_pairs(n_classes: int) -> list[tuple[int, int]]:
    return list(combinations(range(n_classes), 2))


def tanh_margin(decisions: Floats) -> Floats:
    """Bound decision values between −1 and 1, so that no single wild one outweighs the rest."""
    return np.tanh(_STEEPNESS * decisions)


@cache
def pair_signs(n_classes: int) -> Floats:
    """Return (pairs, classes): −1 for a pair's first class, 1 for its second, and 0 for others."""
    identity = np.eye(n_classes)
    return np.array(
        [identity[second] - identity[first] for first, second in class_pairs(n_classes)]
    )


def targets(labels: Indices, n_classes: int) -> Floats:
    """Return (trials, pairs): the margin that each pair's classifier should give each trial."""
    return pair_signs(n_classes).T[labels]


def class_weights(labels: Indices) -> Floats:
    """Return a weight for each trial, with a mean of 1, by which all classes count the same."""
    counts = np.bincount(labels)
    return len(labels) / np.count_nonzero(counts) / counts[labels]


def class_scores(margins: Floats, n_classes: int) -> Floats:
    """Turn the margins (..., pairs) into scores (..., classes) that add up to 1.

    The class with the most votes has the largest score. A tie goes to the larger sum of margins,
    and then to the class listed first.
    """
    signs = pair_signs(n_classes)
    support = (1 + margins @ signs / (n_classes - 1)) / 2
    if n_classes == 2:
        return support
    votes = (n_classes - 1 + np.where(margins > 0, 1.0, -1.0) @ signs) / 2
    return (votes + support) / (n_classes**2 / 2)
