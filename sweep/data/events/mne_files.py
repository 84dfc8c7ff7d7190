"""Markers from the annotation and event files that MNE writes."""

import re
from dataclasses import replace
from pathlib import Path

import mne

from sweep.config.reading import EventTable
from sweep.data.events.markers import Annotation, sort_annotations
from sweep.data.events.tables import read_text
from sweep.data.recording import BadSpan, Marker, Recording
from sweep.runtime.errors import SweepError

_EVENT = re.compile(
    r"\s*(\d+)(?:\.0*)?[\s,;]+(?:[\d.]+\s+)?-?\d+(?:\.0*)?[\s,;]+(-?\d+)(?:\.0*)?\s*"
)
"""A regular expression for a line of an MNE event file: sample, time (in older files only),
previous trigger value, event code. It captures the sample and the code."""


def _annotations(path: Path) -> list[Annotation]:
    marks = mne.read_annotations(path)
    return list(zip(marks.onset.tolist(), marks.duration, marks.description.tolist(), strict=True))


def _plain(number: str) -> str:
    """Rewrite numbers that ``savetxt`` wrote with an exponent: 1.250000e+03 gives 1250."""
    return re.sub(r"-?\d\.\d+e[-+]\d\d", lambda found: f"{float(found[0]):.12g}", number)


def _listed(path: Path, sfreq: float) -> list[Annotation] | None:
    """Read an MNE annotation or event file, in seconds from MNE's sample 0. Return None for any
    other file."""
    if re.fullmatch(r".*annot.*\.fif(\.gz)?", path.name, re.I):
        return _annotations(path)
    if re.fullmatch(r".*\.fif(\.gz)?", path.name, re.I):
        return [(at / sfreq, 0.0, str(code)) for at, _, code in mne.read_events(path).tolist()]
    text = read_text(path)[0]
    if text.startswith("# MNE-Annotations"):
        return _annotations(path)
    events = []
    for line in filter(str.strip, text.split("\n")):
        if not (found := _EVENT.fullmatch(_plain(line))):
            return None
        events.append((int(found[1]) / sfreq, 0.0, found[2]))
    return [event for event in events if event[2] != "0"] or None


def read_mne_events(
    path: Path, keys: EventTable, recording: Recording
) -> tuple[list[Marker], list[BadSpan], list[str]] | None:
    """Return the markers, bad spans and notes of an MNE annotation or event file, or None for a
    table of any other kind."""
    try:
        listed = None if keys.onset or keys.marker or keys.unit else _listed(path, recording.sfreq)
    except SweepError:
        return None  # the reader of tables names the fault
    if listed is None:
        return None
    start, length = (n / recording.sfreq for n in (recording.first_sample, recording.n_samples))
    if 2 * sum(start <= onset <= start + length for onset, _, _ in listed) < len(listed):
        raise SweepError(
            f"most markers of {path.name} lie outside the recording. Check that it belongs to this "
            "run, and that the run was not resampled since."
        )
    shifted = [(onset - start, duration, name) for onset, duration, name in listed]
    markers, spans = sort_annotations(shifted, recording.sfreq)
    return [replace(marker, source=path.name) for marker in markers], list(spans), []
