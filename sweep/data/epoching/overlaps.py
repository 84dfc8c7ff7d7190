"""Finding the stretches of signal that trials share, where no file says when they were recorded.

Signals are whitened in time, which takes out offsets, rhythms and hum. The signs of a few samples
of a few channels then make a key, which no gain changes. Trials with a key in common are compared
over the whole of the overlap that it implies.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg, signal

from sweep.runtime.arrays import Floats, Indices

_CHANNELS, _KEY_BITS, _ORDER = 8, 64, 8
_PROBES = 24
_MOST_MATCHES = 2000
"""A key that is commoner than this is that of a flat or clipped stretch."""
_ALIKE, _IDENTICAL = 0.9, 0.9999
_LONG_SECONDS = 0.5
"""A shorter overlap must be identical; a longer one may have been filtered after cutting."""


def shared_stretches(pieces: Sequence[Floats], sfreq: float) -> Indices:
    """(pairs, 3): two of the (channels, samples) ``pieces``, and by how many samples the second
    starts after the first."""
    rows = slice(None, None, -(-len(pieces[0]) // _CHANNELS))
    steps = [np.diff(piece[rows].astype(np.float64)) for piece in pieces]
    whitener = _whitener(steps)
    white = [signal.lfilter(whitener, 1, each)[:, _ORDER:].astype(np.float32) for each in steps]
    found = []
    for first, second, lag in sorted(set(_matches(white))):
        left, right = white[first][:, max(lag, 0) :], white[second][:, max(-lag, 0) :]
        length = min(left.shape[1], right.shape[1])
        is_long = length >= _LONG_SECONDS * sfreq
        if _likeness(left[:, :length], right[:, :length], is_long) > (
            _ALIKE if is_long else _IDENTICAL
        ):
            found.append((first, second, lag))
    return np.array(found, dtype=np.int64).reshape(-1, 3)


def _whitener(steps: Sequence[Floats]) -> Floats:
    """The filter that leaves what an autoregressive model cannot predict."""
    some = [each for each in steps[:: max(len(steps) // 32, 1)] if each.shape[1] > _ORDER]
    lags = np.zeros(_ORDER + 1)
    for each in some:
        tapered = each * np.hanning(each.shape[1])
        own = [np.vdot(tapered[:, : each.shape[1] - k], tapered[:, k:]) for k in range(_ORDER + 1)]
        lags += np.divide(own, own[0] or 1)
    lags[0] = lags[0] * (1 + 1e-6) or 1
    return np.append(1, -linalg.solve_toeplitz(lags[:-1], lags[1:]))


def _keys(white: Floats) -> Indices:
    """One for each sample that has enough after it."""
    width = _KEY_BITS // len(white)
    count = max(white.shape[1] - width + 1, 0)
    signs, keys = (white > 0).astype(np.uint64), np.zeros(count, np.uint64)
    column = (signs << np.arange(len(white), dtype=np.uint64)[:, None]).sum(axis=0)
    for shift in range(width):
        keys |= column[shift : shift + count] << np.uint64(shift * len(white))
    return keys.view(np.int64)


def _matches(white: Sequence[Floats]) -> Iterator[tuple[int, int, int]]:
    keys = [_keys(each) for each in white]
    owners = np.repeat(np.arange(len(keys)), [len(each) for each in keys])
    places = np.concatenate([np.arange(len(each)) for each in keys])
    order = np.argsort(everything := np.concatenate(keys), kind="stable")
    rising = everything[order]
    for own, each in enumerate(keys):
        probes = np.unique(np.linspace(0, len(each) - 1, _PROBES if len(each) else 0).astype(int))
        starts, ends = (np.searchsorted(rising, each[probes], side) for side in ("left", "right"))
        for probe, start, end in zip(probes.tolist(), starts, ends, strict=True):
            found = order[start:end] if 1 < end - start <= _MOST_MATCHES else order[:0]
            for other, place in zip(owners[found].tolist(), places[found].tolist(), strict=True):
                if other != own:
                    yield (
                        (own, other, probe - place) if own < other else (other, own, place - probe)
                    )


def _likeness(left: Floats, right: Floats, is_long: bool) -> float:
    """The median channel's correlation. A filter that ran after cutting spoils the two ends."""
    if is_long:
        middle = slice(left.shape[1] // 4, -(left.shape[1] // 4) or None)
        left, right = left[:, middle], right[:, middle]
    left, right = left.astype(np.float64), right.astype(np.float64)
    sizes = np.sqrt((left * left).sum(axis=1) * (right * right).sum(axis=1))
    return float(np.median((left * right).sum(axis=1) / np.where(sizes > 0, sizes, np.inf)))
