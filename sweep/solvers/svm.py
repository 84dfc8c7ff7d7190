"""The SVM's dual problem, by sequential minimal optimisation (Fan, Chen and Lin, 2005).

It is LIBSVM's algorithm, at a tenth of its tolerance. A search solves thousands of problems of
some thirty trials, where the call around a solver costs far more than the solving.
"""

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.solvers.compiled import dot, kernel

TOLERANCE = 1e-4
_MAX_STEPS = 1_000_000


@kernel
def solve_path(gram: Floats, limits: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Fit a two-class SVM for each of the rising ``costs`` C, on a (trials, trials) kernel matrix.

    Return the dual coefficients yᵢαᵢ, (costs, trials), and the biases, (costs,). ``limits`` holds
    each trial's class y (±1) times its weight, which multiplies C. Each fit starts from the
    previous solution, multiplied by the ratio of the two costs if that raises the dual objective.
    """
    size, signs = len(limits), np.sign(limits)
    coefficients, biases = np.empty((len(costs), size)), np.empty(len(costs))
    beta, slack = np.zeros(size), signs.copy()  # slack is the dual's gradient, y − Kβ
    low, high, diagonal = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        diagonal[i] = gram[i, i]
    for index in range(len(costs)):
        cost = costs[index]
        if index:
            growth = cost / costs[index - 1]
            linear = dot(beta, signs, size)
            quadratic = linear - dot(beta, slack, size)
            if (growth + 1) * quadratic < 2 * linear:
                for i in range(size):
                    at_bound = abs(beta[i]) == abs(limits[i]) * costs[index - 1]
                    beta[i] = limits[i] * cost if at_bound else beta[i] * growth
                    slack[i] = signs[i] - growth * (signs[i] - slack[i])
        for i in range(size):
            low[i], high[i] = min(0.0, limits[i] * cost), max(0.0, limits[i] * cost)
        biases[index] = _ascend(gram, diagonal, low, high, beta, slack)
        for i in range(size):
            coefficients[index, i] = beta[i]
    return coefficients, biases


@kernel
def _ascend(
    gram: Floats, diagonal: Floats, low: Floats, high: Floats, beta: Floats, slack: Floats
) -> float:
    """Maximise the SVM's dual objective, two trials at a time, and return the bias. The dual
    coefficients ``beta`` stay between ``low`` and ``high``; they and the gradient ``slack`` are
    updated in place. ``diagonal`` is that of the kernel matrix ``gram``."""
    size = len(beta)
    highest, lowest = 0.0, 0.0
    for _ in range(_MAX_STEPS):
        up, highest = 0, -np.inf
        for i in range(size):
            if beta[i] < high[i] and slack[i] > highest:
                up, highest = i, slack[i]
        row = gram[up]
        down, lowest, gain, step = -1, np.inf, 0.0, 0.0
        for j in range(size):
            if beta[j] > low[j]:
                lowest = min(lowest, slack[j])
                rise = highest - slack[j]
                curvature = max(diagonal[up] + diagonal[j] - 2 * row[j], 1e-12)
                if rise > 0 and rise * rise > gain * curvature:
                    down, gain, step = j, rise * rise / curvature, rise / curvature
        if down < 0 or highest - lowest < TOLERANCE:
            break
        room_up, room_down = high[up] - beta[up], beta[down] - low[down]
        step = min(step, room_up, room_down)
        beta[up] = high[up] if step >= room_up * (1 - 1e-12) else beta[up] + step
        beta[down] = low[down] if step >= room_down * (1 - 1e-12) else beta[down] - step
        other = gram[down]
        for i in range(size):
            slack[i] -= step * (row[i] - other[i])
    total, free = 0.0, 0
    for i in range(size):
        if low[i] < beta[i] < high[i]:
            total, free = total + slack[i], free + 1
    return total / free if free else (highest + lowest) / 2
