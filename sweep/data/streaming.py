"""A continuous recording, a stretch at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from sweep.data.recording import Recording
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

CHUNK_SECONDS = 10


def chunks(recording: Recording, picks: Sequence[int]) -> Iterator[Floats]:
    """(channels, samples) from start to end. Bad spans are NaN, as is the sample after a seam."""
    if recording.is_cut:
        raise SweepError("it holds trials that are already cut. Give a continuous recording.")
    return _read_through(recording, picks)


def _read_through(recording: Recording, picks: Sequence[int]) -> Iterator[Floats]:
    starts = np.array([span.start for span in recording.bad_spans])
    stops = np.array([max(span.stop, span.start + 1) for span in recording.bad_spans])
    size = round(CHUNK_SECONDS * recording.sfreq)
    for start in range(0, recording.n_samples, size):
        stop = min(start + size, recording.n_samples)
        chunk = recording.read(picks, start, stop)
        for span in np.flatnonzero((starts < stop) & (stops > start)):
            chunk[:, max(starts[span] - start, 0) : stops[span] - start] = np.nan
        yield chunk
