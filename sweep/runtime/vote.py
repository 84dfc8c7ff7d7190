"""From a decision for each pair of classes to a score for each class."""

from functools import cache
from itertools import combinations

import numpy as np

from .arrays import Floats

_STEEPNESS = 2.0


def class_pairs(n_classes: int) -> list[tuple[int, int]]:
    return list(combinations(range(n_classes), 2))


def tanh_margin(decisions: Floats) -> Floats:
    """A margin between −1 and 1, so that no single wild decision outweighs the rest."""
    return np.tanh(_STEEPNESS * decisions)


@cache
def pair_signs(n_classes: int) -> Floats:
    """(pairs, classes): −1 for a pair's first class, 1 for its second, and 0 for the others."""
    identity = np.eye(n_classes)
    return np.array(
        [identity[second] - identity[first] for first, second in class_pairs(n_classes)]
    )


def class_scores(margins: Floats, n_classes: int) -> Floats:
    """(..., classes) from (..., pairs). Scores add up to 1, and the largest wins.

    The class with the most votes wins. A tie goes to the larger sum of margins, and then to the
    class listed first.
    """
    signs = pair_signs(n_classes)
    support = (1 + margins @ signs / (n_classes - 1)) / 2
    if n_classes == 2:
        return support
    votes = (n_classes - 1 + np.where(margins > 0, 1.0, -1.0) @ signs) / 2
    return (votes + support) / (n_classes**2 / 2)
