"""One run as every reader hands it over: a header, markers, and a way to read any stretch."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.errors import SweepError

MAX_WHOLE_BYTES = 4_000_000_000
"""For a file whose format can only be read whole, once it is unpacked."""
MAX_CHANNELS = 10_000
MAX_MARKERS = 1_000_000
UNKNOWN_UNIT = "file units"
GAP = "a gap"

Read = Callable[[Sequence[int], int, int], Floats]
"""(channel indices, first sample, end sample) to float64 (channels, samples)."""


@dataclass(frozen=True)
class Marker:
    name: str
    sample: int
    """Where it lies in what ``Recording.read`` serves."""
    onset: float
    """Seconds from the start of the run."""
    source: str = "annotations"
    """One run may hold the same markers twice, as annotations and on a channel, say."""
    group: str | None = None
    limits: tuple[int, int] | None = None
    """The samples of its own trial, in a file of trials that come already cut."""
    unlabelled: bool = False
    """A cue whose class the file withholds."""
    rejected: bool = False


@dataclass(frozen=True)
class BadSpan:
    """Samples that no window may touch. An empty span is a seam that none may cross."""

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
    """A second name for some markers, where the file has both a code and a name."""
    kinds: tuple[str, ...] | None = None
    """Each channel's type in MNE's words, where the file has types."""
    bad_channels: tuple[str, ...] = ()
    bad_spans: tuple[BadSpan, ...] = ()
    positions: Floats | None = None
    """(channels, 3) in metres."""
    unit: str = "V"
    is_cut: bool = False
    """The samples are trials laid end to end."""
    notes: tuple[str, ...] = ()
    read_as_recorded: Read | None = None
    """Of a resampled recording: the same stretch at the file's own rate."""
    stamps: Floats | None = None
    """Each sample's time in seconds on the recorder's clock, where the file has such times."""
    first_sample: int = 0
    """How many samples MNE counts before the first, as in a recording that was cropped."""
    measured_at: float = 0.0
    """The Unix time from which MNE counts them, if it knows one."""

    def noting(self, *notes: str) -> "Recording":
        return replace(self, notes=(*self.notes, *notes))


def numbered_channels(count: int) -> tuple[str, ...]:
    if count > MAX_CHANNELS:
        raise SweepError(
            f"it has {count:,} channels, and the limit is {MAX_CHANNELS:,}. "
            "For an array, check the order of data.axes."
        )
    return tuple(f"ch{number}" for number in range(1, count + 1))


def check_whole_size(n_bytes: float) -> None:
    if n_bytes > MAX_WHOLE_BYTES:
        raise SweepError(
            f"it can only be read whole and would take {n_bytes / 1e9:,.1f} GB; the limit is "
            f"{MAX_WHOLE_BYTES / 1e9:g} GB. Split it into runs, or save it as FIF or EDF."
        )


def are_covariances(signals: Any) -> bool:
    """Whether some two axes hold a symmetric matrix with a positive diagonal."""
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
    """The recording in volts, given the volts in one of its units."""

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        return volts * recording.read(picks, start, stop)

    return replace(recording, read=read, unit="V")


def with_bad_stretches(recording: Recording, stretches: Sequence[tuple[str, BadSpan]]) -> Recording:
    """Spans that spoil one channel each, which is NaN there, or bad if that is most of the time."""
    spans: dict[int, list[BadSpan]] = {}
    for name, span in stretches:
        spans.setdefault(recording.channels.index(name), []).append(span)
    lost = {index: sum(span.stop - span.start for span in own) for index, own in spans.items()}
    bad = [recording.channels[index] for index in lost if lost[index] > recording.n_samples / 2]

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        signals = recording.read(picks, start, stop)
        for row, channel in zip(signals, picks, strict=True):
            for span in spans.get(channel, ()):
                row[max(span.start - start, 0) : max(span.stop - start, 0)] = np.nan
        return signals

    return replace(recording, read=read, bad_channels=(*recording.bad_channels, *bad))


def array_reader(signals: Any) -> Read:
    """Read from anything that slices like a (channels, samples) array."""

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        return np.asarray(signals[:, start:stop])[list(picks)].astype(np.float64)

    return read


def trial_reader(trial: Callable[[int], Any], length: int) -> Read:
    """Read trials of (channels, length) as if they lay end to end."""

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
    """A marker for each trial that comes already cut; None names a trial of unknown class."""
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
    """Put a signal that was stored without its gaps back on the clock, with NaN in the gaps.

    The unbroken stretch that starts at sample ``stored[i]`` moves to ``placed[i]``. Markers must
    be on the clock already.
    """
    ends = placed + np.diff(stored, append=recording.n_samples)

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        signals = np.full((len(picks), stop - start), np.nan)
        for i in range(np.searchsorted(ends, start, "right"), np.searchsorted(placed, stop)):
            first, last = max(start, int(placed[i])), min(stop, int(ends[i]))
            shift = int(stored[i] - placed[i])
            signals[:, first - start : last - start] = recording.read(
                picks, first + shift, last + shift
            )
        return signals

    gaps = [BadSpan(int(a), int(b), GAP) for a, b in zip(ends[:-1], placed[1:], strict=True)]
    return replace(
        recording, read=read, n_samples=int(ends[-1]), bad_spans=(*recording.bad_spans, *gaps)
    )
