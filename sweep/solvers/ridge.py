"""Ridge regression by conjugate gradients, whose cost is linear in the trials."""

import numpy as np

from sweep.runtime.arrays import Floats

_TOLERANCE = 1e-4
_MOST_STEPS = 300


def ridge(features: Floats, targets: Floats, weights: Floats, penalty: float) -> Floats:
    """Fit several weighted ridge regressions, and return coefficients, (fits, outputs, features).

    ``features`` is (trials, features) and ``targets`` (trials, outputs). Each row v of ``weights``,
    (fits, trials), weighs the trials for one fit, whose coefficients w minimise
    Σ vᵢ (xᵢ·w − yᵢ)² + penalty ‖w‖². All fits share each pass over the features.
    """
    shape = len(weights), targets.shape[1], features.shape[1]
    weights = np.repeat(weights, shape[1], axis=0).astype(features.dtype)
    residual = (weights * np.tile(targets.T, (shape[0], 1)).astype(features.dtype)) @ features
    solution, direction = np.zeros_like(residual), residual.copy()
    energy = _dots(residual, residual)
    enough = _TOLERANCE**2 * energy
    for _ in range(_MOST_STEPS):
        if not (is_open := energy > enough).any():
            break
        image = (weights * (direction @ features.T)) @ features + penalty * direction
        step = _ratio(energy, _dots(direction, image), is_open)
        solution += step * direction
        residual -= step * image
        energy, before = _dots(residual, residual), energy
        direction = residual + _ratio(energy, before, is_open) * direction
    return solution.reshape(shape).astype(np.float64)


def _dots(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->i", left, right)[:, None]


def _ratio(above: Floats, below: Floats, where: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=where)
