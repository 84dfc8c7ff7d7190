"""One run as every reader hands it over: a header, markers, and a way to read any stretch."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.errors import SweepError

MAX_WHOLE_BYTES = 4_000_000_000
"""The most bytes that a file may take in memory, if its format can only be read whole."""
MAX_CHANNELS = 10_000
MAX_MARKERS = 1_000_000
UNKNOWN_UNIT = "file units"
GAP = "a gap"

Read = Callable[[Sequence[int], int, int], Floats]
"""A function that takes channel indices, a first sample and an end sample (exclusive), and returns
that signal as float64 (channels, samples)."""


class UnknownRateError(SweepError):
    """A file does not state its sampling rate, and the config gives none."""


@dataclass(frozen=True)
class Marker:
    name: str
    sample: int
    """The marker's sample index, as ``Recording.read`` counts samples."""
    onset: float
    """The marker's time in seconds from the start of the run."""
    source: str = "annotations"
    """Where the file keeps the marker, such as its annotations or a trigger channel."""
    group: str | None = None
    limits: tuple[int, int] | None = None
    """The first and end sample of the marker's trial, in a file of trials that come already cut."""
    unlabelled: bool = False
    """Whether the marker is a cue whose class the file withholds."""
    rejected: bool = False


@dataclass(frozen=True)
class BadSpan:
    """A range of samples that no trial may include. An empty range is a break that no trial may
    cross."""

    start: int
    stop: int
    reason: str


@dataclass(frozen=True)
class Recording:
    sfreq: float
    channels: tuple[str, ...]
    n_samples: int
    read: Read
    markers: tuple[Marker, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Maps a marker's code, such as ``1``, to its name, such as ``left``, where the file has
    both."""
    kinds: tuple[str, ...] | None = None
    """Each channel's type as MNE names it (``eeg``, ``eog``, ...), where the file has types."""
    bad_channels: tuple[str, ...] = ()
    bad_spans: tuple[BadSpan, ...] = ()
    positions: Floats | None = None
    """The electrodes' coordinates in metres, (channels, 3)."""
    unit: str = "V"
    is_cut: bool = False
    """Whether the signal consists of trials that came already cut, laid end to end."""
    notes: tuple[str, ...] = ()
    read_as_recorded: Read | None = None
    """In a resampled recording, a function like ``read`` that returns the stretch at the file's
    rate."""
    stamps: Floats | None = None
    """Each sample's time in seconds on the recorder's clock, where the file has such times."""
    first_sample: int = 0
    """MNE's ``first_samp``: the number of the first sample, above 0 if the recording was
    cropped."""
    measured_at: float = 0.0
    """MNE's ``meas_date`` as Unix time, or 0 if it is not known."""

    def noting(self, *notes: str) -> "Recording":
        return replace(self, notes=(*self.notes, *notes))


def numbered_channels(count: int) -> tuple[str, ...]:
    """Return ``count`` channel names: ``ch1``, ``ch2`` and so on. Refuse more than 10,000."""
    if count > MAX_CHANNELS:
        raise SweepError(
            f"it has {count:,} channels, and the limit is {MAX_CHANNELS:,}. "
            "For an array, check the order of data.axes."
        )
    return tuple(f"ch{number}" for number in range(1, count + 1))


def named_or_numbered(names: Sequence[str | None]) -> tuple[str, ...]:
    """Return the channel names, with ``ch1``, ``ch2`` and so on in place of the missing ones."""
    numbered = numbered_channels(len(names))
    return tuple(name or number for name, number in zip(names, numbered, strict=True))


def check_whole_size(n_bytes: float) -> None:
    """Raise a SweepError if ``n_bytes``, the memory needed to read a file whole, exceeds 4 GB."""
    if n_bytes > MAX_WHOLE_BYTES:
        raise SweepError(
            f"it can only be read whole and would take {n_bytes / 1e9:,.1f} GB; the limit is "
            f"{MAX_WHOLE_BYTES / 1e9:g} GB. Split it into runs, or save it as FIF or EDF."
        )


def are_covariances(signals: Any) -> bool:
    """Tell whether an array holds covariance matrices in place of signals: some two of its axes
    form a symmetric matrix with a positive diagonal."""
    shape = signals.shape
    for first, second in itertools.combinations(range(len(shape)), 2):
        if shape[first] == shape[second] > 1:
            corner = tuple(slice(200) if n in (first, second) else 0 for n in range(len(shape)))
            matrix = np.asarray(signals[corner], float)
            is_symmetric = np.abs(matrix - matrix.T).max() <= 1e-5 * matrix.max()
            if is_symmetric and (np.diag(matrix) > 0).all():
                return True
    return False


def scaled(recording: Recording, volts: float) -> Recording:
    """Return the recording in volts, given the number of volts in one of its units."""

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        return volts * recording.read(picks, start, stop)

    return replace(recording, read=read, unit="V")


def with_bad_stretches(recording: Recording, stretches: Sequence[tuple[str, BadSpan]]) -> Recording:
    """Return the recording with NaN in each (channel name, span) of ``stretches``. A channel that
    is NaN for most of the time is marked bad."""
    spans: dict[int, list[BadSpan]] = {}
    for name, span in stretches:
        spans.setdefault(recording.channels.index(name), []).append(span)
    lost = {index: sum(span.stop - span.start for span in spans[index]) for index in spans}
    bad = [recording.channels[index] for index in lost if lost[index] > recording.n_samples / 2]

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        signals = recording.read(picks, start, stop)
        for row, channel in zip(signals, picks, strict=True):
            for span in spans.get(channel, ()):
                row[max(span.start - start, 0) : max(span.stop - start, 0)] = np.nan
        return signals

    return replace(recording, read=read, bad_channels=(*recording.bad_channels, *bad))


def array_reader(signals: Any) -> Read:
    """Return a ``Read`` function for anything that slices like a (channels, samples) array."""

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        return np.asarray(signals[:, start:stop])[list(picks)].astype(np.float64)

    return read


def from_array(signals: Any, sfreq: float, names: Sequence[str | None]) -> Recording:
    """Return a recording of (channels, samples) ``signals``, with no markers and no known unit."""
    channels = named_or_numbered(names)
    return Recording(sfreq, channels, signals.shape[1], array_reader(signals), unit=UNKNOWN_UNIT)


def block_reader(blocks: Sequence[Any]) -> Read:
    """Return a ``Read`` function for consecutive (samples, channels) blocks of one signal."""
    starts = np.cumsum([0, *map(len, blocks)])

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        reached = range(np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop))
        parts = [blocks[i][max(start - starts[i], 0) : stop - starts[i]] for i in reached]
        return np.concatenate([part[:, list(picks)] for part in parts], dtype=np.float64).T.copy()

    return read


