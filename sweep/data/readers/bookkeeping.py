"""Channels that show by their values alone that they are no electrodes."""

import numpy as np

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
    return tuple(kinds)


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
