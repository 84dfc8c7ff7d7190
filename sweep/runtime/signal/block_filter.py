"""SciPy's ``sosfilt`` as a few matrix products, which is some times faster on a short trial.

Within a block of samples, the output is linear in the block's input and in the filter's state at
its start, and each such state is linear in the earlier blocks' inputs.
"""

from functools import lru_cache

import numpy as np
from scipy.signal import sosfilt

from ..arrays import Floats

_BLOCK = 40
_LONGEST = 30 * _BLOCK
"""Longer signals are left to SciPy, since the matrices grow with the square of the length."""


def filtered(signals: Floats, sections: Floats) -> Floats:
    """Filter along the last axis by second-order ``sections``, which start at rest."""
    length = signals.shape[-1]
    if length > _LONGEST:
        return sosfilt(sections, signals)
    count, late = -(-length // _BLOCK), -length % _BLOCK
    direct, into_state, onward, from_state = _matrices(sections.tobytes(), count)
    if late:  # zeros before the start leave a filter at rest
        signals = np.concatenate([np.zeros((*signals.shape[:-1], late)), signals], axis=-1)
    blocks = signals.reshape(-1, _BLOCK)
    states = (blocks @ into_state).reshape(-1, len(onward)) @ onward
    outputs = blocks @ direct
    outputs += states.reshape(len(blocks), len(from_state)) @ from_state
    return outputs.reshape(signals.shape)[..., late:]


@lru_cache(maxsize=64)
def _matrices(coefficients: bytes, count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the four linear maps for ``count`` blocks, from the filter's unit responses.

    They take a block's input to its output, its input to its last state, those states to later
    blocks' first states, and a first state to the block's output.
    """
    sections = np.frombuffer(coefficients).reshape(-1, 6).copy()
    size = 2 * len(sections)
    units = np.eye(_BLOCK + size)
    starts = units[:, _BLOCK:].reshape(len(units), -1, 2).swapaxes(0, 1)
    outputs, ends = sosfilt(sections, units[:, :_BLOCK], zi=starts)
    ends = ends.swapaxes(0, 1).reshape(len(units), size)
    onward, power = np.zeros((count, size, count, size)), np.eye(size)
    for lag in range(1, count):
        onward[np.arange(count - lag), :, np.arange(lag, count)] = power
        power = power @ ends[_BLOCK:]
        power[np.abs(power) < 1e-100] = 0  # subnormal numbers are slow
    return outputs[:_BLOCK], ends[:_BLOCK], onward.reshape(count * size, -1), outputs[_BLOCK:]
