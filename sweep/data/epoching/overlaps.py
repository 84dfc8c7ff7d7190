"""Finding pre-cut trials that overlap, where no file says when they were recorded.

Signals are whitened in time, which takes out offsets, rhythms and hum. Hashing the signs of a few
samples then finds identical stretches, however brief and however many the trials. Cross-correlation
finds longer ones that were filtered, resampled or given noise after cutting.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, linalg, signal

from sweep.runtime.arrays import Floats, Indices

Link = tuple[int, int, int]
"""The indices of two pieces of signal, and by how many samples the second starts after the
first."""

_CHANNELS, _KEY_BITS, _ORDER = 8, 64, 8
_PROBES = 24
_MOST_MATCHES = 2000
"""In the search for overlapping trials, a sequence of samples' signs that occurs more often than
this is ignored: it comes from flat or clipped signal."""
_IDENTICAL = 0.9999

_MOST_CORRELATED = 3000
"""With more windows and baselines than this, overlaps are not sought by cross-correlation, whose
cost grows with the square of their number."""
_RATE, _LEAST_SECONDS = 100, 0.4
_ALIKE, _DEVIATIONS = 0.5, 8
"""Two pieces of signal count as overlapping if their correlation peaks above the first number, and
also the second number of standard deviations above that of unrelated pieces."""


def shared_stretches(pieces: Sequence[Floats], sfreq: float) -> Indices:
    """Find which of the (channels, samples) ``pieces`` share signal. Return (pairs, 3): the indices
    of two pieces, and by how many samples the second starts after the first."""
    some = [piece[:: -(-len(piece) // _CHANNELS)].astype(np.float64) for piece in pieces]
    links = list(_correlated(some, sfreq)) if len(some) <= _MOST_CORRELATED else []
    lags = {(first, second): lag for first, second, lag in (*links, *_identical(some))}
    return np.array(sorted((*pair, lag) for pair, lag in lags.items()), np.int64).reshape(-1, 3)


def _whitened(pieces: Sequence[Floats]) -> list[Floats]:
    """Whiten (channels, samples) pieces of signal in time: return the residuals of their
    differences under one shared autoregressive model, without the first few samples."""
    steps, lags = [np.diff(piece) for piece in pieces], np.zeros(_ORDER + 1)
    for step in steps[:: max(len(steps) // 32, 1)]:
        if (length := step.shape[1]) > _ORDER:
            tapered = step * np.hanning(length)
            products = [
                np.vdot(tapered[:, : length - k], tapered[:, k:]) for k in range(_ORDER + 1)
            ]
            lags += np.divide(products, products[0] or 1)
    lags[0] = lags[0] * (1 + 1e-6) or 1
    whitener = np.append(1, -linalg.solve_toeplitz(lags[:-1], lags[1:]))
    return [signal.lfilter(whitener, 1, step)[:, _ORDER:] for step in steps]


def _identical(pieces: Sequence[Floats]) -> Iterator[Link]:
    """Yield (index, index, lag in samples) for each two ``pieces`` that share identical signal."""
    white = _whitened(pieces)
    for first, second, lag in sorted(set(_matches(white))):
        left, right = white[first][:, max(lag, 0) :], white[second][:, max(-lag, 0) :]
        left, right = left[:, : right.shape[1]], right[:, : left.shape[1]]
        sizes = np.sqrt((left * left).sum(axis=1) * (right * right).sum(axis=1))
        if np.median((left * right).sum(axis=1) / np.where(sizes > 0, sizes, np.inf)) > _IDENTICAL:
            yield first, second, lag


def _keys(white: Floats) -> Indices:
    """Return a 64-bit hash for each sample of the whitened (channels, samples) signal. Its bits are
    the signs of all channels over the next few samples."""
    width = _KEY_BITS // len(white)
    count = max(white.shape[1] - width + 1, 0)
    signs, keys = (white > 0).astype(np.uint64), np.zeros(count, np.uint64)
    column = (signs << np.arange(len(white), dtype=np.uint64)[:, None]).sum(axis=0)
    for shift in range(width):
        keys |= column[shift : shift + count] << np.uint64(shift * len(white))
    return keys.view(np.int64)


def _matches(white: Sequence[Floats]) -> Iterator[Link]:
    """Yield (index, index, lag in samples) for each two whitened pieces of signal that may overlap,
    because all channels have the same signs in both for a few samples."""
    keys = [_keys(piece) for piece in white]
    lengths = list(map(len, keys))
    owners = np.repeat(np.arange(len(keys)), lengths)
    places = np.concatenate([np.arange(length) for length in lengths])
    order = np.argsort(np.concatenate(keys), kind="stable")
    rising = np.concatenate(keys)[order]
    for piece, length in enumerate(lengths):
        probes = np.unique(np.linspace(0, length - 1, _PROBES if length else 0).astype(int))
        starts = np.searchsorted(rising, keys[piece][probes], "left")
        ends = np.searchsorted(rising, keys[piece][probes], "right")
        for probe, start, end in zip(probes.tolist(), starts, ends, strict=True):
            found = order[start:end] if 1 < end - start <= _MOST_MATCHES else order[:0]
            lags = (probe - places[found]).tolist()
            for other, lag in zip(owners[found].tolist(), lags, strict=True):
                if other != piece:
                    yield (piece, other, lag) if piece < other else (other, piece, -lag)


def _correlated(pieces: Sequence[Floats], sfreq: float) -> Iterator[Link]:
    """Yield (index, index, lag in samples) for each two (channels, samples) ``pieces`` whose
    cross-correlation peaks beyond chance."""
    step = max(int(sfreq // _RATE), 1)
    slow = [signal.resample_poly(piece, 1, step, axis=1, padtype="line") for piece in pieces]
    least = round(_LEAST_SECONDS * sfreq / step)
    if len(slow) < 2 or min(piece.shape[1] for piece in slow) < least + 2 * _ORDER:
        return
    # Smoothing forgives a lag of half a sample. Signs alone let no artefact weigh more.
    signs = [np.sign(signal.lfilter([1, 4, 6, 4, 1], 1, piece)) for piece in _whitened(slow)]
    lengths = np.array([piece.shape[1] for piece in signs])
    size = fft.next_fast_len(2 * int(lengths.max()), real=True)
    spectra = np.array([fft.rfft(piece.astype(np.float32), size) for piece in signs])
    by_frequency = np.ascontiguousarray(spectra.conj().transpose(2, 0, 1))
    lags, spread = np.rint(fft.fftfreq(size, 1 / size)).astype(int), None
    for first in range(len(signs) - 1):
        products = by_frequency[:, first + 1 :] @ spectra[first].T[..., None]
        sums = fft.irfft(products[..., 0].T, size) / len(signs[0])
        kinds, kind_of = np.unique(lengths[first + 1 :], return_inverse=True)
        shared = np.minimum(lengths[first], lags + kinds[:, None]) - np.maximum(lags, 0)
        weights = np.where(shared >= least, np.maximum(shared, 1) ** -0.5, 0).astype(np.float32)
        scaled = sums * weights[kind_of]
        spread = spread or 1.48 * np.median(np.abs(scaled[weights[kind_of] > 0]))
        peaks = scaled.argmax(axis=1)
        heights = scaled[np.arange(len(peaks)), peaks]
        correlations = np.sin(np.pi / 2 * heights * weights[kind_of, peaks])  # from that of signs
        for other in np.flatnonzero((heights > _DEVIATIONS * spread) & (correlations > _ALIKE)):
            yield first, first + 1 + int(other), step * int(lags[peaks[other]])
