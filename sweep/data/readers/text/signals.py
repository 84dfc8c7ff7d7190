"""A recording from a text file with a row for each sample."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweep.config.reading import Reading
from sweep.data.readers.bookkeeping import kinds_by_signal
from sweep.data.readers.text.columns import Columns, choose_columns
from sweep.data.readers.text.layout import Layout, cells_of, is_number, open_text, sniff
from sweep.data.readers.text.markers import with_markers
from sweep.data.readers.text.rate import in_seconds, measured_rate, stated_rate
from sweep.data.readers.text.recorders import Recorder, recorder_of
from sweep.data.readers.text.rows import Rows, read_rows
from sweep.data.recording import (
    UNKNOWN_UNIT,
    Recording,
    UnknownRateError,
    block_reader,
    check_whole_size,
    from_array,
    named_or_numbered,
    scaled,
)
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

_LEAST_ROWS = 50
"""A text file is recognised as a recording by its contents only if it has at least this many
rows."""
_MOST_COLUMNS = 512
_DISAGREEMENT = 0.15
_GIVE_RATE = "Give it in data.sfreq."


def looks_like_signal(path: Path) -> bool:
    """Tell whether a text file holds a signal, and not a table of markers or subjects: it has many
    rows, and two or more columns with many different values."""
    with suppress(SweepError, OSError, ValueError):
        layout = sniff(path)
        if _is_transposed(layout, Reading()):
            return True
        signals = choose_columns(layout, recorder_of(layout), Reading()).signals
        varied = [len(set(layout.column(index))) > 20 for index in signals]
        return len(layout.rows) >= _LEAST_ROWS and sum(varied) >= 2
    return False


def read(path: Path, options: Reading) -> Recording:
    layout = sniff(path)
    if _is_transposed(layout, options):
        return _transposed(path, layout, options)
    recorder = recorder_of(layout)
    first_row = (float(cell.replace(",", ".")) for cell in layout.rows[0] if is_number(cell))
    if recorder.name and not any(first_row):
        layout = replace(layout, skipped=layout.skipped + 1)  # zeros in place of a header
    columns = choose_columns(layout, recorder, options)
    names = named_or_numbered(list(columns.signals.values()))
    stated = stated_rate(layout.preamble)
    rows = read_rows(path, layout, columns, parse_dates=not (stated or options.sfreq))
    if rows.n_samples < 2:
        raise SweepError("it holds no samples. Copy it again from its source.")
    notes: list[str] = []
    recording = Recording(1.0, names, rows.n_samples, block_reader(rows.blocks), unit=UNKNOWN_UNIT)
    kinds = ("eeg",) * len(names) if recorder.signals else kinds_by_signal(recording)
    times, title = _times(rows, columns, recording, kinds)
    stamps = None if times is None else in_seconds(times, title)
    sfreq = _rate(stated, recorder, stamps, options, notes)
    recording = replace(recording, sfreq=sfreq, kinds=kinds, stamps=stamps)
    recording = with_markers(recording, rows, columns, options).noting(*notes)
    if not any(columns.signals.values()):
        recording = _renumbered(recording)
    return scaled(recording, columns.volts) if columns.volts and not options.scale else recording


def _times(
    rows: Rows, columns: Columns, recording: Recording, kinds: Sequence[str]
) -> tuple[Floats | None, str]:
    """Return a text file's column of times and its title, or (None, ""). Without a titled one, it
    is the first channel whose type in ``kinds`` is ``clock``."""
    if rows.times and columns.time is not None:
        return np.concatenate(rows.times), columns.names[columns.time]
    if "clock" in kinds:
        return recording.read([kinds.index("clock")], 0, recording.n_samples)[0], ""
    return None, ""


def _rate(
    stated: float | None,
    recorder: Recorder,
    stamps: Floats | None,
    options: Reading,
    notes: list[str],
) -> float:
    """Return the sampling rate in hertz. As a rule that is the first known of the rate ``stated``
    in the file, ``data.sfreq``, the recorder's usual rate and that of the time ``stamps``."""
    measured, is_sure = (0.0, False) if stamps is None else measured_rate(stamps)
    if stated and not (is_sure and abs(measured / stated - 1) > _DISAGREEMENT):
        return stated
    if stated and not options.sfreq:
        notes.append(
            f"It states {stated:g} Hz, which was used, but the column of times shows "
            f"{measured:.4g} Hz. If the times are right, give that in data.sfreq."
        )
        return stated
    if options.sfreq:
        if measured and abs(measured / options.sfreq - 1) > (0.01 if is_sure else _DISAGREEMENT):
            notes.append(
                f"data.sfreq says {options.sfreq:g} Hz, which was used, but the column of times "
                f"shows {measured:.4g} Hz."
            )
        return options.sfreq
    if recorder.sfreq and (not measured or abs(measured / recorder.sfreq - 1) < _DISAGREEMENT):
        notes.append(f"It was read as {recorder.name} writes it, at {recorder.sfreq:g} Hz.")
        return recorder.sfreq
    if is_sure:
        notes.append(f"The rate of {measured:g} Hz was taken from the column of times.")
        return measured
    hint = f", and its times are too uneven to tell: about {measured:.4g} Hz" if measured else ""
    raise UnknownRateError(f"it does not state its sampling rate{hint}. {_GIVE_RATE}")


def _renumbered(recording: Recording) -> Recording:
    """Number unnamed electrodes from 1, skipping the columns that are no electrodes."""
    electrodes, names = iter(recording.channels), []
    for place, kind in enumerate(recording.kinds or (), start=1):
        names.append(next(electrodes) if kind == "eeg" else f"column {place}")
    return replace(recording, channels=tuple(names))


def _is_transposed(layout: Layout, options: Reading) -> bool:
    if options.axes:
        return options.axes[0] == "channels"
    return layout.width > _MOST_COLUMNS or (
        layout.width > max(2 * len(layout.rows), 64) and not layout.header
    )


def _transposed(path: Path, layout: Layout, options: Reading) -> Recording:
    """Read a text file that has a row for each channel, perhaps with its name in the first cell."""
    check_whole_size(40 * path.stat().st_size)
    with open_text(path, layout.encoding) as file:
        table = [cells_of(line, layout.separator) for line in file][layout.skipped :]
    table = [[cell for cell in row if cell] for row in table if any(row)]
    names = [row.pop(0) if not is_number(row[0]) else "" for row in table]
    if len({len(row) for row in table}) > 1 or not all(is_number(c) for row in table for c in row):
        raise SweepError(
            "it seems to have a row for each channel, but its rows differ in length or hold text. "
            "Save it with a row for each sample."
        )
    if not (sfreq := stated_rate(layout.preamble) or options.sfreq):
        raise UnknownRateError(f"it does not state its sampling rate. {_GIVE_RATE}")
    signals = np.array([[float(cell.replace(",", ".")) for cell in row] for row in table])
    notes = [] if options.axes else ["Its rows were taken for channels; data.axes sets that."]
    return from_array(signals, sfreq, names).noting(*notes)
