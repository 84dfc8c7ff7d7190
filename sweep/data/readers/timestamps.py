"""Putting a stream with a time stamp on every sample onto a regular clock.

Stamps jitter or come in bursts, and samples get lost. A line through all the stamps would spread
each loss over the whole recording and shift every marker, so the losses are found first. After a
loss all stamps stay later than the sampling rate predicts; after jitter they catch up.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.errors import SweepError

_MAX_GAP_SECONDS = 86_400
_PERSISTS_SECONDS = 2.0
_WANDERS, _BURST_SHARE = 10, 0.05
"""A lasting delay of the time stamps counts as lost samples only above a tolerance. That includes
10 times the typical drift of the stamps in 2 s, and 5% of the length of a burst of samples."""


@dataclass(frozen=True)
class Clock:
    """A mapping from a stream's time stamps to sample indices that leave room for lost samples."""

    stored: Indices
    """The index, among the samples in the file, at which each unbroken stretch starts."""
    placed: Indices
    """The index at which each unbroken stretch starts once lost samples are counted in."""
    knots: Floats
    """The time stamp and the sample index of both ends of each unbroken stretch, (points, 2)."""
    sfreq: float
    measured_rate: float

    def samples(self, stamps: Floats) -> Floats:
        times, places = self.knots.T
        outside = stamps - np.clip(stamps, times[0], times[-1])
        return np.interp(stamps, times, places) + outside * self.sfreq


def _lasting_steps(lateness: Floats, excess: Floats, width: int) -> list[int]:
    """Return the indices of the samples that follow a loss smaller than the time stamps' jitter.

    ``lateness`` is each stamp's delay behind a regular clock and ``excess`` its rise to the next
    stamp, both in samples. A loss shows as a step in the delay's median over ``width`` samples.
    """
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


def _floors(lateness: Floats, width: int) -> Floats:
    """Return the minimum of ``lateness``, the time stamps' delay behind a regular clock, in each
    stretch of about ``width`` stamps. Jitter only adds delay, so the minimum is free of it."""
    count = max(len(lateness) // width, 1)
    return np.array([block.min() for block in np.array_split(lateness, count)])


def _rate(stamps: Floats, declared: float) -> float:
    """Estimate the sampling rate in hertz from time stamps in seconds, unaffected by lost samples.
    With too few stamps, return the stream's ``declared`` rate."""
    steps, width = np.diff(stamps), round(_PERSISTS_SECONDS * declared)
    if len(steps) < 2:
        return declared
    period = float(np.median(steps))
    if np.mean(steps <= period / 2) > 0.001 or period <= 0:
        period = float(steps.mean())
        for _ in range(2 if len(stamps) >= 4 * width else 0):
            floors = _floors(stamps - period * np.arange(len(stamps)), width)
            period += float(np.median(np.diff(floors))) * len(floors) / len(stamps)
    return 1 / period if period > 0 else declared


def _persisting(lateness: Floats, steps: Indices, width: int) -> list[int]:
    """Return those of the sample indices ``steps`` at which samples were lost: the minimum of
    ``lateness`` (each time stamp's delay, in samples) is higher over the next ``width`` samples
    than over those before."""
    ahead = ndimage.minimum_filter1d(lateness, width, mode="nearest", origin=-(width // 2))
    wander = np.abs(np.diff(_floors(lateness, width)))
    tolerance = 0.5 + _BURST_SHARE * np.percentile(lateness - ahead, 90)
    tolerance += _WANDERS * np.median(wander) if len(wander) > 2 else 0
    found = [0]
    for step in steps[ahead[steps] - ahead[steps - 1] > 0.5].tolist():
        before = lateness[max(step - width, found[-1]) : step]
        may_catch_up = np.ptp(before) if len(lateness) - step < width else 0
        if ahead[step] - before.min() > tolerance + may_catch_up:
            found.append(step)
    return found[1:]


def _stretch_starts(stamps: Floats, rate: float) -> tuple[Indices, bool]:
    """Split a stream where samples were lost. Return the index at which each stretch starts, and
    whether the time ``stamps`` (seconds) come in bursts. ``rate`` is the sampling rate in hertz."""
    excess = np.diff(stamps) * rate - 1
    if not len(excess):
        return np.array([0]), False
    jitter = max(0.0, -float(np.percentile(excess, 0.1)))  # a loss never makes a stamp early
    lateness = (stamps - stamps[0]) * rate - np.arange(len(stamps))
    steps = np.flatnonzero(excess > 0.5 + 3 * jitter) + 1
    is_regular = excess.min() > -0.5
    width = max(round(_PERSISTS_SECONDS * rate), 2)
    starts = steps.tolist() if is_regular else _persisting(lateness, steps, width)
    in_bursts = len(steps) - len(starts) > len(stamps) / width / 2 or np.median(excess) < -0.9
    if in_bursts:
        starts = _persisting(lateness, np.flatnonzero(excess > 0.5) + 1, width)
    elif jitter > 0.1 and len(stamps) > 4 * rate:
        starts += _lasting_steps(lateness, excess, 2 * round(rate / 2) + 1)
    return np.unique([0, *starts]), bool(in_bursts)


def _ends(stamps: Floats, rate: float, in_bursts: bool) -> tuple[float, float]:
    """Return the times of a stretch's first and last samples, with the jitter averaged out."""
    index = np.arange(len(stamps)) - (len(stamps) - 1) / 2
    middle = stamps.mean()
    period = index @ (stamps - middle) / (index @ index) if len(stamps) > 2 * rate else 1 / rate
    if in_bursts:
        floors = _floors(stamps - index / rate, max(round(_PERSISTS_SECONDS * rate), 1))
        places = (np.arange(len(floors)) - (len(floors) - 1) / 2) * len(stamps) / len(floors)
        middle = floors.mean()
        period = 1 / rate + (places @ (floors - middle) / (places @ places) if places.any() else 0)
    return middle + period * index[0], middle + period * index[-1]


def fit_clock(stamps: Floats, sfreq: float) -> Clock:
    """Find the lost samples in a stream from its time stamps in seconds, and return its regular
    clock."""
    steps = np.diff(stamps)
    if not np.isfinite(stamps).all() or (steps < -5).any() or (steps > _MAX_GAP_SECONDS).any():
        raise SweepError(
            "its time stamps jump, so markers cannot be placed. "
            "Copy it again, or split it where the clock was reset."
        )
    rate = _rate(stamps, sfreq)
    stored, in_bursts = _stretch_starts(stamps, rate)
    ends = np.array([_ends(stretch, rate, in_bursts) for stretch in np.split(stamps, stored[1:])])
    lengths = np.diff(stored, append=len(stamps))
    lost = np.maximum(np.round((ends[1:, 0] - ends[:-1, 1]) * rate).astype(int) - 1, 1)
    placed = stored + np.r_[0, np.cumsum(lost)]
    places = np.column_stack([placed, placed + lengths - 1]).ravel()
    knots = np.column_stack([np.maximum.accumulate(ends.ravel()), places])
    seconds = np.diff(ends).sum()
    return Clock(stored, placed, knots, sfreq, (lengths - 1).sum() / seconds if seconds else sfreq)
