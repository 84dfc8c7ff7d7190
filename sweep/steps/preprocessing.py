"""Choosing, re-referencing and notching channels, before any band-pass. A decoder repeats these."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.signal import Band
from sweep.runtime.signal.mains import MOST_LINES, Mains
from sweep.steps.chain import Chain, Transform
from sweep.trials import Signals

MAINS = (50.0, 60.0)

_REACH = 1.5
"""Mains harmonics are removed from a band's low edge over this factor to its high edge times this
factor, since a band-pass lets some signal through beyond its edges."""


@dataclass(frozen=True)
class Channels(Transform[Indices]):
    """Selects and re-references channels. Later steps' rows index into this selection."""

    stage, learns = "covariances", False
    channels: tuple[int, ...]
    reference: tuple[int, ...] = ()
    """The channels whose mean is subtracted from every selected channel."""

    def fit(self, before: Chain) -> Indices:
        return np.array(self.channels)

    def chunks(self, signals: Signals, rest: bool = False) -> Iterator[Floats]:
        """Yield the re-referenced trials or baselines, a few at a time: (trials, channels,
        samples)."""
        count = len(self.channels)
        for chunk in signals.chunks(np.array(self.channels + self.reference), rest):
            chunk = chunk.astype(np.float64, copy=False)
            if self.reference:
                chunk = chunk[:, :count] - chunk[:, count:].mean(axis=1, keepdims=True)
            yield chunk


@dataclass(frozen=True)
class Notch(Transform[None]):
    """Removes mains hum: the ``fundamentals`` (Hz) in every band, and the harmonics near a band.

    Strong hum starts abruptly where a trial is cut, and so would make any band-pass ring.
    """

    stage, learns = "covariances", False
    fundamentals: tuple[float, ...] = ()

    def mains(self, band: Band, sfreq: float, lead_in: int) -> Mains | None:
        """Return the hum frequencies to remove before this band's filter, or None if there are
        none."""
        lines = {
            float(line)
            for first in self.fundamentals
            for line in np.arange(first, max(_REACH * band[1], first) + 1e-9, first)
            if line < sfreq / 2 and (line == first or line > band[0] / _REACH)
        }
        cycles = tuple(line / sfreq for line in sorted(lines)[:MOST_LINES])
        return Mains(cycles, lead_in) if cycles else None
