"""Channels that show by their values alone that they are no electrodes."""

import numpy as np

from sweep.data.readers.text.recorders import RECORDERS
from sweep.data.recording import Recording
from sweep.runtime.arrays import Floats

_SAMPLES = 200_000
_VALUES = 4_000_000
_MOST_LEVELS = 24
_UNICORN = (*["eeg"] * 8, *["motion"] * 6, "auxiliary", "counter", "auxiliary")
"""g.tec's headset sends these without names."""


def kinds_by_signal(recording: Recording) -> tuple[str, ...]:
    """``counter``, ``clock``, ``stim``, or else ``eeg``, from the start of the recording."""
    count = len(recording.channels)
    stop = min(recording.n_samples, _SAMPLES, max(_VALUES // count, 100))
    kinds = [_kind(each[np.isfinite(each)]) for each in recording.read(range(count), 0, stop)]
    if count == len(_UNICORN) and kinds[_UNICORN.index("counter")] == "counter":
        return _UNICORN
    if count > 2 and kinds[-2] == "clock" and recording.read([count - 2], 0, 1).item() > 1e9:
        return _of_brainflow(count) or tuple(kinds)
    return tuple(kinds)


def _of_brainflow(count: int) -> tuple[str, ...] | None:
    """A board's rows, saved by NumPy or by pandas, which may have put its index before them."""
    for board in (each for each in RECORDERS if each.width and count - each.width in (0, 1)):
        first, names = board.columns[0]
        kinds = ["auxiliary"] * (count - board.width + first) + ["eeg"] * len(names)
        return (*kinds, *["auxiliary"] * (count - len(kinds) - 2), "clock", "stim")
    return None


def _kind(values: Floats) -> str:
    steps = np.diff(values)
    if len(steps) < 20 or not steps.any():
        return "eeg"  # a flat electrode is named as that
    if np.mean(steps == 1) > 0.9:
        return "counter"
    if (
        np.mean(steps < 0) < 0.01
        and values[-1] > values[0]
        and len(np.unique(values)) > _MOST_LEVELS
    ):
        return "clock"
    return (
        "stim" if np.mean(steps != 0) < 0.05 and len(np.unique(values)) <= _MOST_LEVELS else "eeg"
    )
