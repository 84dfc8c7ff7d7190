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
"""A run counts as average-referenced if the variance of its electrodes' sum, divided by the sum of
their variances, is below this. Independent electrodes give 1."""


@dataclass(frozen=True)
class RunSpec:
    """A run that is yet to be opened: its name, how to open it, and each class's markers."""

    name: str
    open: Callable[[], Recording]
    classes: Mapping[str, Sequence[str]]
    group: str | None = None
    stim: str | None = None


@dataclass(frozen=True)
class RunTrials:
    """The trials cut from one run, with what is needed to join them to the other runs'."""

    spec: RunSpec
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
    """The names of the classes that have a marker in this run."""
    markers: str
    """A sentence that lists the run's markers and their counts, for error messages."""
    notes: tuple[str, ...]
    eog: dict[str, Floats]
    """Each EOG channel's trials by its normalised name, (trials, lead-in + window samples)."""
    not_electrodes: dict[str, str]
    is_cut: bool
    average_of: int
    """The number of electrodes in the run's average reference, or 0 if it has another reference."""

    @property
    def windows(self) -> Floats:
        """The trials without their lead-in, (trials, channels, samples)."""
        return self.cut.signals[0][..., self.segments[0].lead_in :]

    def only(self, trials: Mask) -> "RunTrials":
        return replace(
            self,
            placements=tuple(compress(self.placements, trials)),
            cut=self.cut.only(trials),
            eog={key: eog[trials] for key, eog in self.eog.items()},
        )


def list_runs(data: Data, subject: Subject, notes: list[str]) -> Iterator[RunSpec]:
    """Yield the subject's runs, unopened. A pattern with no file, or a file that is listed twice,
    is reported in ``notes``."""
    if data.simulate:
        names = simulation.subject_names(data)
        if subject.name not in names:
            raise SweepError(
                f"{subject.name}: the simulated subjects are {names[0]} to {names[-1]}. "
                "Leave it out of data.subjects."
            )
        plan = simulation.simulated_subject(data, subject.name)
        for run, name in enumerate(plan.files):
            yield RunSpec(name, partial(simulation.simulate, plan, run), simulation.classes(data))
        return
    if data.in_memory:
        for name, recording in subject.runs_in_memory.items():
            yield RunSpec(name, partial(replace, recording), data.classes or {})
        return
    if not subject.runs:
        patterns = ", ".join(entry.pattern for entry in data.entries)
        raise SweepError(
            f"{subject.name}: no file matches {patterns} for this subject. "
            f"Check its spelling in data.subjects, or leave it out.{fetch_hint(data)}"
        )
    seen: dict[str, RunSpec] = {}
    for index, entry in enumerate(data.entries):
        if not subject.files_of(index):
            notes.append(f"No file matches {entry.pattern}.")
        elif CLASS in entry.pattern:
            files = class_files.in_time(subject.files_of(index), data, entry)
            options = reading_of(data, entry, subject.name)
            opener = partial(class_files.open_together, files, data, options)
            name = entry.pattern.replace(SUBJECT, subject.name)
            yield RunSpec(name, opener, entry.classes or data.classes or {}, entry.group)
    for listed in subject.runs:
        entry = data.entries[listed.entry]
        if CLASS in entry.pattern:
            continue
        options = reading_of(data, entry, subject.name)
        opener = partial(open_recording, data.root / listed.file, options)
        classes = entry.classes or data.classes or {}
        name = listed.file + (f":{entry.variables.signals}" if entry.variables.signals else "")
        spec = RunSpec(name, opener, classes, entry.group, options.stim)
        first = seen.setdefault(name, spec)
        if first is spec:
            yield spec
        elif (first.classes, first.group) == (spec.classes, spec.group):
            notes.append(f"{listed.file} is listed twice, and was read once.")
        else:
            raise SweepError(
                f"{listed.file}: two entries of data.files match it, with different classes or "
                "groups. Narrow one of the patterns."
            )


def cut_run(spec: RunSpec, data: Data, screening: Screening, values_so_far: int) -> RunTrials:
    """Open a run, choose its electrodes and cut its trials. ``values_so_far`` is the number of
    values in the subject's earlier runs, which count towards the limit on memory."""
    recording = resampled(spec.open(), data.resample)
    electrodes = choose_electrodes(recording, data, spec.stim, screening)
    labels = {marker: name for name, markers in spec.classes.items() for marker in markers}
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
    positions = recording.positions
    eog = np.empty(0)
    if picks := list(electrodes.eog.values()):
        eyes = cutting.cut(recording, placements, picks, segments, brief_gaps=False)
        eog = np.nan_to_num(cutting.compacted(eyes.signals[0]), posinf=0, neginf=0).swapaxes(0, 1)
    return RunTrials(
        spec=spec,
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
    """Return the number of channel indices in ``cap`` if those channels sum to about zero in the
    first three trials, as under an average reference, and else 0."""
    ratios = []
    for placed in placements[:3] if len(cap) > 2 else ():
        start = placed.cue.marker.sample + window.offset
        steps = np.nan_to_num(np.diff(recording.read(cap, start, start + window.length)))
        ratios.append(steps.sum(axis=0).var() / steps.var(axis=1).sum())
    return len(cap) if np.median(ratios or [1]) < _AVERAGE_REFERENCED else 0
