"""Cutting raw trials out of a recording: one code for a sweep and for a prediction."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from sweep.data.events.markers import Cue
from sweep.data.recording import BadSpan, Marker, Recording
from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.errors import SweepError

MAX_TRIAL_BYTES = 4_000_000_000
"""For one subject's trials and baselines, as they are stored."""
DROPOUT_SECONDS = 0.5
"""When every channel stands still for longer than this, the amplifier was not recording."""
BRIEF_SECONDS = 0.02
"""So it was for longer than this, unless the signal is coarse enough to stand still by chance."""
NOT_FINITE = "NaN or infinite samples"
NO_SIGNAL = "no signal (zero or constant on every channel)"


@dataclass(frozen=True)
class Segment:
    """A window or a baseline, in samples from the marker."""

    name: str
    offset: int
    length: int
    lead_in: int

    @classmethod
    def of(cls, name: str, seconds: Sequence[float], sfreq: float, lead_in: int) -> "Segment":
        start, end = seconds
        length = round((end - start) * sfreq)
        if length < 2:
            raise SweepError(
                f"the {name} of {end - start:g} s holds fewer than two samples at {sfreq:g} Hz. "
                f"Lengthen data.{name}."
            )
        return cls(name, round(start * sfreq), length, lead_in)


@dataclass(frozen=True)
class PlacedCue:
    """A cue whose every segment lies within sound signal."""

    cue: Cue
    lead_ins: tuple[int, ...]
    """For each segment, how many samples of its lead-in the file holds."""


@dataclass(frozen=True)
class Cut:
    """Trials, and for each of their channels whether it can be used."""

    signals: tuple[Floats, ...]
    """For each segment, (trials, channels, lead-in + samples)."""
    finite: Mask
    """(trials, channels)."""
    flat: Mask
    """(trials, channels), in the window."""
    silent: Mask
    """(trials,)."""
    reflected: Mask
    """(trials,): some lead-in was made by reflection."""

    def only(self, trials: Mask) -> "Cut":
        masks = (self.finite, self.flat, self.silent, self.reflected)
        return Cut(tuple(each[trials] for each in self.signals), *(m[trials] for m in masks))

    def spoiled(self, channels: Sequence[int]) -> list[str | None]:
        """Why each trial cannot be used on these channels, or None where it can."""
        finite = np.asarray(self.finite[:, channels].all(axis=1))
        silent = self.silent | self.flat[:, channels].all(axis=1)
        return [
            NOT_FINITE if not is_finite else NO_SIGNAL if is_silent else None
            for is_finite, is_silent in zip(finite, silent, strict=True)
        ]


class _Obstacles:
    """Bad spans, sorted so that each trial finds its own in logarithmic time."""

    def __init__(self, spans: Sequence[BadSpan]) -> None:
        self.starts = np.sort([span.start for span in spans])
        self.furthest: list[BadSpan] = []
        for span in sorted(spans, key=lambda span: span.start):
            self.furthest.append(max([span, *self.furthest[-1:]], key=lambda span: span.stop))

    def last_before(self, stop: int) -> BadSpan | None:
        """Of the spans that start before this sample, the one that ends last."""
        count = int(np.searchsorted(self.starts, stop))
        return self.furthest[count - 1] if count else None


def _lead_in(marker: Marker, segment: Segment, n_samples: int, obstacles: _Obstacles) -> int | str:
    """How much lead-in the file holds, or the reason why the segment cannot be cut."""
    first, last = marker.limits or (0, n_samples)
    start = marker.sample + segment.offset
    if start < first or start + segment.length > last:
        edge = "start" if start < first else "end"
        return (
            f"{segment.name} past the {edge} of the {'stored trial' if marker.limits else 'file'}"
        )
    span = obstacles.last_before(start + segment.length)
    if span is not None and span.stop > start:
        return span.reason
    return min(segment.lead_in, start - max(first, span.stop if span else first))


def place(
    recording: Recording, cues: Sequence[Cue], segments: Sequence[Segment]
) -> tuple[list[PlacedCue], Counter[str]]:
    """The cues that can be cut, and a count of the others by reason. No signal is read."""
    obstacles = _Obstacles(recording.bad_spans)
    placements = []
    dropped: Counter[str] = Counter()
    for _, group in groupby(cues, key=lambda cue: cue.marker.sample):
        together = sorted(group, key=lambda cue: not cue.label)
        if len({cue.label for cue in together} - {""}) > 1:
            dropped["markers of two classes at one time"] += len(together)
            continue
        cue = together[0]
        dropped["a repeated marker"] += len(together) - 1
        found = [
            _lead_in(cue.marker, segment, recording.n_samples, obstacles) for segment in segments
        ]
        reasons = ["marked as rejected"] if cue.marker.rejected else []
        reasons += [item for item in found if isinstance(item, str)]
        if reasons:
            dropped[reasons[0]] += 1
        else:
            placements.append(PlacedCue(cue, tuple(map(int, found))))
    return placements, +dropped


def count_values(n_trials: int, n_channels: int, segments: Sequence[Segment]) -> int:
    return n_trials * n_channels * sum(segment.lead_in + segment.length for segment in segments)


