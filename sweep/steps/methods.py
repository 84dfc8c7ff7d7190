"""The spatial filters of every pair of classes, by each method."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.solvers.scores import elbow, l1_scores, r2_scores, top_channels
from sweep.solvers.sequence import FilterSequence
from sweep.solvers.solver import Filter, Sparsity
from sweep.steps.band_pass import BandPass, Bank
from sweep.steps.chain import Chain, Transform
from sweep.steps.class_means import ClassMeans
from sweep.steps.contrasts import Contrasts, Pair
from sweep.steps.step import Count, Key, NonNegative

_PAIRS = Key(Count, (1, 2), grid=2)
_CARDINALITY = Key(
    Count, (5, 10), (2, 5), grid=5, when=lambda point: point.get("sparsity") != "lambda"
)
_PENALTY = Key(NonNegative, spelling="lambda", when=lambda point: point["sparsity"] == "lambda")


@dataclass(frozen=True, eq=False)
class SpatialFilters:
    """The spatial filters of one band. Each list has an entry for every pair of classes."""

    rows: list[Indices]
    """The covariance rows (channels, then delayed copies) that each pair's filters use."""
    filters: list[list[Filter]]
    """For each pair of classes, the first class's filters and then as many of the second's."""
    cardinality: int | None

    @property
    def nbytes(self) -> int:
        return sum(filter_.weights.nbytes + 256 for pair in self.filters for filter_ in pair)


@dataclass(frozen=True)
class Method(Transform[SpatialFilters]):
    stage = "filters"
    chooses_by_filters: ClassVar[bool] = False
    """Whether the method's choice of channels depends on the filters that it fits."""
    pairs: int | None = _PAIRS.field()
    """The number of filters for each of two classes; None if the features use no filters."""

    def fit(self, before: Chain) -> SpatialFilters:
        """Fit each pair of classes' spatial filters to the previous step's class covariances."""
        contrasts = self.narrowed(before.last, before)
        filters = [self._on_all_rows(contrasts, pair) for pair in before.class_pairs]
        rows = [_rows_in_use(found) if found else contrasts.rows for found in filters]
        return SpatialFilters(rows, filters, getattr(self, "cardinality", None))

    def narrowed(self, contrasts: Contrasts, before: Chain) -> Contrasts:
        """Restrict the class covariances to the channels that the method preselects, if any."""
        return contrasts

    def solve(self, sequence: FilterSequence, count: int) -> list[Filter]:
        return sequence.dense(count)

    def _on_all_rows(self, contrasts: Contrasts, pair: Pair) -> list[Filter]:
        found = []
        for sequence in contrasts.sequences(pair) if self.pairs else ():
            for filter_ in self.solve(sequence, self.pairs or 0):
                weights = np.zeros(contrasts.classes.shape[1])
                weights[contrasts.rows] = filter_.weights
                found.append(replace(filter_, weights=weights))
        return found


def _rows_in_use(filters: list[Filter]) -> Indices:
    return np.flatnonzero(np.any([filter_.weights for filter_ in filters], axis=0))


class Csp(Method):
    word, phrase = "csp", "common spatial patterns (CSP)"


class Manual(Method):
    """CSP on the channels that ``search.manual`` lists."""

    word, phrase = "manual", "CSP on a fixed list of channels"


@dataclass(frozen=True)
class Sparse(Method):
    """A method whose filters each use ``cardinality`` channels, found by the solver ``word``."""

    chooses_by_filters = True
    cardinality: int | None = _CARDINALITY.field()

    def solve(self, sequence: FilterSequence, count: int) -> list[Filter]:
        return sequence.sparse(self.word, Sparsity(self.cardinality), count)


@dataclass(frozen=True)
class SparseSpatialProjection(Sparse):
    word, phrase = "ssp", "sparse spatial projection"
    penalty: float | None = _PENALTY.field()
    refit: bool = Key(bool, (True,)).field(True)

    def solve(self, sequence: FilterSequence, count: int) -> list[Filter]:
        sparsity = Sparsity(self.cardinality, self.penalty, self.refit)
        return sequence.sparse(self.word, sparsity, count)


class WeightElimination(Sparse):
    word, phrase = "rwe", "recursive weight elimination"


class BackwardElimination(Sparse):
    word, phrase = "be", "backward elimination"


class ForwardSelection(Sparse):
    word, phrase = "fs", "forward selection"


class OscillatingSearch(Sparse):
    word, phrase = "os", "oscillating search"


@dataclass(frozen=True)
class ChannelRanking(Method):
    """CSP on the ``cardinality`` channels that score highest, summed over the pairs of classes."""

    cardinality: int | None = _CARDINALITY.field()

    def narrowed(self, contrasts: Contrasts, before: Chain) -> Contrasts:
        scores = np.sum([self.scores(contrasts, pair, before) for pair in before.class_pairs], 0)
        return contrasts.on(contrasts.rows[top_channels(scores, self.cardinality or len(scores))])

    def scores(self, contrasts: Contrasts, pair: Pair, before: Chain) -> Floats:
        raise NotImplementedError


class R2(ChannelRanking):
    word, phrase = "r2", "CSP on the channels of the top γ² score"

    def scores(self, contrasts: Contrasts, pair: Pair, before: Chain) -> Floats:
        norms = before.output(ClassMeans).norms
        return r2_scores(*(norms[label][:, contrasts.rows] for label in pair))


class L1(ChannelRanking):
    word, phrase = "l1", "CSP on the channels of the top ℓ1 score"
    chooses_by_filters = True

    def scores(self, contrasts: Contrasts, pair: Pair, before: Chain) -> Floats:
        ends = contrasts.sequences(pair)
        dense = [filter_.weights for end in ends for filter_ in end.untied(self.pairs or 1)]
        return l1_scores(np.reshape(dense, (-1, len(contrasts.rows))))


@dataclass(frozen=True)
class Elbow(Transform[SpatialFilters]):
    """Fits ``method`` at the elbow: the cardinality beyond which more channels hardly raise ρ.

    ρ is the variance ratio of each class's first filter, averaged over classes, pairs and bands.
    """

    stage = "filters"
    method: Sparse | ChannelRanking
    cardinalities: tuple[int, ...]
    bank: Bank

    def fit(self, before: Chain) -> SpatialFilters:
        least = 2 * (self.method.pairs or 1) if isinstance(self.method, ChannelRanking) else 1
        cardinalities = [k for k in self.cardinalities if k >= least]
        curve = []
        for cardinality in cardinalities:
            first = replace(self.method, cardinality=cardinality, pairs=1)
            bands = [before.varied(BandPass, band=band).then(first) for band in self.bank]
            filters = [filter_ for band in bands for pair in band.filters for filter_ in pair]
            curve.append(float(np.mean([filter_.ratio for filter_ in filters])))
        return before.then(replace(self.method, cardinality=elbow(cardinalities, curve)))
