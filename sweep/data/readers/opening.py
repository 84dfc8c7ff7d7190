"""Opening a recording of any format, with the tables and label files that belong to it."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sweep.config.reading import EventTable, Reading
from sweep.data.epoching.electrodes import channel_kinds
from sweep.data.events.labels import with_labels
from sweep.data.events.markers import markers_from_steps
from sweep.data.events.mne_files import read_mne_events
from sweep.data.events.tables import read_events
from sweep.data.guard import reading_file
from sweep.data.readers import bids
from sweep.data.readers.formats import EXTENSIONS, Reader, format_of_name, reader_for
from sweep.data.readers.text.signals import looks_like_signal
from sweep.data.recording import Marker, Recording, scaled
from sweep.data.resampling import same_rate
from sweep.runtime.channels import channel_key, find_channels
from sweep.runtime.errors import SweepError

_TABLE_ENDINGS = (
    *(
        f"{word}.{extension}"
        for extensions in (("tsv", "csv"), ("TSV", "CSV"))
        for word in ("_events", "-events", "_markers", "_intervalMarker", "")
        for extension in extensions
    ),
    *(f"{joint}annot{end}" for joint in "-_" for end in (".fif", ".csv", ".txt", "ations.csv")),
    *(f"{joint}eve.{extension}" for joint in "-_" for extension in ("fif", "txt")),
    ".eve",
    ".csve",
)


def _stem(path: Path) -> str:
    return Path(re.sub(r"(?i)\.gz$", "", path.name)).stem


def _beside(path: Path, name: str) -> Path:
    return path.parent / name.replace("{stem}", _stem(path))


def _table_file(path: Path, options: Reading) -> Path | None:
    """Return the path of a recording's table of markers, or None: the one that the config names, or
    else BIDS's, or else a file beside the recording with a name like ``*_events.tsv``."""
    if options.events and options.events.file:
        return _beside(path, options.events.file)
    if bids.root_of(path):
        return bids.sidecar(path, "events", ".tsv")
    stem = _stem(path)
    stems = dict.fromkeys([stem, re.sub(r"[_-](raw|i?eeg)$", "", stem)])
    tables = (path.with_name(stem + ending) for ending in _TABLE_ENDINGS for stem in stems)
    for table in filter(Path.is_file, tables):
        may_be_signal = table.stem == stem and format_of_name(path) == "text"
        if not (may_be_signal and (table.samefile(path) or looks_like_signal(table))):
            return table
    return None


def _label_file(path: Path, options: Reading, reader: Reader) -> Path | None:
    if options.labels:
        return _beside(path, options.labels)
    usual = reader.label_file(path)
    return usual if usual and usual.is_file() else None


def companions(path: Path, options: Reading) -> list[Path]:
    """Return the other files that decide what is read from a recording: its data, marker and label
    files, later parts, and BIDS sidecars."""
    with suppress(SweepError), reading_file(path.name):  # opening the file will name the fault
        reader = reader_for(path, options)
        found = [*reader.companions(path), _label_file(path, options, reader)] if reader else []
        found.append(_table_file(path, options))
        if bids.root_of(path):
            found += bids.companions(path)
        return [other for other in found if other and other != path and other.is_file()]
    return []


def _check(recording: Recording, options: Reading) -> None:
    if not 1 <= recording.sfreq <= 1e6 or recording.n_samples < 1:
        raise SweepError(
            f"it holds {recording.n_samples} samples at {recording.sfreq:g} Hz, so it is empty or "
            "damaged. Copy it again from its source."
        )
    if options.sfreq and not same_rate(recording.sfreq, options.sfreq):
        raise SweepError(
            f"its sampling rate is {recording.sfreq:g} Hz, but data.sfreq says {options.sfreq:g}. "
            "That key is for files that state no rate; data.resample changes one."
        )


def _renamed(recording: Recording, names: tuple[str, ...]) -> Recording:
    if len(names) != len(recording.channels):
        raise SweepError(
            f"it has {len(recording.channels)} channels, but data.channel_names lists "
            f"{len(names)}. Name every channel, in the file's order."
        )
    pairs = zip(recording.channels, names, strict=True)
    bad = tuple(new for old, new in pairs if old in recording.bad_channels)
    return replace(recording, channels=names, bad_channels=bad)


