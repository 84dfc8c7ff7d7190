"""Reading a new recording for a decoder, the way its training files were read."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sweep.config.data import CLASS, SUBJECT, Data
from sweep.config.document import plain_copy
from sweep.config.faults import validate
from sweep.config.overrides import apply_override
from sweep.config.reading import Name, Rate, Reading, Several
from sweep.data.datasets import simulation
from sweep.data.discovery.patterns import class_of, match_end
from sweep.data.discovery.subjects import Subject, reading_of, rename_side_files
from sweep.data.epoching import class_files, cutting
from sweep.data.events.markers import describe_markers, find_cues
from sweep.data.guard import reading_file
from sweep.data.readers.formats import format_of_name
from sweep.data.readers.opening import open_recording
from sweep.data.recording import Recording
from sweep.data.resampling import resampled, same_rate
from sweep.data.streaming import chunks
from sweep.runtime.arrays import Floats, Texts
from sweep.runtime.channels import channel_key, find_channels
from sweep.runtime.errors import SweepError

_Entry = Mapping[str, Any]

_PROBE_SECONDS = 20


@dataclass(frozen=True)
class NewTrials:
    signals: Floats
    """The unfiltered trials, (trials, channels, lead-in + window samples)."""
    onsets: Floats
    labels: Texts
    """Each trial's class, or "" where that is not known."""
    dropped: dict[str, int]
    notes: tuple[str, ...]


class _Options(Reading):
    resample: Rate | None = None
    exclude: Several[Name] | None = None


def describe_reading(data: Data, subject: Subject) -> dict[str, Any]:
    """Return how the subject's files were read, as plain values to be stored in the decoder's
    file."""
    shared = data.model_dump(mode="json", include={"resample", "exclude"}, exclude_none=True)

    def describe(pattern: str, classes: Mapping[str, Sequence[str]], keys: Reading) -> _Entry:
        options = keys.reader_keys() | shared
        rename_side_files(options, lambda f: Path(f).name if Path(f).is_absolute() else f)
        markers = {name: list(markers) for name, markers in classes.items()}
        return {"pattern": pattern, "classes": markers, "options": options}

    entries = []
    for index, entry in enumerate(data.entries):
        keys = reading_of(data, entry, None)
        if CLASS in entry.pattern:
            files = class_files.in_time(subject.files_of(index), data, entry)
            keys = keys.model_copy(update={"blocks": class_files.are_blocks(files, keys)})
        entries.append(describe(entry.pattern, entry.classes or data.classes or {}, keys))
    if data.simulate or data.in_memory:
        classes = simulation.classes(data) if data.simulate else data.classes or {}
        entries.append(describe("*.fif", classes, Reading()))
    return {"subject": subject.name, "files": entries}


def _fitting_entries(path: Path, reading: Mapping[str, Any]) -> tuple[list[_Entry], str]:
    """Return the entries of ``data.files``, as a decoder stored them in ``reading``, whose pattern
    fits the path (all, if none does), and the name of the subject whose file it seems to be."""
    entries = list(reading.get("files") or [{"pattern": "*", "classes": {}, "options": {}}])
    subject = reading.get("subject", "")
    for depth in (None, 1):  # with its folders, then by its name alone
        matches = [(e, match_end(e["pattern"], path.absolute(), depth)) for e in entries]
        fitting = [(entry, match) for entry, match in matches if match is not None]
        if fitting:
            return [entry for entry, _ in fitting], fitting[0][1].get("subject", subject)
    return entries, subject


def _options(path: Path, entries: list[_Entry], subject: str, given: Sequence[str]) -> _Options:
    kind = format_of_name(path)
    alike = [entry for entry in entries if format_of_name(Path(entry["pattern"])) in (kind, None)]
    keys = plain_copy((alike or entries)[0]["options"])
    if not alike and kind is not None:  # the keys describe another format
        keys = {key: keys[key] for key in ("resample", "exclude") if key in keys}
    for override in given:
        apply_override(keys, override.removeprefix("data."))
    options = validate(_Options, keys).model_dump(mode="json", exclude_unset=True)
    rename_side_files(options, lambda file: file.replace(SUBJECT, subject))
    return _Options.model_validate(options)


def _open(
    path: Path, options: _Options, channels: Sequence[str], sfreq: float, need_markers: bool
) -> tuple[Recording, list[int]]:
    recording = open_recording(path, options, need_markers=need_markers, need_labels=False)
    if options.resample is None and not same_rate(recording.sfreq, sfreq):
        raise SweepError(
            f"its sampling rate is {recording.sfreq:g} Hz, and the decoder was trained at "
            f"{sfreq:g} Hz. Use a recording at that rate, or give the option resample={sfreq:g}."
        )
    keys = Counter(map(channel_key, recording.channels))
    offered = [
        index
        for index, name in enumerate(recording.channels)
        if name not in (options.exclude or ()) or keys[channel_key(name)] == 1
    ]
    found = find_channels(channels, [recording.channels[index] for index in offered])
    return resampled(recording, sfreq), [offered[index] for index in found]


def _labels(
    entries: Sequence[_Entry],
    classes: Sequence[str],
    markers: Mapping[str, str | Sequence[str]] | None,
) -> dict[str, str]:
    """Map each marker to its class name, from ``markers`` (the markers by class) or else from the
    decoder's stored ``entries`` of ``data.files``. A marker on which those disagree gets ""."""
    if markers:
        if unknown := [name for name in markers if name not in classes]:
            raise SweepError(
                f"--classes: the decoder has no class {', '.join(unknown)}. "
                f"Choose from {', '.join(classes)}."
            )
        pairs = []
        for name, given in markers.items():
            pairs += [(marker, name) for marker in ([given] if isinstance(given, str) else given)]
        if len(dict(pairs)) < len(set(pairs)):
            raise SweepError("--classes: two classes have the same marker. Give each its own.")
        return dict(pairs)
    labels: dict[str, str] = {}
    for entry in entries:
        for name, spellings in entry["classes"].items():
            for marker in spellings:
                labels[marker] = name if labels.get(marker, name) == name else ""
    return labels


