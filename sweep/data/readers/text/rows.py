"""The rows of a text file, parsed by pandas a stretch at a time."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sweep.data.events.markers import check_marker_count, marker_text
from sweep.data.readers.text.columns import Columns
from sweep.data.readers.text.layout import MINUS, SPACES, Layout, cells_of, is_number, open_text
from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.errors import SweepError

_CHUNK_CHARACTERS = 4_000_000

Changes = list[tuple[int, str]]
"""A text column as a list of (sample index, new text), one for each change of its text."""


@dataclass
class Rows:
    blocks: list[Floats] = field(default_factory=list)
    """The signal in consecutive blocks, each (samples, channels)."""
    times: list[Floats] = field(default_factory=list)
    """The rows' times, an array for each of ``blocks``: in the time column's own unit, or in
    seconds if it holds dates."""
    changes: dict[int, Changes] = field(default_factory=dict)
    """The changes of text in each column of markers, onsets or trial numbers, by column index."""
    n_samples: int = 0


def read_rows(path: Path, layout: Layout, columns: Columns, parse_dates: bool) -> Rows:
    """Read the signal, the times and the markers of a text file, from the columns chosen for
    them."""
    watched = [*columns.markers, *(n for n in (columns.trial, columns.onsets) if n is not None)]
    rows = Rows(changes={column: [] for column in watched})
    time = columns.time
    if time is not None and not layout.is_numeric(time) and not parse_dates:
        time = None
    used = {*columns.signals, *watched, *([] if time is None else [time])}
    for chunk in _chunks(path, layout, len(columns.names), sorted(used)):
        signals = np.column_stack([_numbers(chunk[n]) for n in columns.signals])
        times = None if time is None else _times(chunk[time], layout, time)
        is_sample = _are_samples(chunk, columns, signals, times)
        places = rows.n_samples + np.cumsum(is_sample) - is_sample
        for column in watched:
            kept = is_sample | chunk[column].notna().to_numpy()
            _add_changes(rows.changes[column], chunk[column][kept], places[kept], ~is_sample[kept])
        rows.blocks.append(signals if is_sample.all() else signals[is_sample])
        rows.times += [] if times is None else [times[is_sample]]
        rows.n_samples += int(is_sample.sum())
    return rows


def _chunks(path: Path, layout: Layout, width: int, used: list[int]) -> Iterator[Any]:
    import pandas  # a third of a second, which other formats need not spend

    separator = layout.separator
    header = separator.join(map(str, range(width)))  # so that no stretch is narrower than that
    with open_text(path, layout.encoding) as file:
        for _ in range(layout.skipped):
            file.readline()
        while text := file.read(_CHUNK_CHARACTERS) + file.readline():
            whole, _, last = text.rpartition("\n")
            if len(cells_of(last, separator)) < layout.width:  # cut short by a crash
                text = whole
            try:
                yield pandas.read_csv(
                    io.BytesIO(f"{header}\n{text}".replace(MINUS, "-").encode()),
                    sep=r"\s+" if separator == SPACES else separator,
                    decimal=layout.decimal,
                    quoting=csv.QUOTE_MINIMAL if layout.has_quotes else csv.QUOTE_NONE,
                    usecols=used,
                    index_col=False,
                    skipinitialspace=separator != "\t",
                    keep_default_na=False,
                    na_values=[""],
                    low_memory=False,
                ).set_axis(used, axis=1)
            except pandas.errors.ParserError:
                raise SweepError(
                    "it has a quotation mark that is never closed. Save it again as CSV."
                ) from None


def _numbers(column: Any) -> Floats:
    if column.dtype.kind in "fiu":
        return column.to_numpy(np.float64)
    texts = (str(cell).strip() for cell in column.tolist())
    return np.array([float(t.replace(",", ".")) if is_number(t) else np.nan for t in texts])


def _times(column: Any, layout: Layout, index: int) -> Floats:
    import pandas

    if layout.is_numeric(index):
        return _numbers(column)
    texts = column.astype(str).str.strip().str.replace(",", ".")
    if "-" not in layout.column(index)[0]:
        texts = "1970-01-01 " + texts
    dates = pandas.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return ((dates - pandas.Timestamp(0, tz="UTC")) / pandas.Timedelta(seconds=1)).to_numpy()


def _are_samples(chunk: Any, columns: Columns, signals: Floats, times: Floats | None) -> Mask:
    """Return a mask of the rows that are samples. A row without numbers is an event or a remark,
    unless it is a lost sample: one that says NaN, or has a time and no marker."""
    is_sample = np.asarray(~np.isnan(signals).all(axis=1))
    if is_sample.all():
        return is_sample
    first = chunk[next(iter(columns.signals))]
    is_lost = (first.astype(str).str.strip().str.lower() == "nan") & first.notna()
    if times is not None:
        is_lost |= np.isfinite(times) & first.isna() & chunk[columns.markers].isna().all(axis=1)
    return is_sample | is_lost.to_numpy()


def _add_changes(changes: Changes, column: Any, places: Any, is_event: Mask) -> None:
    """Append (sample, text) to ``changes`` wherever the text of ``column`` changes. ``places`` is
    each row's sample index. A row that ``is_event``, and no sample, is always appended."""
    codes, values = column.factorize()
    for row in np.flatnonzero((np.diff(codes, prepend=-2) != 0) | is_event).tolist():
        text = "" if codes[row] < 0 else marker_text(str(values[codes[row]]).strip(' "'))
        if is_event[row] or not changes or changes[-1][1] != text:
            changes.append((int(places[row]), text))
    check_marker_count(len(changes) // 2)