def _with_triggers(recording: Recording, options: Reading, mask: int | None) -> Recording:
    """Return the recording with markers from its trigger channels, of which ``mask`` selects the
    bits. If ``data.stim`` names a channel, its markers replace the file's own; otherwise those of
    every trigger channel are added."""

    def steps(channel: int) -> tuple[Marker, ...]:
        source = f"the channel {recording.channels[channel]}"
        size, sfreq = recording.n_samples, recording.sfreq
        return markers_from_steps(recording.read, channel, size, sfreq, source, mask)

    if recording.is_cut:
        return recording
    if options.stim:
        source = f"the state {options.stim}".lower()
        is_state = any(marker.source.lower() == source for marker in recording.markers)
        if is_state and channel_key(options.stim) not in map(channel_key, recording.channels):
            return recording
        try:
            channel = find_channels([options.stim], recording.channels)[0]
        except SweepError:
            raise SweepError(
                f"it has no channel {options.stim}; its channels are "
                f"{', '.join(recording.channels)}. Correct data.stim."
            ) from None
        return replace(recording, markers=steps(channel))
    markers = list(recording.markers)
    for channel, kind in enumerate(channel_kinds(recording)):
        with suppress(SweepError):  # a line that moves all the time carries no markers
            found = steps(channel) if kind == "stim" else ()
            markers += found if len(found) < recording.n_samples / 10 else ()
    return replace(recording, markers=tuple(markers))


def _with_table(recording: Recording, path: Path, options: Reading) -> Recording:
    """Return the recording with the markers of its event table. A table that the config or BIDS
    names replaces the file's own markers; one that is merely found beside it is listed before
    them."""
    table = _table_file(path, options)
    if options.events and (table is None or not table.is_file()):
        raise SweepError(
            f"its table of markers {table.name if table else f'{_stem(path)}_events.csv'} is not "
            "there. Put it beside the recording, or correct data.events."
        )
    if table is None or recording.is_cut:
        return recording
    binding = options.events is not None or bids.root_of(path) is not None
    try:
        keys = options.events or EventTable()
        from_mne = read_mne_events(table, keys, recording)
        markers, spans, notes = from_mne or read_events(table, keys, recording)
    except SweepError as error:
        if binding or not recording.markers:
            raise
        return recording.noting(f"The file's own markers were used, since {error}")
    return replace(
        recording,
        markers=(*markers, *(() if binding else recording.markers)),
        bad_spans=(*recording.bad_spans, *spans),
    ).noting(*notes)


def _with_label_file(
    recording: Recording, labels: Path | None, reader: Reader, need_labels: bool
) -> Recording:
    if labels is None or not any(marker.unlabelled for marker in recording.markers):
        return recording
    try:
        if not labels.is_file():
            raise SweepError(f"its label file {labels.name} is not there. Correct data.labels.")
        return with_labels(recording, labels, reader.label_offset)
    except SweepError as error:
        if need_labels:
            raise
        return recording.noting(f"Some trials have no label, since {error}")


def open_recording(
    path: Path, options: Reading, need_markers: bool = True, need_labels: bool = True
) -> Recording:
    """Open a file of any format as a recording, with the markers of its triggers, table and label
    file.

    ``need_markers=False`` skips those three, and ``need_labels=False`` turns a faulty label file
    into a note. Call it within ``reading_file``, which names the file in any error.
    """
    if not path.is_file():
        raise SweepError("there is no such file. Check the path, and any link that it follows.")
    reader = reader_for(path, options)
    if reader is None:
        raise SweepError(f"its format is not known. Use a {EXTENSIONS} file, or set data.format.")
    if path.stat().st_size == 0:
        raise SweepError("it is empty. Copy it again from its source.")
    labels = _label_file(path, options, reader)
    usable = labels is not None and (labels.is_file() or (need_markers and need_labels))
    resolved = str(labels.absolute()) if labels and usable else None
    recording = reader.read(path, options.model_copy(update={"labels": resolved}))
    _check(recording, options)
    if bids.root_of(path):
        recording = bids.described(recording, path)
    if options.channel_names:
        recording = _renamed(recording, options.channel_names)
    if need_markers:
        recording = _with_triggers(recording, options, reader.trigger_mask)
        recording = _with_table(recording, path, options)
        recording = _with_label_file(recording, labels, reader, need_labels)
        aliased = (
            replace(marker, name=recording.aliases.get(marker.name, marker.name), source="names")
            for marker in (recording.markers if recording.aliases else ())
        )
        recording = replace(recording, markers=(*recording.markers, *aliased))
    return scaled(recording, options.scale) if options.scale else recording
