"""Recursive weight elimination (Onaran et al.): solve CSP, drop the smallest weight, repeat.

Dropping a small weight barely moves the filter w, so each step is inverse iteration from the last
filter, with σB − A for a σ just above the power ratio wᵀAw / wᵀBw. That matrix loses a row and a
column at each step, and its Cholesky factor follows by rotations. A factor that exists also proves
that σ is above every eigenvalue, so the iteration can only reach the top one.
"""

from functools import cached_property

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.solvers.compiled import dot, factorise, kernel, multiply, solve_factored
from sweep.solvers.greedy import SupportSolver

_TOLERANCE = 1e-9
_STEPS_FOR_ONE_SHIFT = 9
_MAX_SHIFTS = 12


class RecursiveWeightElimination(SupportSolver):
    """Solves CSP, drops the channel of the smallest absolute weight, and repeats."""

    @cached_property
    def _dropped(self) -> Indices:
        pencil = self.pencil
        return _elimination_order(pencil.numerator, pencil.denominator, pencil.top()[0])

    def support(self, cardinality: int) -> Indices:
        return self._dropped[-cardinality:]


@kernel
def _elimination_order(numerator: Floats, denominator: Floats, weights: Floats) -> Indices:
    total = len(weights)
    a, b, w = numerator.copy(), denominator.copy(), weights.copy()
    factor, work = np.empty((total, total)), np.empty(total)
    kept, order = np.arange(total), np.empty(total, np.int64)
    _factorise_above_ratio(a, b, w, total, 1e-4, factor, work)
    for size in range(total - 1, -1, -1):
        weakest = 0
        for i in range(size + 1):
            if abs(w[i]) < abs(w[weakest]):
                weakest = i
        order[total - 1 - size] = kept[weakest]
        for i in range(weakest, size):
            kept[i], w[i] = kept[i + 1], w[i + 1]
        if size < 2:
            continue
        _delete(a, weakest, size)
        _delete(b, weakest, size)
        _delete_from_factor(factor, weakest, size)
        for i in range(size):  # so that the start has a part along every eigenvector
            w[i] += 1e-6 * np.cos(i + 1.0)
        margin = 1e-4
        for _ in range(_MAX_SHIFTS):
            if _iterate(b, factor, w, size, work):
                break
            _factorise_above_ratio(a, b, w, size, margin, factor, work)
            margin = max(margin / 10, 1e-9)
    return order


@kernel
def _iterate(b: Floats, factor: Floats, w: Floats, size: int, work: Floats) -> bool:
    """Refine the filter w in place by inverse iteration, w ← (σB − A)⁻¹Bw at unit length, and
    return whether it converged. ``factor`` is the Cholesky factor of σB − A, ``size`` the number of
    channels in use, and ``work`` scratch space."""
    for _ in range(_STEPS_FOR_ONE_SHIFT):
        multiply(b, w, size, work)
        solve_factored(factor, work, size)
        scale, change = 1.0 / np.sqrt(dot(work, work, size)), 0.0
        for i in range(size):
            change += (work[i] * scale - w[i]) ** 2
            w[i] = work[i] * scale
        if change < _TOLERANCE**2:
            return True
    return False


@kernel
def _factorise_above_ratio(
    a: Floats, b: Floats, w: Floats, size: int, margin: float, factor: Floats, work: Floats
) -> None:
    multiply(a, w, size, work)
    ratio = dot(w, work, size)
    multiply(b, w, size, work)
    ratio = max(ratio / dot(w, work, size), 1e-12)
    while margin < 1e30:
        shift = ratio * (1 + margin)
        for i in range(size):
            for j in range(i + 1):
                factor[i, j] = shift * b[i, j] - a[i, j]
        if factorise(factor, size):
            return
        margin *= 10
    raise np.linalg.LinAlgError("a covariance matrix is not positive semi-definite")


@kernel
def _delete(matrix: Floats, index: int, size: int) -> None:
    """Delete row and column ``index`` in place. The result is ``matrix[:size, :size]``."""
    for i in range(size):
        source, target = matrix[i + (i >= index)], matrix[i]
        if i >= index:
            for j in range(index):
                target[j] = source[j]
        after, into = source[index + 1 :], target[index:]
        for j in range(size - index):
            into[j] = after[j]


@kernel
def _delete_from_factor(factor: Floats, index: int, size: int) -> None:
    """Update a Cholesky factor in place for the deletion of its matrix's row and column
    ``index``."""
    for i in range(index, size):
        source, target = factor[i + 1], factor[i]
        for j in range(i + 2):
            target[j] = source[j]
    for j in range(index, size):
        length = np.sqrt(factor[j, j] ** 2 + factor[j, j + 1] ** 2)
        cosine, sine = factor[j, j] / length, factor[j, j + 1] / length
        for i in range(j, size):
            first, second = factor[i, j], factor[i, j + 1]
            factor[i, j] = cosine * first + sine * second
            factor[i, j + 1] = cosine * second - sine * first
