"""Finding lost samples in a live stream from their time stamps alone."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from sweep.runtime.arrays import Floats

_MEMORY_SECONDS, _RATE_SECONDS = 60, 10


class SampleClock:
    """Tells lost samples from jitter in a stream's time stamps.

    Many amplifiers stamp samples in bursts, so a late stamp need not mean a loss. But after jitter
    the stamps catch up, and after a loss they do not. So jitter is measured by how far they catch
    up, and a jump of more than twice the jitter plus half a sample counts as a loss.
    """

    def __init__(self, sfreq: float, say: Callable[[str], object]) -> None:
        self._sfreq, self._recent = sfreq, np.empty(0)
        self._jitters: deque[float] = deque([0.0], maxlen=_MEMORY_SECONDS)
        self._count, self._first, self._say = 0, 0.0, say

    def stretches(self, stamps: Floats) -> Iterator[tuple[slice, int]]:
        """Split the next time stamps at each gap. Yield each unbroken stretch as a slice of
        ``stamps``, with the number of samples lost just before it."""
        self._check_rate(stamps)
        known = np.concatenate([self._recent, stamps])
        lateness = (known - known[0]) * self._sfreq - np.arange(len(known))
        second = round(self._sfreq)
        for start in range(0, max(len(known) - second, 1), second):
            part = lateness[start : start + 2 * second]
            caught_up = float((np.maximum.accumulate(part) - part).max())
            self._jitters[-1] = max(self._jitters[-1], min(caught_up, second))
        if (self._count + len(stamps)) // second > self._count // second:
            self._jitters.append(0.0)
        steps = np.diff(lateness, prepend=lateness[0])[len(self._recent) :]
        self._count, self._recent = self._count + len(stamps), known[-second:]
        losses = np.flatnonzero(steps > 0.5 + 2 * max(self._jitters)).tolist()
        starts = sorted({0, *losses})
        for start, stop in zip(starts, [*starts[1:], len(stamps)], strict=True):
            yield slice(start, stop), round(steps[start]) if start in losses else 0

    def _check_rate(self, stamps: Floats) -> None:
        """Warn, once, if the first seconds' stamps show a higher rate than the stream declares.

        A slower stream shows as lost samples.
        """
        self._first = self._first if self._count else float(stamps[0])
        count, seconds = self._count + len(stamps), stamps[-1] - self._first
        is_due = self._count < _RATE_SECONDS * self._sfreq <= count
        if is_due and 0 < 1.2 * seconds < count / self._sfreq:
            self._say(
                f"The stream declares {self._sfreq:g} Hz, but its time stamps show "
                f"{(count - 1) / seconds:.0f} Hz. If they are right, the decisions are wrong."
            )