def _check_electrodes(cut: cutting.Cut, channels: Sequence[str]) -> None:
    dead = (cut.flat | ~cut.finite).all(axis=0)
    if dead.any():
        names = ", ".join(np.array(channels)[dead])
        raise SweepError(
            f"the decoder's electrodes include {names}, flat or NaN in every trial. "
            "Mend the contact, or sweep again with it in data.exclude."
        )


def cut_for_prediction(
    path: str | PathLike[str],
    *,
    reading: Mapping[str, Any],
    channels: Sequence[str],
    sfreq: float,
    window: Sequence[float],
    lead_in: int,
    classes: Sequence[str],
    markers: Mapping[str, str | Sequence[str]] | None = None,
    options: Sequence[str] = (),
) -> NewTrials:
    """Cut a trial at each of the decoder's markers in a file, and at each cue of unknown class.

    ``reading`` is what ``describe_reading`` stored; ``window`` is in seconds and ``lead_in`` in
    samples. ``markers`` maps class names to markers, in place of those in ``reading``, and
    ``options`` are ``key=value`` overrides of the reader keys. The result holds (trials, channels,
    lead-in + window samples), with the channels in the order given.
    """
    path = Path(path)
    entries, subject = _fitting_entries(path, reading)
    keys = _options(path, entries, subject, options)
    labels = _labels(entries, classes, markers)
    with reading_file(path.name):
        pattern = entries[0]["pattern"]
        recording, picks = _open(path, keys, channels, sfreq, need_markers=True)
        cues, notes = find_cues(recording.markers, labels)
        if CLASS in pattern and not any(cue.label for cue in cues):
            marker = class_of(pattern, path.absolute(), list(labels))
            recording = class_files.marked(recording, marker, window, keys.tmin, bool(keys.blocks))
            cues, notes = find_cues(recording.markers, labels)
        if not cues:
            raise SweepError(
                f"none of the markers {', '.join(labels)} is there. "
                f"{describe_markers(recording.markers)}. Name them with --classes."
            )
        segments = [cutting.Segment.of("window", window, sfreq, lead_in)]
        placements, dropped = cutting.place(recording, cues, segments)
        cutting.check_size(8 * cutting.count_values(len(placements), len(picks), segments))
        cut = cutting.cut(recording, placements, picks, segments)
        if placements:
            _check_electrodes(cut, channels)
        reasons = cut.reasons_to_drop(range(len(picks)))
        dropped.update(filter(None, reasons))
        kept = [trial for trial, reason in enumerate(reasons) if reason is None]
        if not kept:
            raise SweepError(
                f"no trial is left; dropped were {cutting.describe_drops(dropped)}. The decoder "
                f"needs sound signal from {window[0]:g} to {window[1]:g} s after a marker."
            )
    named = zip(channels, picks, strict=True)
    if bad := [name for name, pick in named if recording.channels[pick] in recording.bad_channels]:
        notes.append(f"The decoder uses channels that the file marks bad: {', '.join(bad)}.")
    if reflected := int(cut.reflected[kept].sum()):
        notes.append(f"The lead-in of {reflected} trials was made by reflection.")
    cued = [placements[trial].cue for trial in kept]
    return NewTrials(
        signals=cut.signals[0][kept],
        onsets=np.array([cue.marker.onset for cue in cued]),
        labels=np.array([cue.label for cue in cued]),
        dropped=dict(dropped),
        notes=(*recording.notes, *notes),
    )


def live_channels(
    path: Path, reading: Mapping[str, Any], options: Sequence[str]
) -> tuple[list[str], float]:
    """Return the names of a file's channels that are not excluded, marked bad or flat, and its
    sampling rate in hertz after any resampling."""
    keys = _options(path, *_fitting_entries(path, reading), options)
    with reading_file(path.name):
        recording = open_recording(path, keys, need_markers=False, need_labels=False)
        length = min(round(_PROBE_SECONDS * recording.sfreq), recording.n_samples)
        start = (recording.n_samples - length) // 2
        probe = recording.read(range(len(recording.channels)), start, start + length)
    moves = [(np.abs(np.diff(trace)) > 0).any() for trace in probe]
    unwanted = set(map(channel_key, (*(keys.exclude or ()), *recording.bad_channels)))
    named = zip(recording.channels, moves, strict=True)
    names = [name for name, is_live in named if is_live and channel_key(name) not in unwanted]
    return names, keys.resample or recording.sfreq


def stream_recording(
    path: str | PathLike[str],
    *,
    reading: Mapping[str, Any],
    channels: Sequence[str],
    sfreq: float,
    options: Sequence[str] = (),
) -> Iterator[Floats]:
    """Return a continuous recording in chunks of (channels, samples), with bad spans and gaps as
    NaN.

    The file is opened and checked by this call, before the first chunk is asked for.
    """
    path = Path(path)
    keys = _options(path, *_fitting_entries(path, reading), options)
    with reading_file(path.name):
        stream = chunks(*_open(path, keys, channels, sfreq, need_markers=False))

    def guarded() -> Iterator[Floats]:
        while True:
            with reading_file(path.name):
                chunk = next(stream, None)
            if chunk is None:
                return
            yield chunk

    return guarded()
