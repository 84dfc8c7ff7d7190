"""Recognising counters, clocks and trigger lines among unnamed channels, by their values alone."""

import numpy as np

from sweep.data.readers.text.recorders import RECORDERS
from sweep.data.recording import Recording
from sweep.runtime.arrays import Floats

_SAMPLES = 200_000
_VALUES = 4_000_000
_MOST_LEVELS = 24
_UNICORN = (*["eeg"] * 8, *["motion"] * 6, "auxiliary", "counter", "auxiliary")
"""The types of the 17 channels that g.tec's Unicorn headset sends without names."""


def kinds_by_signal(recording: Recording) -> tuple[str, ...]:
    """Guess each channel's type from its first samples: ``counter``, ``clock``, ``stim`` or
    ``eeg``. A Unicorn's or a BrainFlow board's channels get that device's types."""
    count = len(recording.channels)
    stop = min(recording.n_samples, _SAMPLES, max(_VALUES // count, 100))
    kinds = [_kind(trace[np.isfinite(trace)]) for trace in recording.read(range(count), 0, stop)]
    if count == len(_UNICORN) and kinds[_UNICORN.index("counter")] == "counter":
        return _UNICORN
    if count > 2 and kinds[-2] == "clock" and recording.read([count - 2], 0, 1).item() > 1e9:
        return _of_brainflow(count) or tuple(kinds)
    return tuple(kinds)


def _of_brainflow(count: int) -> tuple[str, ...] | None:
    """Return the channel types of the BrainFlow board that has ``count`` channels, or one fewer,
    since pandas may have put its index before them. Return None if there is no such board."""
    for board in RECORDERS:
        if board.width and count - board.width in (0, 1):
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
    rises = np.mean(steps < 0) < 0.01 and values[-1] > values[0]
    if rises and len(np.unique(values)) > _MOST_LEVELS:
        return "clock"
    is_held = np.mean(steps != 0) < 0.05
    return "stim" if is_held and len(np.unique(values)) <= _MOST_LEVELS else "eeg"
