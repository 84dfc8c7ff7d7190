"""When a finger starts to move, and which, from the five traces of a data glove."""

import numpy as np
from scipy import ndimage

from sweep.runtime.arrays import Floats

FINGERS = ("thumb", "index", "middle", "ring", "little")
_GLOVE_RATE = 25
_MOVING = 0.2
"""The share of a full flexion, within ``_SPAN`` samples, that counts as movement."""
_SPAN = 9
_LONGEST_PAUSE = 18
"""Between the flexions of one cue, in samples of the glove."""
_SHORTEST_BOUT = 15


def full_flexion(glove: Floats) -> Floats:
    """Each finger's range, so that a sensor's gain does not decide which finger moved most."""
    low, high = np.nanpercentile(glove, [1, 99.5], axis=0)
    return np.maximum(high - low, max(0.1 * np.median(high - low), np.finfo(float).tiny))


def _onset(trace: Floats, start: int, stop: int) -> int:
    """Where the finger leaves the level at which it rested before the bout."""
    level = np.median(trace[max(start - 6, 0) : start + 1])
    departure = np.abs(trace[start:stop] - level)
    index = int(np.argmax(departure > 0.15 * departure.max()))
    while index > 0 and 0.04 * departure.max() < departure[index - 1] < departure[index]:
        index -= 1
    return start + index


def find_movements(glove: Floats, sfreq: float) -> list[tuple[int, int]]:
    """(sample, finger) for each bout of flexions in (samples, fingers), in full flexions.

    Neighbours move along, so a bout belongs to the finger that moves most.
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
