"""Markers from a CSV or TSV table beside the recording."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sweep.config.reading import EventTable
from sweep.config.text import decode
from sweep.data.events.markers import Annotation, check_marker_count, sort_annotations
from sweep.data.events.numbers import is_number, parse_number, readings
from sweep.data.recording import GAP, BadSpan, Marker, Recording
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

MAX_TABLE_BYTES = 50_000_000
_HEADER_WITHIN = 50
_DELIMITERS = "\t;,| "
_MISSING = {"", "n/a", "na", "nan", "null", "-", "#n/a"}
_ONSET_NAMES = ("onset", "onsettime", "time", "start", "starttime", "timestamp", "latency", "t", "")
_MARKER_NAMES = (
    *("trialtype", "marker", "label", "class", "event", "eventtype", "description", "condition"),
    *("type", "annotation", "value", "code", "trigger", "stimulus", "eventid", "name"),
    *("markervalue", "direction"),
)
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "seconds"),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), "milliseconds"),
    **dict.fromkeys(("sample", "samples"), "samples"),
}

_Row = tuple[int, list[str]]
"""A line number in the table's file, and that line's cells."""


@dataclass(frozen=True)
class _Table:
    header: list[str]
    onset: int
    rows: list[_Row]


def decode_leniently(content: bytes, encoding: str | None = "utf-8") -> str:
    """Decode text in this encoding, or in Windows-1252 where that fails."""
    try:
        return decode(content, encoding)
    except UnicodeError:
        return decode(content, "cp1252", "replace")


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return the text of a table, and a note if its encoding had to be assumed."""
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise SweepError(
            f"it is larger than {MAX_TABLE_BYTES // 10**6} MB, the limit for a table. "
            "Keep one row for each marker."
        )
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SweepError("it is a workbook, not text. Save it as CSV.")
    try:
        return decode(content, encoding), []
    except UnicodeError:
        if encoding:
            raise SweepError(f"it is not in {encoding}. Correct data.events.encoding.") from None
    note = f"{path.name} is not Unicode and was read as Windows-1252; see data.events.encoding."
    lines = content.splitlines()  # another program may have added some, in its own encoding
    return "\n".join(map(decode_leniently, lines)), [note]


