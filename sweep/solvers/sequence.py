"""Finds several filters for one pair of classes, each after deflating by the earlier ones."""

from dataclasses import dataclass, field, replace

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.solvers.greedy import BackwardElimination, ForwardSelection, OscillatingSearch
from sweep.solvers.pencil import RIDGE, Pencil, deflate, live_channels, shrink
from sweep.solvers.rwe import RecursiveWeightElimination
from sweep.solvers.scores import TIE
from sweep.solvers.solver import Filter, Solver, SolverType, Sparsity
from sweep.solvers.ssp import SparseSpatialProjection

SOLVERS: dict[str, SolverType] = {
    "ssp": SparseSpatialProjection,
    "rwe": RecursiveWeightElimination,
    "be": BackwardElimination,
    "fs": ForwardSelection,
    "os": OscillatingSearch,
}

_EXHAUSTED = 1e-12
"""A filter is refused as beyond the data's rank if its output has less than this share of the power
that its weighted channels have separately."""


@dataclass
class _Deflation:
    """The filters found so far at one sparsity. ``matrices`` holds each one's covariances (A, B),
    from which the earlier filters' sources were removed."""

    filters: list[Filter] = field(default_factory=list)
    matrices: list[tuple[Floats, Floats]] = field(default_factory=list)


class FilterSequence:
    """Finds the filters that maximise wᵀAw / wᵀBw, by any method, as they are asked for.

    A and B, (channels, channels), are rescaled by one factor, to a mean diagonal of 1. Flat
    channels get no weight.
    """

    def __init__(self, numerator: Floats, denominator: Floats, shrinkage: float = 0.0) -> None:
        variances = (numerator.diagonal() + denominator.diagonal()) / 2
        self._size, self._live = len(variances), live_channels(variances)
        if len(self._live) < self._size:
            live = np.ix_(self._live, self._live)
            numerator, denominator = numerator[live], denominator[live]
        scale = variances[self._live].mean()
        self._a = shrink(numerator / scale, shrinkage)
        self._b = shrink(denominator / scale, shrinkage)
        self._variances = (self._a.diagonal() + self._b.diagonal()) / 2
        self._pencil = Pencil.regularised(self._a, self._b)
        self._first: dict[str, Solver] = {}
        self._deflations: dict[tuple[str, Sparsity], _Deflation] = {}

    def dense(self, count: int) -> list[Filter]:
        """Return the ``count`` best filters of plain CSP: the top generalised eigenvectors."""
        if count > len(self._live):
            raise np.linalg.LinAlgError(f"{count} filters need as many channels")
        return [self._finish(Filter(w, self._pencil.ratio(w))) for w in self._pencil.top(count)]

    def untied(self, count: int) -> list[Filter]:
        """Return the ``count`` best CSP filters, without any whose power ratio ties with the next
        best filter's, since the choice between those is arbitrary."""
        left_out = self._pencil.decompose()[0][:-count].max(initial=0)
        return [found for found in self.dense(count) if found.ratio > left_out * (1 + TIE)]

    def sparse(self, method: str, sparsity: Sparsity, count: int) -> list[Filter]:
        """Return ``count`` sparse filters by ``method``, such as ``be``. Each is found after the
        earlier filters' sources are removed from the covariances (deflation)."""
        deflation = self._deflations.setdefault((method, sparsity), _Deflation())
        while len(deflation.filters) < count:
            self._extend(deflation, method, sparsity)
        return [self._finish(self._orthogonalised(deflation, index)) for index in range(count)]

    def _extend(self, deflation: _Deflation, method: str, sparsity: Sparsity) -> None:
        if deflation.filters:
            weights = deflation.filters[-1].weights
            a, b = (deflate(matrix, weights) for matrix in deflation.matrices[-1])
            solver = SOLVERS[method](Pencil(a, b + self._pencil.ridge(self._variances)))
        else:
            a, b = self._a, self._b
            if method not in self._first:
                self._first[method] = SOLVERS[method](self._pencil)
            solver = self._first[method]
        found = solver.solve(sparsity)
        self._check_rank(found.weights, a)
        if found.weights @ b @ found.weights < RIDGE * (found.weights**2 @ self._variances):
            b = b + self._pencil.ridge(self._variances)  # B is blind to it: deflation would be 0/0
        deflation.filters.append(found)
        deflation.matrices.append((a, b))

    @staticmethod
    def _orthogonalised(deflation: _Deflation, index: int) -> Filter:
        """Return filter ``index``, made B-orthogonal (wᵀBv = 0) to each earlier filter v whose
        channels are all among its own. Deflation leaves its component along such filters
        undetermined."""
        weights = deflation.filters[index].weights
        used = weights != 0
        for earlier in reversed(range(index)):
            w, b = deflation.filters[earlier].weights, deflation.matrices[earlier][1]
            if not w[~used].any():
                weights = weights - w * (w @ b @ weights) / (w @ b @ w)
        return replace(deflation.filters[index], weights=weights)

    def _check_rank(self, weights: Floats, numerator: Floats) -> None:
        if not weights @ numerator @ weights > _EXHAUSTED * (weights**2 @ self._a.diagonal()):
            raise np.linalg.LinAlgError("more filters were asked for than the rank allows")

    def _finish(self, found: Filter) -> Filter:
        """Return the filter on all channels, with wᵀ(A + B)w = 1 and its largest weight
        positive."""
        w = found.weights
        self._check_rank(w, self._a)
        scale = np.sign(w[np.abs(w).argmax()]) * np.sqrt(w @ self._a @ w + w @ self._b @ w)
        weights = np.zeros(self._size)
        weights[self._live] = w / scale
        return replace(found, weights=weights)
