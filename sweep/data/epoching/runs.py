"""The trials of one run, before they are joined with the subject's other runs."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from sweep.config.data import CLASS, SUBJECT, Data
from sweep.data.datasets import simulation
from sweep.data.discovery.subjects import Subject, fetch_hint, reading_of
from sweep.data.epoching import class_files, cutting
from sweep.data.epoching.electrodes import Screening, choose_electrodes
from sweep.data.events.markers import describe_markers, find_cues
from sweep.data.readers.opening import open_recording
from sweep.data.recording import Recording
from sweep.data.resampling import resampled
from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.errors import SweepError
from sweep.trials import LEAD_IN_SECONDS

COMPACT_ABOVE_BYTES = 256_000_000
_AVERAGE_REFERENCED = 0.1
"""The variance of the electrodes' sum, over the sum of theirs. Independent ones give 1, and a
common reference more."""


@dataclass(frozen=True)
class Source:
    """A run that is yet to be opened."""

    name: str
    open: Callable[[], Recording]
    classes: Mapping[str, Sequence[str]]
    group: str | None = None
    stim: str | None = None


@dataclass(frozen=True)
class RunTrials:
    source: Source
    sfreq: float
    unit: str
    channels: tuple[str, ...]
    positions: Floats | None
    segments: tuple[cutting.Segment, ...]
    placements: tuple[cutting.PlacedCue, ...]
    cut: cutting.Cut
    n_values: int
    dropped: Counter[str]
    marked: frozenset[str]
    """The classes whose markers it holds."""
    markers: str
    """A sentence that lists every marker, for messages."""
    notes: tuple[str, ...]
    eog: dict[str, Floats]
    """For each EOG channel's key, (trials, lead-in + window samples)."""
    not_electrodes: dict[str, str]
    is_cut: bool
    average_of: int
    """How many electrodes its reference is the average of, or 0."""

    def only(self, trials: Mask) -> "RunTrials":
        return replace(
            self,
            placements=tuple(compress(self.placements, trials)),
            cut=self.cut.only(trials),
            eog={key: each[trials] for key, each in self.eog.items()},
        )


def sources(data: Data, subject: Subject, notes: list[str]) -> Iterator[Source]:
    """The subject's runs, each file once. What is odd about the list is added to ``notes``."""
    if data.simulate:
        if subject.name not in (names := simulation.subject_names(data)):
            raise SweepError(
                f"{subject.name}: the simulated subjects are {names[0]} to {names[-1]}. "
                "Leave it out of data.subjects."
            )
        plan = simulation.simulated_subject(data, subject.name)
        for run, name in enumerate(plan.files):
            yield Source(name, partial(simulation.simulate, plan, run), simulation.classes(data))
        return
    if data.in_memory:
        for name, recording in subject.runs_in_memory.items():
            yield Source(name, partial(replace, recording), data.classes or {})
        return
    if not subject.runs:
        patterns = ", ".join(entry.pattern for entry in data.entries)
        raise SweepError(
            f"{subject.name}: no file matches {patterns} for this subject. "
            f"Check its spelling in data.subjects, or leave it out.{fetch_hint(data)}"
        )
    matched = {run.entry for run in subject.runs}
    notes += [
        f"No file matches {entry.pattern}."
        for index, entry in enumerate(data.entries)
        if index not in matched
    ]
    seen: dict[str, Source] = {}
    for index, entry in enumerate(data.entries):
        if CLASS in entry.pattern and index in matched:
            files = class_files.in_time(subject.files_of(index), data, entry)
            options = reading_of(data, entry, subject.name)
            opener = partial(class_files.open_together, files, data, options)
            name = entry.pattern.replace(SUBJECT, subject.name)
            yield Source(name, opener, entry.classes or data.classes or {}, entry.group)
    for listed in subject.runs:
        entry = data.entries[listed.entry]
        if CLASS in entry.pattern:
            continue
        options = reading_of(data, entry, subject.name)
        opener = partial(open_recording, data.root / listed.file, options)
        classes = entry.classes or data.classes or {}
        name = listed.file + (f":{entry.variables.signals}" if entry.variables.signals else "")
        source = Source(name, opener, classes, entry.group, options.stim)
        first = seen.setdefault(name, source)
        if first is source:
            yield source
        elif (first.classes, first.group) == (source.classes, source.group):
            notes.append(f"{listed.file} is listed twice, and was read once.")
        else:
            raise SweepError(
                f"{listed.file}: two entries of data.files match it, with different classes or "
                "groups. Narrow one of the patterns."
            )


