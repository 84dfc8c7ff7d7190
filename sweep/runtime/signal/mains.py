"""Taking mains hum out of single trials.

A notch filter would need longer to settle than a trial's lead-in gives it. So each trial gets the
sine waves that fit it best subtracted, with amplitudes and phases that may drift.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats

MOST_LINES = 32

_DRIFTS = 3
"""The most terms by which the hum's amplitude may drift: constant, linear and quadratic."""
_LONG_CYCLES = 75
"""A stretch with fewer cycles of the hum than this gets no quadratic term."""


@dataclass(frozen=True)
class Mains:
    frequencies: tuple[float, ...]
    """The hum's frequencies, each divided by the sampling rate."""
    lead_in: int
    """The lead-in's samples. They are fitted apart, since a reflected lead-in has another phase."""

    def removed(self, trials: Floats) -> Floats:
        analysis, waves = _regression(self, trials.shape[-1])
        rows = trials.reshape(-1, trials.shape[-1])
        return (rows - (rows @ analysis) @ waves).reshape(trials.shape)


@lru_cache(maxsize=32)
def _regression(mains: Mains, length: int) -> tuple[Floats, Floats]:
    """Return the (samples, waves) matrix that fits sine waves to a trial, and the waves."""
    analyses, waves = [np.empty((length, 0))], [np.empty((0, length))]
    for start, stop in ((0, min(mains.lead_in, length)), (mains.lead_in, length)):
        count = stop - start
        drifts = _DRIFTS if count * min(mains.frequencies) >= _LONG_CYCLES else _DRIFTS - 1
        drifts = min(drifts, count // (8 * len(mains.frequencies)))
        if drifts < 1:
            continue
        slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), _DRIFTS).T
        phases = 2 * np.pi * np.outer(mains.frequencies, np.arange(count))
        basis = np.concatenate([np.sin(phases), np.cos(phases)])[:, None] * slow[:drifts]
        basis = basis.reshape(-1, count)
        # An offset or a drift takes part in the fit, so that none of it passes for hum.
        analysis = np.linalg.pinv(np.concatenate([basis, slow]), 1e-6)[:, : len(basis)]
        analyses.append(np.pad(analysis, ((start, length - stop), (0, 0))))
        waves.append(np.pad(basis, ((0, 0), (start, length - stop))))
    return np.concatenate(analyses, axis=1), np.concatenate(waves)
