"""Cutting raw trials out of a recording, in the same way for a sweep and for a prediction."""

from bisect import bisect_left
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
"""The most bytes that one subject's trials and baselines may take in memory."""
DROPOUT_SECONDS = 0.5
"""If every channel stays constant for longer than this, the amplifier was not recording."""
BRIEF_SECONDS = 0.02
"""If every channel stays constant for more than this many seconds, the amplifier briefly dropped
out, unless the signal is quantised coarsely enough to stand still by chance."""
NOT_FINITE = "NaN or infinite samples"
NO_SIGNAL = "no signal (zero or constant on every channel)"


@dataclass(frozen=True)
class Segment:
    """The window or the baseline of a trial: its offset from the marker, its length and the lead-in
    before it, all in samples."""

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
    """A cue whose window and baseline lie within the recording and outside its bad spans."""

    cue: Cue
    lead_ins: tuple[int, ...]
    """For the window and the baseline, how many samples of lead-in the file holds."""


@dataclass(frozen=True)
class Cut:
    """The trials cut from one recording, with masks that say which of them can be used."""

    signals: tuple[Floats, ...]
    """The windows and then any baselines, each as (trials, channels, lead-in + samples)."""
    finite: Mask
    """Whether a channel is free of NaN and infinity in a trial, (trials, channels)."""
    flat: Mask
    """Whether a channel is flat throughout a trial's window, (trials, channels)."""
    silent: Mask
    """Whether a trial has a dropout in which every channel stays constant, (trials,)."""
    reflected: Mask
    """Whether part of a trial's lead-in was missing and was made by reflection, (trials,)."""

    def only(self, trials: Mask) -> "Cut":
        masks = (self.finite, self.flat, self.silent, self.reflected)
        return Cut(tuple(segment[trials] for segment in self.signals), *(m[trials] for m in masks))

    def reasons_to_drop(self, channels: Sequence[int]) -> list[str | None]:
        """Return for each trial why it cannot be used on these channels, or None if it can."""
        reasons = np.full(len(self.silent), None)
        reasons[self.silent | self.flat[:, channels].all(axis=1)] = NO_SIGNAL
        reasons[~self.finite[:, channels].all(axis=1)] = NOT_FINITE
        return reasons.tolist()


def _sorted_by_reach(spans: Sequence[BadSpan]) -> list[BadSpan]:
    """Sort bad spans by start, and drop each that lies within an earlier one, so that the spans'
    ends are sorted too."""
    kept: list[BadSpan] = []
    for span in sorted(spans, key=lambda span: span.start):
        if not kept or span.stop >= kept[-1].stop:
            kept.append(span)
    return kept


def _lead_in(marker: Marker, segment: Segment, n_samples: int, spans: list[BadSpan]) -> int | str:
    """Return how many samples of lead-in the file holds before ``segment`` (a window or baseline)
    of the trial at ``marker``, or as text why that segment cannot be cut. ``n_samples`` is the
    file's length, and ``spans`` are its sorted bad spans."""
    first, last = marker.limits or (0, n_samples)
    start = marker.sample + segment.offset
    if start < first or start + segment.length > last:
        edge = "start" if start < first else "end"
        whole = "stored trial" if marker.limits else "file"
        return f"{segment.name} past the {edge} of the {whole}"
    n_earlier = bisect_left(spans, start + segment.length, key=lambda span: span.start)
    span = spans[n_earlier - 1] if n_earlier else None
    if span is not None and span.stop > start:
        return span.reason
    return min(segment.lead_in, start - max(first, span.stop if span else first))


def place(
    recording: Recording, cues: Sequence[Cue], segments: Sequence[Segment]
) -> tuple[list[PlacedCue], Counter[str]]:
    """Return the cues at which all ``segments`` (the window and any baseline) can be cut, and a
    count of the other cues by the reason for dropping them. No signal is read."""
    bad = _sorted_by_reach(recording.bad_spans)
    placements = []
    dropped: Counter[str] = Counter()
    for _, group in groupby(cues, key=lambda cue: cue.marker.sample):
        together = sorted(group, key=lambda cue: not cue.label)
        if len({cue.label for cue in together} - {""}) > 1:
            dropped["markers of two classes at one time"] += len(together)
            continue
        cue = together[0]
        dropped["a repeated marker"] += len(together) - 1
        found = [_lead_in(cue.marker, segment, recording.n_samples, bad) for segment in segments]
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
    """Complete a lead-in that is short or holds NaN by reflection. Return the (channels, lead-in +
    samples) signal, and whether anything was reflected."""
    missing = segment.lead_in + segment.length - samples.shape[1]
    whole = np.pad(samples, ((0, 0), (missing, 0)), mode="reflect") if missing else samples
    bad = ~np.isfinite(samples)
    mendable = bad.any(axis=1) & ~bad[:, -segment.length :].any(axis=1)
    for channel in np.flatnonzero(mendable):
        clean = samples[channel, np.flatnonzero(bad[channel])[-1] + 1 :]
        whole[channel] = np.pad(clean, (whole.shape[1] - len(clean), 0), mode="reflect")
    return whole, bool(missing or mendable.any())