def check_size(n_bytes: int) -> None:
    if n_bytes > MAX_TRIAL_BYTES:
        raise SweepError(
            f"the trials would take {n_bytes / 1e9:,.1f} GB, and the limit for a subject is "
            f"{MAX_TRIAL_BYTES / 1e9:g} GB. Shorten data.window, lower the rate with "
            "data.resample, or use fewer files or data.channels."
        )


def _with_lead_in(samples: Floats, segment: Segment) -> tuple[Floats, bool]:
    """Complete the lead-in by reflection, where it is short or holds NaN."""
    missing = segment.lead_in + segment.length - samples.shape[1]
    whole = np.pad(samples, ((0, 0), (missing, 0)), mode="reflect") if missing else samples
    bad = ~np.isfinite(samples)
    mendable = bad.any(axis=1) & ~bad[:, -segment.length :].any(axis=1)
    for channel in np.flatnonzero(mendable):
        sound = samples[channel, np.flatnonzero(bad[channel])[-1] + 1 :]
        whole[channel] = np.pad(sound, (whole.shape[1] - len(sound), 0), mode="reflect")
    return whole, bool(missing or mendable.any())


def _stuck(samples: Floats, lead_in: int, sfreq: float, brief_gaps: bool) -> Mask:
    """The samples of each stretch in which every channel stays at one value."""
    first = 0 if brief_gaps else lead_in
    moving = np.flatnonzero((np.abs(np.diff(samples[:, first:])) > 0).any(axis=0))
    count = samples.shape[1] - first
    lengths = np.diff(moving, prepend=-1, append=count - 1)
    are_gaps = (lengths > round(DROPOUT_SECONDS * sfreq)) | (lengths == count)
    if brief_gaps and lengths.max() > (least := max(BRIEF_SECONDS * sfreq, 3)):
        # A step's chance, from the other standstills; the root allows for likelier values.
        by_chance = np.sqrt((np.count_nonzero(lengths > 1) - 1) / len(lengths))
        are_gaps |= (lengths > least) & (count * by_chance ** (lengths - 1.0) < 1e-3)
    return np.concatenate([np.zeros(first, bool), np.repeat(are_gaps, lengths)])


def _flat(samples: Floats) -> Mask:
    """Flat beside the other channels, so that the unit does not matter."""
    ranges = np.ptp(samples, axis=1)
    live = ranges[np.isfinite(ranges) & (ranges > 0)]
    return ranges <= (1e-9 * np.median(live) if len(live) else 0)


def compacted(signals: Floats) -> Floats:
    """Single precision, which a DC offset would swamp unless it is taken off first."""
    return (signals - signals[..., :1]).astype(np.float32)


def cut(
    recording: Recording,
    placements: Sequence[PlacedCue],
    picks: Sequence[int],
    segments: Sequence[Segment],
    compact: bool = False,
    brief_gaps: bool = True,
) -> Cut:
    """Read the placed trials one by one, so that the recording is never held whole."""
    shape = (len(placements), len(picks))
    dtype = np.float32 if compact else np.float64
    signals = tuple(
        np.empty((*shape, segment.lead_in + segment.length), dtype) for segment in segments
    )
    finite, flat = np.ones(shape, bool), np.zeros(shape, bool)
    silent, reflected = np.zeros(len(placements), bool), np.zeros(len(placements), bool)
    for trial, placement in enumerate(placements):
        for segment, held, store in zip(segments, placement.lead_ins, signals, strict=True):
            start = placement.cue.marker.sample + segment.offset
            samples = recording.read(picks, start - held, start + segment.length)
            stuck = _stuck(samples, held, recording.sfreq, brief_gaps)
            if brief_gaps and recording.read_as_recorded:  # resampling smears a brief one
                own = recording.read_as_recorded(picks, start - held, start + segment.length)
                ratio = own.shape[1] / len(stuck)
                places = (np.arange(len(stuck)) * ratio).astype(int)
                stuck |= _stuck(own, 0, ratio * recording.sfreq, brief_gaps)[places]
            if stuck[:held].any() and not stuck[held:].any():
                samples = np.where(stuck, np.nan, samples)
            whole, was_reflected = _with_lead_in(samples, segment)
            store[trial] = compacted(whole) if compact else whole
            reflected[trial] |= was_reflected
            finite[trial] &= np.isfinite(store[trial]).all(axis=1)
            silent[trial] |= stuck[held:].any()
            if segment is segments[0]:
                flat[trial] = _flat(samples[:, held:])
    return Cut(signals, finite, flat, silent, reflected)


def spans(placements: Sequence[PlacedCue], segments: Sequence[Segment], sfreq: float) -> Floats:
    """(trials, segments, 2): the seconds of the run that each segment reads."""
    found = np.empty((len(placements), len(segments), 2))
    for trial, placement in enumerate(placements):
        marker = round(placement.cue.marker.onset * sfreq)
        for index, (segment, held) in enumerate(zip(segments, placement.lead_ins, strict=True)):
            start = marker + segment.offset
            found[trial, index] = (start - held) / sfreq, (start + segment.length) / sfreq
    return found


def describe_drops(dropped: Counter[str]) -> str:
    return ", ".join(f"{count} for {reason}" for reason, count in dropped.most_common())
