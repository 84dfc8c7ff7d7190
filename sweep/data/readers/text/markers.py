"""A text recording's markers, and the places where its rows do not follow each other in time."""

from dataclasses import replace

import numpy as np

from sweep.config.reading import Reading
from sweep.data.events.markers import SEAM, markers_from_changes
from sweep.data.readers.text.columns import Columns
from sweep.data.readers.text.layout import is_number
from sweep.data.readers.text.rate import jumps
from sweep.data.readers.text.rows import Changes, Rows
from sweep.data.recording import GAP, BadSpan, Marker, Recording


def with_markers(recording: Recording, rows: Rows, columns: Columns, options: Reading) -> Recording:
    """Return the recording with the markers of its marker columns, and a break wherever its times
    jump or a new trial starts."""
    stamps, size = recording.stamps, recording.n_samples
    breaks = jumps(stamps, recording.sfreq).tolist()
    restarts = [row for row in breaks if stamps is not None and stamps[row] < stamps[row - 1]]
    starts = [0, *restarts] if restarts else []
    if columns.trial is not None:
        starts = [sample for sample, _ in rows.changes[columns.trial]]
    changed = {sample for index in columns.markers for sample, _ in rows.changes[index]}
    is_cut = bool(starts) and changed <= set(starts)
    markers: list[Marker] = []
    for index in columns.markers:
        changes = rows.changes[index]
        source = f"the column {columns.names[index] or index + 1}"
        if options.stim:
            source = f"the state {options.stim}"
        if is_cut:
            markers += _trial_markers(changes, starts, recording, options, source)
            continue
        if columns.onsets is not None and stamps is not None:
            changes = _at_their_onsets(changes, dict(rows.changes[columns.onsets]), recording)
        markers += markers_from_changes(changes, size, recording.sfreq, source)
    reasons = dict.fromkeys(breaks, GAP) | dict.fromkeys(starts[1:] if is_cut else restarts, SEAM)
    seams = tuple(BadSpan(row, row, reason) for row, reason in reasons.items())
    return replace(recording, markers=tuple(markers), bad_spans=seams)


def _trial_markers(
    changes: Changes, starts: list[int], recording: Recording, options: Reading, source: str
) -> list[Marker]:
    """Return a marker for each of the trials that lie end to end from the samples ``starts``, named
    by the label that holds at its start."""
    tmin, sfreq = options.tmin, recording.sfreq
    if "tmin" not in options.model_fields_set and recording.stamps is not None:
        tmin = min(float(np.median(np.nan_to_num(recording.stamps[starts]))), 0.0)
    held = np.searchsorted([sample for sample, _ in changes], starts, "right") - 1
    shift = round(tmin * sfreq)
    cues = [(start - shift, changes[i][1]) for start, i in zip(starts, held, strict=True)]
    ends = dict(zip(starts, [*starts[1:], recording.n_samples], strict=True))
    return [
        replace(marker, limits=(marker.sample + shift, ends[marker.sample + shift]))
        for marker in markers_from_changes(cues, recording.n_samples, sfreq, source)
    ]


def _at_their_onsets(changes: Changes, onsets: dict[int, str], recording: Recording) -> Changes:
    """Move each (sample, marker) of ``changes`` to its exact time; ``onsets`` holds the time
    column's text by sample. Several markers in one row are joined by colons, as are their times."""
    assert recording.stamps is not None
    moved: Changes = []
    for sample, text in changes:
        names, times = text.split(":"), onsets.get(sample, "").replace(",", ".").split(":")
        if len(names) == len(times) and all(map(is_number, times)):
            lags = (np.array(times, float) - recording.stamps[sample]) * recording.sfreq
            moved += zip((sample + np.round(lags).astype(int)).tolist(), names, strict=True)
        elif text:
            moved.append((sample, text))
    return sorted(moved)
