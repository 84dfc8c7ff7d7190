"""Joining several recordings of the same channels into one."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.data.events.markers import SEAM
from sweep.data.recording import BadSpan, Marker, Recording
from sweep.runtime.arrays import Floats


def end_to_end(runs: Sequence[Recording]) -> Recording:
    """Join continuous runs into one recording, with a break between each run and the next."""
    if len(runs) == 1:
        return runs[0]
    starts = np.cumsum([0, *(run.n_samples + 1 for run in runs)]).tolist()
    return _laid_out(runs, starts, is_cut=False)


def trials_end_to_end(trials: Sequence[Recording]) -> Recording:
    """Join recordings into one of pre-cut trials, so that no window reaches from one into the
    next."""
    return _laid_out(trials, np.cumsum([0, *(t.n_samples for t in trials)]).tolist(), is_cut=True)


def _laid_out(parts: Sequence[Recording], starts: list[int], is_cut: bool) -> Recording:
    sfreq = parts[0].sfreq
    markers, spans = list[Marker](), list[BadSpan]()
    for part, start, room in zip(parts, starts, starts[1:], strict=False):
        for marker in part.markers:
            first, last = marker.limits or (0, part.n_samples)
            limits = (start + first, start + last) if is_cut else None
            sample = start + marker.sample
            markers.append(replace(marker, sample=sample, onset=sample / sfreq, limits=limits))
        spans += [replace(s, start=start + s.start, stop=start + s.stop) for s in part.bad_spans]
        if start + part.n_samples < room:
            spans.append(BadSpan(start + part.n_samples, room, SEAM))

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        signals = np.full((len(picks), stop - start), np.nan)
        for index in range(bisect_right(starts, start) - 1, bisect_left(starts, stop)):
            origin = starts[index]
            first, last = max(start, origin), min(stop, origin + parts[index].n_samples)
            if first < last:
                stretch = parts[index].read(picks, first - origin, last - origin)
                signals[:, first - start : last - start] = stretch
        return signals

    return replace(
        parts[0],
        n_samples=starts[-1],
        read=read,
        markers=tuple(markers),
        bad_spans=tuple(spans),
        is_cut=is_cut,
        stamps=None,
        read_as_recorded=None,
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )
