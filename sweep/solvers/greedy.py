"""Greedy channel selection for a sparse CSP filter: backward elimination, forward selection (Goksu
et al.) and oscillating search. ρ is the filter's power ratio, wᵀAw / wᵀBw."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sweep.runtime.arrays import Indices
from sweep.solvers.pencil import Pencil
from sweep.solvers.secular import cheapest_removal, removal_losses, remove_channel, richest_addition
from sweep.solvers.solver import Filter, Sparsity

_DEEPEST_SWING = 2
_REAL_RISE = 1 + 1e-9


class SupportSolver:
    """The base of solvers that first choose channels, and then solve dense CSP on those."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil

    def support(self, cardinality: int) -> Indices:
        """Return the indices of the ``cardinality`` channels that the filter may use."""
        raise NotImplementedError

    def solve(self, sparsity: Sparsity) -> Filter:
        size = len(self.pencil)
        cardinality = sparsity.limit(size)
        support = np.arange(size) if cardinality == size else self.support(cardinality)
        weights = self.pencil.best_on(support)
        return Filter(weights, self.pencil.ratio(weights))


class BackwardElimination(SupportSolver):
    """Drops the channel whose removal leaves the largest power ratio ρ, and repeats. One
    eigendecomposition is updated throughout."""

    @cached_property
    def _dropped(self) -> list[int]:
        values, vectors = self.pencil.decompose()
        kept, dropped = list(range(len(values))), []
        while len(kept) > 1:
            row = cheapest_removal(values, vectors)
            values, vectors = remove_channel(values, vectors, row)
            dropped.append(kept.pop(row))
        return dropped + kept

    def support(self, cardinality: int) -> Indices:
        return np.array(self._dropped[-cardinality:])


class ForwardSelection(SupportSolver):
    """Adds the channel that gives the largest power ratio ρ, and repeats."""

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(pencil)
        self._added = np.array([], dtype=np.int64)

    def support(self, cardinality: int) -> Indices:
        while len(self._added) < cardinality:
            self._added = _grow(self.pencil, self._added)
        return self._added[:cardinality]


class OscillatingSearch(SupportSolver):
    """Removes and adds a few channels in turn while the power ratio ρ rises (Somol and Pudil,
    2000). It starts from both backward and forward selection, so it is never worse than either."""

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(pencil)
        self._starts = (BackwardElimination(pencil), ForwardSelection(pencil))

    def support(self, cardinality: int) -> Indices:
        first, second = (self._climb(start.support(cardinality)) for start in self._starts)
        return second if self._ratio(second) > self._ratio(first) * _REAL_RISE else first

    def _ratio(self, support: Indices) -> float:
        return float(self.pencil.on(support).decompose()[0][-1])

    def _climb(self, support: Indices) -> Indices:
        ratio, depth = self._ratio(support), 1
        while depth <= _DEEPEST_SWING:
            down = min(depth, len(support))
            up = min(depth, len(self.pencil) - len(support))
            depth += 1
            for swing in ([_cut] * down + [_grow] * down, [_grow] * up + [_cut] * up):
                moved = support
                for move in swing:
                    moved = move(self.pencil, moved)
                if (reached := self._ratio(moved)) > abs(ratio) * _REAL_RISE:
                    support, ratio, depth = moved, reached, 1
        return support


def joint_elimination(pencils: Sequence[Pencil]) -> Indices:
    """Return the channel indices in the order that backward elimination on several CSP problems
    drops them. Each step drops the channel that costs the least share of power ratio, summed over
    problems."""
    states = [pencil.decompose() for pencil in pencils]
    kept, dropped = list(range(len(pencils[0]))), []
    while len(kept) > 1:
        losses = sum(removal_losses(mu, vectors) / max(mu[-1], 1e-12) for mu, vectors in states)
        row = int(np.argmin(losses))
        states = [remove_channel(mu, vectors, row) for mu, vectors in states]
        dropped.append(kept.pop(row))
    return np.array(dropped + kept)


def _cut(pencil: Pencil, support: Indices) -> Indices:
    if len(support) == 1:
        return support[:0]
    return np.delete(support, cheapest_removal(*pencil.on(support).decompose()))


def _grow(pencil: Pencil, support: Indices) -> Indices:
    """Return the channels ``support``, followed by the one that raises the power ratio ρ most."""
    diagonal_a, diagonal_b = pencil.numerator.diagonal(), pencil.denominator.diagonal()
    if not len(support):
        return np.array([np.argmax(diagonal_a / diagonal_b)])
    values, vectors = pencil.on(support).decompose()
    # Make each channel B-orthonormal to the support: A then borders diag(μ) with one row.
    a, b = pencil.numerator[support].T @ vectors, pencil.denominator[support].T @ vectors
    remainder = diagonal_b - np.einsum("ji,ji->j", b, b)
    usable = remainder > 1e-14 * diagonal_b
    usable[support] = False
    others = np.flatnonzero(usable)
    if not others.size:
        return np.append(support, np.setdiff1d(np.arange(len(pencil)), support)[0])
    borders = a - b * values
    corners = diagonal_a - np.einsum("ji,ji->j", a + borders, b)
    remainder = remainder[others]
    row = richest_addition(
        values, borders[others] / np.sqrt(remainder)[:, None], corners[others] / remainder
    )
    return np.append(support, others[row])
