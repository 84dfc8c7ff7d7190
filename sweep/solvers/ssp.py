"""Sparse spatial projection (Onaran and Ince), which minimises

    L(w) = wᵀBw + 1 / wᵀAw + λ Σ √(wᵢ² + ε).

A and B must have a mean diagonal near 1, or ε and λ mean nothing.
"""

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.solvers.compiled import dot, factorise, kernel, multiply, solve_factored
from sweep.solvers.pencil import Pencil
from sweep.solvers.solver import Filter, Sparsity

EPSILON = 1e-6
THRESHOLD = 1e-2
"""Filter weights under this share of the largest one are set to zero."""

_MAX_DOUBLINGS = 10
_MAX_HALVINGS = 14
_MAX_NEWTON_STEPS = 200


class SparseSpatialProjection:
    """Finds a sparse filter by an ℓ1 penalty λ on CSP's objective (Onaran and Ince). The
    minimisation always starts from the dense CSP filter, so no result depends on earlier calls."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil
        dense = pencil.top()[0]
        self._ratio = pencil.ratio(dense)
        if not self._ratio > 0:
            raise np.linalg.LinAlgError("no filter passes any of the class's signal")
        self._dense = dense * self._ratio**-0.25  # the scale at which L is least for λ = 0
        self._solved = {0.0: self._dense}

    def solve(self, sparsity: Sparsity) -> Filter:
        if sparsity.penalty is None:
            penalty, weights = self._bisect(sparsity.limit(len(self.pencil)))
        else:
            penalty, weights = sparsity.penalty, self._at(sparsity.penalty)
        if sparsity.refit:
            weights = self.pencil.best_on(np.flatnonzero(weights))
        return Filter(weights, self.pencil.ratio(weights), penalty)

    def _at(self, penalty: float) -> Floats:
        if penalty not in self._solved:
            pencil = self.pencil
            weights = minimise(pencil.numerator, pencil.denominator, float(penalty), self._dense)
            sizes = np.abs(weights)
            self._solved[penalty] = np.where(sizes < THRESHOLD * sizes.max(), 0.0, weights)
        return self._solved[penalty]

    def _count(self, penalty: float) -> int:
        return int(np.count_nonzero(self._at(penalty)))

    def _bisect(self, cardinality: int) -> tuple[float, Floats]:
        """Return an ℓ1 penalty λ and its filter, found by bisection to have as many non-zero
        weights as possible, up to ``cardinality``."""
        if self._count(0.0) <= cardinality:
            return 0.0, self._dense
        low, high = 0.0, float(2 / np.sqrt(self._ratio) / np.abs(self._dense).sum())
        doubled = [high]
        while self._count(high) > cardinality:
            if len(doubled) > _MAX_DOUBLINGS:
                return self._truncated(min(doubled, key=self._count), cardinality)
            low, high = high, 2 * high
            doubled.append(high)
        best = high
        for _ in range(_MAX_HALVINGS):
            if self._count(best) == cardinality:
                break
            middle = (low + high) / 2
            if self._count(middle) > cardinality:
                low = middle
            else:
                high = middle
                best = max(middle, best, key=self._count)
        return best, self._at(best)

    def _truncated(self, penalty: float, cardinality: int) -> tuple[float, Floats]:
        """Return ``penalty`` and its filter with only the ``cardinality`` largest weights kept.
        This is for when no ℓ1 penalty makes the filter sparse enough, as with duplicated
        channels."""
        weights = self._at(penalty).copy()
        weights[np.argsort(np.abs(weights), kind="stable")[:-cardinality]] = 0
        return penalty, weights


@kernel
def _loss(w: Floats, aw: Floats, bw: Floats, penalty: float) -> float:
    size, norm = len(w), 0.0
    for i in range(size):
        norm += np.sqrt(w[i] ** 2 + EPSILON)
    return dot(w, bw, size) + 1.0 / abs(dot(w, aw, size)) + penalty * norm


@kernel
def minimise(a: Floats, b: Floats, penalty: float, start: Floats) -> Floats:
    """Return a filter w that locally minimises wᵀBw + 1 / wᵀAw + penalty ‖w‖₁, smoothed at 0.

    It takes primal-dual Newton steps from the filter ``start`` (Chan, Golub and Mulet, 1999). Plain
    Newton steps overshoot where a weight crosses zero; treating each weight's smoothed sign,
    wᵢ / √(wᵢ² + ε), as a variable of its own prevents that.
    """
    size = len(start)
    w, signs, hessian = start.copy(), np.zeros(size), np.empty((size, size))
    aw, bw, moved = np.empty(size), np.empty(size), np.empty(size)
    smooth, bend, gradient, step = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    multiply(a, w, size, aw)
    multiply(b, w, size, bw)
    loss = _loss(w, aw, bw, penalty)
    for _ in range(_MAX_NEWTON_STEPS):
        power = dot(w, aw, size)
        for i in range(size):
            smooth[i] = np.sqrt(w[i] ** 2 + EPSILON)
            bend[i] = (1 - signs[i] * w[i] / smooth[i]) / smooth[i]
            gradient[i] = 2 * bw[i] - 2 * aw[i] / power**2 + penalty * w[i] / smooth[i]
            step[i] = -gradient[i]
        # Near a saddle the Hessian is indefinite: take less of its one concave term.
        for share in (1.0, 0.9, 0.6, 0.0):
            concave = 2 * share / power**2
            for i in range(size):
                convex = 8 * aw[i] / power**3
                for j in range(i + 1):
                    hessian[i, j] = 2 * b[i, j] - concave * a[i, j] + convex * aw[j]
                hessian[i, i] += penalty * bend[i]
            if factorise(hessian, size):
                break
        else:
            raise np.linalg.LinAlgError("a covariance matrix is not positive semi-definite")
        solve_factored(hessian, step, size)
        descent = -dot(gradient, step, size)
        if descent < 1e-9 * loss:
            break
        length = 1.0
        while True:
            for i in range(size):
                moved[i] = w[i] + length * step[i]
            multiply(a, moved, size, aw)
            multiply(b, moved, size, bw)
            reached = _loss(moved, aw, bw, penalty)
            if reached <= loss - 1e-4 * length * descent:
                break
            length /= 2
            if length < 1e-10:
                return w
        for i in range(size):
            signs[i] = min(1.0, max(-1.0, w[i] / smooth[i] + bend[i] * step[i]))
            w[i] = moved[i]
        loss = reached
    return w