def _title(cell: str) -> tuple[str, str | None]:
    """Split a column's title into name and unit: ``Onset (ms)`` gives onset and milliseconds."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).casefold())
    unit = next((_UNITS[word] for word in words if word in _UNITS), None)
    return "".join(w for w in words if w not in _UNITS and w not in ("in", "index")), unit


def _named(header: list[str], name: str) -> int | None:
    exact = [i for i, cell in enumerate(header) if cell.casefold() == name.casefold()]
    loose = [i for i, cell in enumerate(header) if _title(cell) == _title(name)]
    return next(iter(exact + loose), None)


def _onset_column(header: list[str], wanted: str | None) -> int | None:
    if wanted:
        return _named(header, wanted)
    titles = [_title(cell) if not is_number(cell) else ("-", None) for cell in header]
    ranked = [
        (_ONSET_NAMES.index(name), unit == "samples", index)
        for index, (name, unit) in enumerate(titles)
        if name in _ONSET_NAMES and (name or unit)
    ]
    return min(ranked)[2] if ranked else None


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip(" \t\xa0\0") for cell in cells]
        cells = [re.sub(r"^=\"(.*)\"$|^'(?=[-+.\d])", r"\1", cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def _find_table(text: str, keys: EventTable) -> _Table:
    """Find the separator and the header row, below any title, and return the table."""
    heads = {d: list(itertools.islice(_rows(text, d), _HEADER_WITHIN)) for d in _DELIMITERS}
    for delimiter, head in heads.items():
        for index, (_, cells) in enumerate(head):
            onset = _onset_column(cells, keys.onset) if len(cells) > 1 else None
            if onset is None:
                continue
            below = [row[onset] for _, row in head[index + 1 : index + 4] if len(row) > onset]
            has_markers = any(_title(cell)[0] in _MARKER_NAMES for cell in cells)
            if has_markers or (below and is_number(below[0])):
                rest = itertools.islice(_rows(text, delimiter), index + 1, None)
                return _Table(cells, onset, list(rest))
    for delimiter, head in heads.items():
        bare = head and all(len(cells) == 2 and is_number(cells[0]) for _, cells in head)
        if bare and not keys.onset:
            return _Table(["onset", "marker"], 0, list(_rows(text, delimiter)))
    first = text.strip().partition("\n")[0][:80]
    raise SweepError(
        f"it has no column {keys.onset or 'onset, time or sample'} with numbers below it; its "
        f"first line is {first!r}. Name the column of times in data.events.onset."
    )


def _marker_columns(table: _Table, keys: EventTable) -> list[int]:
    if keys.marker:
        column = _named(table.header, keys.marker)
        if column is None:
            raise SweepError(
                f"it has no column {keys.marker}; its columns are {', '.join(table.header)}. "
                "Correct data.events.marker."
            )
        return [column]
    names = {i: _title(cell)[0] for i, cell in enumerate(table.header) if i != table.onset}
    known = [i for i in names if names[i] in _MARKER_NAMES]
    others = [i for i in names if names[i] not in (*_ONSET_NAMES, "duration", "trial")]
    if not known and len(others) != 1:
        raise SweepError(
            f"it does not show which of its columns ({', '.join(table.header)}) holds the "
            "markers. Name it in data.events.marker."
        )
    return sorted(known, key=lambda i: _MARKER_NAMES.index(names[i])) or others


def _event_rows(table: _Table, name: str, notes: list[str]) -> list[_Row]:
    rows, skipped = [], []
    for line, cells in table.rows:
        if cells == table.header or cells[0].startswith("#"):
            continue
        if len(cells) > len(table.header):
            raise SweepError(
                f"line {line} has more cells than the header. If its numbers have decimal commas, "
                "save the table with semicolons or tabs between the cells."
            )
        cells = cells + [""] * (len(table.header) - len(cells))
        onset = cells[table.onset]
        remark = sum(map(bool, cells)) == 1 or cells[0].casefold().startswith(("total", "sum"))
        if is_number(onset):
            rows.append((line, cells))
        elif remark or onset.casefold() in _MISSING:
            skipped.append(str(line))
        else:
            raise SweepError(f"line {line}: the time {onset[:40]!r} is no number. Correct it.")
    if skipped:
        notes.append(f"{name} has no time on line {', '.join(skipped[:10])}, which was skipped.")
    check_marker_count(len(rows))
    return rows


def _clock_origin(recording: Recording, title: str, notes: list[str]) -> float | None:
    """Return the seconds to add to the times in a marker table's column ``title`` to put them on
    the clock of the recording's time stamps, or None if the stamps are not to be used."""
    if recording.stamps is None:
        return None
    first = float(np.nanmin(recording.stamps))
    has_gaps = any(span.reason == GAP for span in recording.bad_spans)
    if first > recording.n_samples / recording.sfreq and not has_gaps:
        return 0.0
    if abs(first) < 0.05 and not has_gaps:
        return None
    if "time" in title.casefold():
        notes.append(f"The markers' column {title} was matched to the signal's column of times.")
        return 0.0
    notes.append(f"The markers' column {title} was counted from the signal's first row.")
    return first if has_gaps else None


def _from_the_start(
    times: Floats, recording: Recording, are_dates: bool, origin: float | None
) -> Floats:
    """Convert a marker table's ``times`` to seconds from the recording's start. Adding ``origin``,
    if given, puts them on the clock of its time stamps; ``are_dates`` says that they are Unix
    times."""
    length = recording.n_samples / recording.sfreq
    if recording.stamps is not None and origin is not None:
        stamps = np.fmax.accumulate(np.nan_to_num(recording.stamps))
        for seconds in (times + origin, times, times / 1e3, times / 1e6):
            is_within = (seconds > np.nanmin(recording.stamps) - 1) & (seconds <= stamps[-1])
            if is_within.mean() > 0.5:
                places = np.searchsorted(stamps, seconds - 0.5 / recording.sfreq)
                if any(span.reason == GAP for span in recording.bad_spans):
                    is_within &= stamps[np.where(is_within, places, 0)] - seconds < 0.1
                return np.where(is_within, places / recording.sfreq, -length)
    start = recording.measured_at + recording.first_sample / recording.sfreq
    return times - start if are_dates or (start > 1e8 and np.median(times) > start) else times


