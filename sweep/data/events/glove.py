"""Finding when a finger starts to move, and which finger, from the five traces of a data glove."""

import numpy as np
from scipy import ndimage

from sweep.runtime.arrays import Floats

FINGERS = ("thumb", "index", "middle", "ring", "little")
_GLOVE_RATE = 25
_MOVING = 0.2
"""A finger counts as moving if its glove trace spans more than this share of its full range within
9 samples at 25 Hz."""
_SPAN = 9
_LONGEST_PAUSE = 18
"""Flexions that lie at most this many glove samples (25 Hz) apart count as one movement."""
_SHORTEST_BOUT = 15


def full_flexion(glove: Floats) -> Floats:
    """Return each finger's range of movement, (fingers,), in a (samples, fingers) glove signal.
    Dividing by it puts all fingers on one scale."""
    low, high = np.nanpercentile(glove, [1, 99.5], axis=0)
    return np.maximum(high - low, max(0.1 * np.median(high - low), np.finfo(float).tiny))


def _onset(trace: Floats, start: int, stop: int) -> int:
    """Return the sample between ``start`` and ``stop`` at which one finger's glove ``trace`` leaves
    its earlier resting level."""
    level = np.median(trace[max(start - 6, 0) : start + 1])
    departure = np.abs(trace[start:stop] - level)
    index = int(np.argmax(departure > 0.15 * departure.max()))
    while index > 0 and 0.04 * departure.max() < departure[index - 1] < departure[index]:
        index -= 1
    return start + index


def find_movements(glove: Floats, sfreq: float) -> list[tuple[int, int]]:
    """Return (onset sample, finger index) for each bout of flexions.

    ``glove`` is (samples, fingers), divided by ``full_flexion``. Neighbouring fingers move along,
    so a bout belongs to the finger that moves most.
    """
    step = round(sfreq / _GLOVE_RATE)
    traces = np.nan_to_num(glove[::step])
    reach = ndimage.maximum_filter1d(traces, _SPAN, axis=0)
    reach -= ndimage.minimum_filter1d(traces, _SPAN, axis=0)
    moving = np.flatnonzero(reach.max(axis=1) > _MOVING)
    movements = []
    for bout in np.split(moving, np.flatnonzero(np.diff(moving) > _LONGEST_PAUSE) + 1):
        if len(bout) >= _SHORTEST_BOUT and bout[0] > 0:
            start, stop = int(bout[0]), int(bout[-1]) + 1
            finger = int(traces[start:stop].std(axis=0).argmax())
            movements.append((step * _onset(traces[:, finger], start, stop), finger))
    return movements
