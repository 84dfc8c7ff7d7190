"""Reading a continuous recording from start to end, in chunks."""

from collections.abc import Iterator, Sequence

import numpy as np

from sweep.data.recording import Recording
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

CHUNK_SECONDS = 10


def chunks(recording: Recording, picks: Sequence[int]) -> Iterator[Floats]:
    """Return an iterator over the picked channels in chunks of 10 s, each (channels, samples). Bad
    spans are NaN, and so is the sample after a break."""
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
