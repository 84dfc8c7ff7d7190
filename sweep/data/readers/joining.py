"""Several recordings of the same channels, as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.data.events.markers import SEAM
from sweep.data.recording import BadSpan, Marker, Recording
from sweep.runtime.arrays import Floats


def end_to_end(runs: Sequence[Recording]) -> Recording:
    """With a break between each and the next."""
    if len(runs) == 1:
        return runs[0]
    starts = np.cumsum([0, *(run.n_samples + 1 for run in runs)]).tolist()
    return _laid_out(runs, starts, is_cut=False)


def trials_end_to_end(trials: Sequence[Recording]) -> Recording:
    """No window may reach beyond its own."""
    return _laid_out(trials, np.cumsum([0, *(t.n_samples for t in trials)]).tolist(), is_cut=True)


def _laid_out(parts: Sequence[Recording], starts: list[int], is_cut: bool) -> Recording:
    sfreq, markers, spans = parts[0].sfreq, list[Marker](), list[BadSpan]()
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
        for index in range(
            np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop)
        ):
            origin = starts[index]
            first, last = max(start, origin), min(stop, origin + parts[index].n_samples)
            if first < last:
                own = parts[index].read(picks, first - origin, last - origin)
                signals[:, first - start : last - start] = own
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