def _seconds(
    rows: list[_Row], table: _Table, keys: EventTable, recording: Recording, notes: list[str]
) -> tuple[Floats, str, float]:
    """Return a marker table's onsets in seconds, its decimal mark, and the length in seconds of its
    unit of time (0.001 for milliseconds)."""
    cells = [row[table.onset] for _, row in rows]
    unit = keys.unit or _title(table.header[table.onset])[1] or "seconds"
    step = {"seconds": 1.0, "milliseconds": 1e-3, "samples": 1 / recording.sfreq}[unit]
    first = keys.first_sample if unit == "samples" else 0
    length = recording.n_samples / recording.sfreq
    found = {d: (v - first) * step for d, v in readings(cells, keys.decimal or ".,").items()}
    if not found:
        odd = [parse_number(cell, keys.decimal or ".") for cell in cells].index(None)
        raise SweepError(
            f"line {rows[odd][0]}: the time {cells[odd]!r} has another decimal mark than the rest. "
            "Write all of them alike."
        )
    if unit != "samples":
        are_dates = bool(re.match(r"\d{4}-", cells[0]))
        origin = _clock_origin(recording, table.header[table.onset], notes)
        found = {d: _from_the_start(v, recording, are_dates, origin) for d, v in found.items()}
    fitting = {d: v for d, v in found.items() if np.mean((v >= 0) & (v <= length)) > 0.5}
    if not fitting:
        raise SweepError(
            f"read as {unit}, its times ({cells[0]} to {cells[-1]}) lie outside the recording's "
            f"{length:g} s. Set data.events.unit to seconds, milliseconds or samples, and count "
            "from the recording's start."
        )
    if len(fitting) > 1 and unit == "samples":
        fitting = {d: v for d, v in fitting.items() if np.allclose(v / step, np.round(v / step))}
    if len(fitting) > 1 and unit == "seconds" and not any("," in cell for cell in cells):
        del fitting[","]
    if len(fitting) != 1:
        line, cell = next((n, r[table.onset]) for n, r in rows if not r[table.onset].isdigit())
        raise SweepError(
            f"line {line}: {cell!r} may hold a decimal mark or a thousands separator. "
            'Set data.events.decimal to "." or ",".'
        )
    decimal, onsets = fitting.popitem()
    return onsets, decimal, step


def _durations(rows: list[_Row], table: _Table, decimal: str, step: float) -> list[float]:
    titles = [_title(cell) for cell in table.header]
    column = next((i for i, (name, _) in enumerate(titles) if name == "duration"), None)
    if column is None:
        return [0.0] * len(rows)
    step = {"seconds": 1.0, "milliseconds": 1e-3}.get(titles[column][1] or "", step)
    cells = [row[column] for _, row in rows]
    return [step * (parse_number(c, decimal) or parse_number(c, ",") or 0.0) for c in cells]


def _changes_only(events: list[Annotation], sfreq: float) -> list[Annotation]:
    """Keep only the first of each unbroken series of equal markers, for a table with a row for
    every sample."""
    return events[:1] + [
        event
        for before, event in itertools.pairwise(events)
        if event[2] != before[2] or (event[0] - before[0]) * sfreq > 1.5
    ]


def read_events(
    path: Path, keys: EventTable, recording: Recording
) -> tuple[list[Marker], list[BadSpan], list[str]]:
    """Return a table's markers, bad spans and notes. Each column that may hold markers is a marker
    source of its own."""
    try:
        text, notes = read_text(path, keys.encoding)
        if path.suffix.lower() == ".csve":
            keys = keys.model_copy(update={"unit": keys.unit or "samples"})
        table = _find_table(text, keys)
        columns = _marker_columns(table, keys)
        rows = _event_rows(table, path.name, notes)
        if not rows:
            raise SweepError("it has no row with a time. Add a row for each marker.")
        onsets, decimal, step = _seconds(rows, table, keys, recording, notes)
    except csv.Error as error:
        raise SweepError(f"{path.name} is no table ({error}). Save it as CSV.") from None
    except SweepError as error:
        raise SweepError(f"in its table {path.name}, {error}") from None
    durations = _durations(rows, table, decimal, step)
    markers: list[Marker] = []
    spans: list[BadSpan] = []
    blank = [str(n) for n, cells in rows if not any(cells[column] for column in columns)]
    if blank:
        notes.append(f"{path.name} has no marker on line {', '.join(blank[:10])}.")
    for column in columns:
        events = zip(onsets.tolist(), durations, (cells[column] for _, cells in rows), strict=True)
        named = [event for event in events if event[2].casefold() not in ("", "n/a")]
        if len(onsets) > 100 and 0 < np.median(np.diff(onsets)) * recording.sfreq < 1.5:
            named = _changes_only(named, recording.sfreq)
        found, bad = sort_annotations(named, recording.sfreq)
        markers += [replace(m, source=f"the column {table.header[column]}") for m in found]
        spans += bad
    return markers, spans, notes