def cut_run(source: Source, data: Data, screening: Screening, values_so_far: int) -> RunTrials:
    """``values_so_far`` counts the samples that the subject's earlier runs hold."""
    recording = resampled(source.open(), data.resample)
    electrodes = choose_electrodes(recording, data, source.stim, screening)
    labels = {marker: name for name, markers in source.classes.items() for marker in markers}
    cues, marker_notes = find_cues(recording.markers, labels)
    listing = describe_markers(recording.markers)
    if not cues:
        way_out = (
            "Correct data.classes, or leave the file out of data.files."
            if recording.markers
            else "Name a table of them in data.events, or a trigger channel in data.stim."
        )
        raise SweepError(f"none of the markers {', '.join(labels)} is there. {listing}. {way_out}")
    lead_in = round(LEAD_IN_SECONDS * recording.sfreq)
    segments = tuple(
        cutting.Segment.of(name, seconds, recording.sfreq, lead_in)
        for name, seconds in (("window", data.window), ("baseline", data.baseline))
        if seconds is not None
    )
    labelled = [cue for cue in cues if cue.label]
    placements, dropped = cutting.place(recording, labelled, segments)
    dropped["no label"] += len(cues) - len(labelled)
    n_values = cutting.count_values(len(placements), len(electrodes.picks), segments)
    cutting.check_size(4 * (values_so_far + n_values))
    compact = 8 * (values_so_far + n_values) > COMPACT_ABOVE_BYTES
    positions, eog = recording.positions, np.empty(0)
    if electrodes.eog:
        eyes = cutting.cut(
            recording, placements, [*electrodes.eog.values()], segments, brief_gaps=False
        )
        eog = np.nan_to_num(cutting.compacted(eyes.signals[0]), posinf=0, neginf=0).swapaxes(0, 1)
    return RunTrials(
        source=source,
        sfreq=recording.sfreq,
        unit=recording.unit,
        channels=electrodes.names,
        positions=None if positions is None else np.asarray(positions)[list(electrodes.picks)],
        segments=segments,
        placements=tuple(placements),
        cut=cutting.cut(
            recording, placements, electrodes.picks, segments, compact, screening.is_strict
        ),
        eog=dict(zip(electrodes.eog, eog, strict=True)),
        not_electrodes=electrodes.not_electrodes,
        is_cut=recording.is_cut,
        average_of=_average_of(recording, electrodes.cap, placements, segments[0]),
        n_values=n_values,
        dropped=+dropped,
        marked=frozenset(cue.label for cue in labelled),
        markers=listing,
        notes=(*recording.notes, *electrodes.notes, *marker_notes),
    )


def _average_of(
    recording: Recording,
    cap: Sequence[int],
    placements: Sequence[cutting.PlacedCue],
    window: cutting.Segment,
) -> int:
    shares = []
    for placed in placements[:3] if len(cap) > 2 else ():
        start = placed.cue.marker.sample + window.offset
        steps = np.nan_to_num(np.diff(recording.read(cap, start, start + window.length)))
        shares.append(steps.sum(axis=0).var() / steps.var(axis=1).sum())
    return len(cap) if np.median(shares or [1]) < _AVERAGE_REFERENCED else 0
