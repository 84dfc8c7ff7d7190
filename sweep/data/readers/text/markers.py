"""A text recording's markers, and the places where its rows do not follow each other in time."""

from dataclasses import replace

import numpy as np

from sweep.config.reading import Reading
from sweep.data.events.markers import SEAM, markers_from_changes
from sweep.data.readers.text.columns import Columns
from sweep.data.readers.text.layout import is_number
from sweep.data.readers.text.rate import jumps
from sweep.data.readers.text.rows import Rows
from sweep.data.recording import GAP, BadSpan, Marker, Recording


def with_markers(recording: Recording, rows: Rows, columns: Columns, options: Reading) -> Recording:
    stamps, size = recording.stamps, recording.n_samples
    breaks = jumps(stamps, recording.sfreq).tolist()
    restarts = [row for row in breaks if stamps is not None and stamps[row] < stamps[row - 1]]
    starts = [0, *restarts] if restarts else []
    if columns.trial is not None:
        starts = [sample for sample, _ in rows.changes[columns.trial]]
    is_cut = bool(starts) and all(
        dict(rows.changes[n]).keys() <= {*starts} for n in columns.markers
    )
    markers: list[Marker] = []
    for index in columns.markers:
        source, changes = f"the column {columns.names[index] or index + 1}", rows.changes[index]
        if options.stim:
            source = f"the state {options.stim}"
        if is_cut:
            markers += _of_trials(changes, starts, recording, options, source)
            continue
        if columns.onsets is not None and stamps is not None:
            changes = _at_their_onsets(changes, dict(rows.changes[columns.onsets]), recording)
        markers += markers_from_changes(changes, size, recording.sfreq, source)
    reasons = dict.fromkeys(breaks, GAP) | dict.fromkeys(starts[1:] if is_cut else restarts, SEAM)
    seams = tuple(BadSpan(row, row, reason) for row, reason in reasons.items())
    return replace(recording, markers=tuple(markers), bad_spans=seams)


def _of_trials(
    changes: list[tuple[int, str]],
    starts: list[int],
    recording: Recording,
    options: Reading,
    source: str,
) -> list[Marker]:
    """Of trials that lie end to end. A label may stay the same from one to the next."""
    tmin, sfreq = options.tmin, recording.sfreq
    if "tmin" not in options.model_fields_set and recording.stamps is not None:
        tmin = min(float(np.median(np.nan_to_num(recording.stamps[starts]))), 0.0)
    held = np.searchsorted([sample for sample, _ in changes], starts, "right") - 1
    shift = round(tmin * sfreq)
    cues = [(start - shift, changes[i][1]) for start, i in zip(starts, held, strict=True)]
    ends = dict(zip(starts, [*starts[1:], recording.n_samples], strict=True))
    return [
        replace(each, limits=(each.sample + shift, ends[each.sample + shift]))
        for each in markers_from_changes(cues, recording.n_samples, sfreq, source)
    ]


def _at_their_onsets(
    changes: list[tuple[int, str]], onsets: dict[int, str], recording: Recording
) -> list[tuple[int, str]]:
    """Several markers in one row have colons between them, and so have their times."""
    assert recording.stamps is not None
    moved: list[tuple[int, str]] = []
    for sample, text in changes:
        names, times = text.split(":"), onsets.get(sample, "").replace(",", ".").split(":")
        if len(names) == len(times) and all(map(is_number, times)):
            lags = (np.array(times, float) - recording.stamps[sample]) * recording.sfreq
            moved += zip((sample + np.round(lags).astype(int)).tolist(), names, strict=True)
        elif text:
            moved.append((sample, text))
    return sorted(moved)
