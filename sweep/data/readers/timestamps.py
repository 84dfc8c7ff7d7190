"""Putting a stream with a time stamp on every sample onto a regular clock.

Stamps jitter, and samples get lost. A line through all the stamps would spread each loss over the
whole recording and shift every marker, so the losses are found first.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.errors import SweepError

_MAX_GAP_SECONDS = 86_400


@dataclass(frozen=True)
class Clock:
    stored: Indices
    """The first stored sample of each unbroken stretch."""
    placed: Indices
    """Where that sample belongs on the regular clock."""
    knots: Floats
    """(points, 2): a time stamp and its place, for both ends of each stretch."""
    sfreq: float
    measured_rate: float

    def samples(self, stamps: Floats) -> Floats:
        times, places = self.knots.T
        outside = stamps - np.clip(stamps, times[0], times[-1])
        return np.interp(stamps, times, places) + outside * self.sfreq


def _lasting_steps(lateness: Floats, excess: Floats, width: int) -> list[int]:
    """Losses smaller than the jitter, which show only in that all later stamps stay late."""
    level = ndimage.median_filter(lateness, width, mode="nearest")
    half = width // 2 + 1
    step = level[2 * half :] - level[: -2 * half]
    step -= np.median(step)
    regions, _ = ndimage.label(step > max(0.75, 10 * np.median(np.abs(step))))
    found = []
    for (region,) in ndimage.find_objects(regions):
        start, stop = region.start + half - 1, region.stop + half
        found.append(start + int(excess[start:stop].argmax()) + 1)
    return found


def _stretch_starts(stamps: Floats, sfreq: float) -> Indices:
    excess = np.diff(stamps) * sfreq - 1
    if not len(excess):
        return np.array([0])
    jitter = max(0.0, -float(np.percentile(excess, 0.1)))  # a loss never makes a stamp early
    starts = {0, *(np.flatnonzero(excess > 0.5 + 3 * jitter) + 1).tolist()}
    width = 2 * round(sfreq / 2) + 1
    if jitter > 0.1 and len(stamps) > 4 * width:
        lateness = (stamps - stamps[0]) * sfreq - np.arange(len(stamps))
        starts.update(_lasting_steps(lateness, excess, width))
    return np.array(sorted(starts))


def _ends(stamps: Floats, sfreq: float) -> tuple[float, float]:
    """The times of a stretch's first and last samples, with the jitter averaged out."""
    index = np.arange(len(stamps)) - (len(stamps) - 1) / 2
    mean = stamps.mean()
    period = index @ (stamps - mean) / (index @ index) if len(stamps) > 2 * sfreq else 1 / sfreq
    return mean + period * index[0], mean + period * index[-1]


def fit_clock(stamps: Floats, sfreq: float) -> Clock:
    steps = np.diff(stamps)
    if not np.isfinite(stamps).all() or (steps < -5).any() or (steps > _MAX_GAP_SECONDS).any():
        raise SweepError(
            "its time stamps jump, so markers cannot be placed. "
            "Copy it again, or split it where the clock was reset."
        )
    stored = _stretch_starts(stamps, sfreq)
    ends = np.array([_ends(stretch, sfreq) for stretch in np.split(stamps, stored[1:])])
    lengths = np.diff(stored, append=len(stamps))
    lost = np.maximum(np.round((ends[1:, 0] - ends[:-1, 1]) * sfreq).astype(int) - 1, 1)
    placed = stored + np.r_[0, np.cumsum(lost)]
    places = np.column_stack([placed, placed + lengths - 1]).ravel()
    knots = np.column_stack([np.maximum.accumulate(ends.ravel()), places])
    seconds = np.diff(ends).sum()
    return Clock(stored, placed, knots, sfreq, (lengths - 1).sum() / seconds if seconds else sfreq)