def trial_reader(trial: Callable[[int], Any], length: int) -> Read:
    """Return a ``Read`` function that lays trials end to end; ``trial(i)`` is (channels,
    length)."""

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        first = start // length
        trials = [np.asarray(trial(i))[list(picks)] for i in range(first, -(-stop // length))]
        joined = np.concatenate(trials, axis=1, dtype=np.float64)
        return joined[:, start - first * length : stop - first * length]

    return read


def trial_markers(
    names: Sequence[str | None],
    length: int,
    sfreq: float,
    tmin: float,
    onsets: Sequence[float] | None = None,
) -> tuple[Marker, ...]:
    """Return a marker for each of the pre-cut trials that lie end to end, each ``length`` samples
    long and starting ``tmin`` seconds from its cue. ``names`` holds their marker names, None for an
    unknown class, and ``onsets`` their original times in seconds, if known."""
    samples = np.arange(len(names)) * length - round(tmin * sfreq)
    times = samples / sfreq if onsets is None else onsets
    return tuple(
        Marker(
            name or "unlabelled",
            int(samples[index]),
            float(times[index]),
            limits=(index * length, (index + 1) * length),
            unlabelled=name is None,
        )
        for index, name in enumerate(names)
    )


def with_gaps(recording: Recording, stored: Indices, placed: Indices) -> Recording:
    """Return the recording with NaN in the gaps that the file left out, so that it keeps real time.

    The unbroken stretch that starts at sample ``stored[i]`` moves to ``placed[i]``. The markers
    must already count the lost samples.
    """
    ends = placed + np.diff(stored, append=recording.n_samples)

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        signals = np.full((len(picks), stop - start), np.nan)
        for i in range(np.searchsorted(ends, start, "right"), np.searchsorted(placed, stop)):
            first, last = max(start, int(placed[i])), min(stop, int(ends[i]))
            shift = int(stored[i] - placed[i])
            stretch = recording.read(picks, first + shift, last + shift)
            signals[:, first - start : last - start] = stretch
        return signals

    gaps = [BadSpan(int(a), int(b), GAP) for a, b in zip(ends[:-1], placed[1:], strict=True)]
    bad_spans = (*recording.bad_spans, *gaps)
    return replace(recording, read=read, n_samples=int(ends[-1]), bad_spans=bad_spans)