def _stuck(samples: Floats, lead_in: int, sfreq: float, brief_gaps: bool) -> Mask:
    """Return a mask of the times at which all channels of (channels, times) ``samples`` stay
    constant for over 0.5 s. With ``brief_gaps``, shorter dropouts count too, and the first
    ``lead_in`` samples are searched as well."""
    first = 0 if brief_gaps else lead_in
    moving = np.flatnonzero((np.abs(np.diff(samples[:, first:])) > 0).any(axis=0))
    count = samples.shape[1] - first
    lengths = np.diff(moving, prepend=-1, append=count - 1)
    are_gaps = (lengths > round(DROPOUT_SECONDS * sfreq)) | (lengths == count)
    least = max(BRIEF_SECONDS * sfreq, 3)
    if brief_gaps and lengths.max() > least:
        # A step's chance, from the other standstills; the root allows for likelier values.
        by_chance = np.sqrt((np.count_nonzero(lengths > 1) - 1) / len(lengths))
        are_gaps |= (lengths > least) & (count * by_chance ** (lengths - 1.0) < 1e-3)
    return np.concatenate([np.zeros(first, bool), np.repeat(are_gaps, lengths)])


def _flat(samples: Floats) -> Mask:
    """Return a mask of the channels that are flat compared with the others, whatever the unit."""
    ranges = np.ptp(samples, axis=1)
    live = ranges[np.isfinite(ranges) & (ranges > 0)]
    return ranges <= (1e-9 * np.median(live) if len(live) else 0)


def compacted(signals: Floats) -> Floats:
    """Return the signals as float32, with each trace's first sample subtracted so that a DC offset
    costs no precision."""
    return (signals - signals[..., :1]).astype(np.float32)


def cut(
    recording: Recording,
    placements: Sequence[PlacedCue],
    picks: Sequence[int],
    segments: Sequence[Segment],
    compact: bool = False,
    brief_gaps: bool = True,
) -> Cut:
    """Read the channels ``picks`` around each cue of ``placements``, trial by trial to save memory.

    The result holds (trials, channels, lead-in + samples) for each of ``segments``: the window and
    any baseline. ``compact`` stores float32, and ``brief_gaps`` also flags trials in which all
    channels stand still for less than 0.5 s.
    """
    shape = (len(placements), len(picks))
    dtype = np.float32 if compact else np.float64
    signals = tuple(np.empty((*shape, part.lead_in + part.length), dtype) for part in segments)
    finite, flat = np.ones(shape, bool), np.zeros(shape, bool)
    silent, reflected = np.zeros(len(placements), bool), np.zeros(len(placements), bool)
    for trial, placement in enumerate(placements):
        for segment, held, store in zip(segments, placement.lead_ins, signals, strict=True):
            start = placement.cue.marker.sample + segment.offset
            samples = recording.read(picks, start - held, start + segment.length)
            stuck = _stuck(samples, held, recording.sfreq, brief_gaps)
            if brief_gaps and recording.read_as_recorded:  # resampling smears a brief one
                recorded = recording.read_as_recorded(picks, start - held, start + segment.length)
                ratio = recorded.shape[1] / len(stuck)
                places = (np.arange(len(stuck)) * ratio).astype(int)
                stuck |= _stuck(recorded, 0, ratio * recording.sfreq, brief_gaps)[places]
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
    """Return the start and end of each trial's window and any baseline (``segments``), lead-in
    included, in seconds from the start of the run: (trials, segments, 2)."""
    found = np.empty((len(placements), len(segments), 2))
    for trial, placement in enumerate(placements):
        marker = round(placement.cue.marker.onset * sfreq)
        for index, (segment, held) in enumerate(zip(segments, placement.lead_ins, strict=True)):
            start = marker + segment.offset
            found[trial, index] = (start - held) / sfreq, (start + segment.length) / sfreq
    return found


def describe_drops(dropped: Counter[str]) -> str:
    return ", ".join(f"{count} for {reason}" for reason, count in dropped.most_common())
