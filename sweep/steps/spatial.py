"""The spatial filters of one pair of classes, by any method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.vote import class_pairs
from sweep.solvers.greedy import joint_elimination
from sweep.solvers.pencil import Pencil, mix_baseline, shrink
from sweep.solvers.scores import l1_scores, r2_scores
from sweep.solvers.sequence import SOLVERS, FilterSequence
from sweep.solvers.solver import Filter, Sparsity
from sweep.steps.class_covariances import ClassCovariances

RANKED = ("r2", "l1")
"""Methods that rank the channels, and run CSP on the top ones."""

METHODS = ("csp", *SOLVERS, *RANKED, "manual")


@dataclass(frozen=True)
class Regularisation:
    alpha: float = 1.0
    mixing: str = "numerator"
    shrinkage: float = 0.0


class Contrast:
    """Two classes on some of the rows. Keeps the solvers' work for later requests."""

    def __init__(
        self, moments: ClassCovariances, pair: tuple[int, int], rows: Indices, how: Regularisation
    ) -> None:
        self.rows, self._size = rows, moments.classes.shape[1]
        self._ends = [
            FilterSequence(a, b, how.shrinkage) for a, b in ends(moments, pair, rows, how)
        ]

    @property
    def nbytes(self) -> int:
        return 8 * 16 * len(self.rows) ** 2

    def filters(self, method: str, sparsity: Sparsity, pairs: int) -> list[Filter]:
        """``pairs`` filters for the first class, then as many for the second, on all rows.

        A method that only chooses rows gives dense filters on this contrast's rows.
        """
        found = []
        for end in self._ends:
            for each in (
                end.sparse(method, sparsity, pairs) if method in SOLVERS else end.dense(pairs)
            ):
                weights = np.zeros(self._size)
                weights[self.rows] = each.weights
                found.append(replace(each, weights=weights))
        return found


def ends(
    moments: ClassCovariances, pair: tuple[int, int], rows: Indices, how: Regularisation
) -> list[tuple[Floats, Floats]]:
    """A and B for each of the pair's classes."""
    whole = len(rows) == moments.classes.shape[1]
    index = np.s_[:, :] if whole else np.ix_(rows, rows)
    first, second = (moments.classes[label][index] for label in pair)
    rest = None if moments.rest is None else moments.rest[index]
    return [
        mix_baseline(target, other, rest, how.alpha, how.mixing)
        for target, other in ((first, second), (second, first))
    ]


def row_scores(
    method: str, moments: ClassCovariances, pair: tuple[int, int], contrast: Contrast, pairs: int
) -> Floats:
    """The score of each of the contrast's rows, by a method in ``RANKED``."""
    if method == "r2":
        return r2_scores(*(moments.norms[label][:, contrast.rows] for label in pair))
    dense = [each.weights for end in contrast._ends for each in end.untied(pairs)]
    return l1_scores(np.reshape(dense, (-1, len(contrast.rows))))


def shared_order(
    bands: Sequence[ClassCovariances], channels: Indices, how: Regularisation
) -> Indices:
    """``channels``, from the least needed to the most, for all pairs and bands together."""
    pencils = [
        Pencil.regularised(shrink(a, how.shrinkage), shrink(b, how.shrinkage))
        for moments in bands
        for pair in class_pairs(len(moments.classes))
        for a, b in ends(moments, pair, channels, how)
    ]
    return channels[joint_elimination(pencils)]
