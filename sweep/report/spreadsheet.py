"""Rows as CSV that a spreadsheet cannot mistake for formulas."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

Row = Mapping[str, Any]


def cell(value: Any) -> Any:
    """Return a value as a CSV cell. A list or dict becomes JSON, and text that a spreadsheet would
    run as a formula gets a leading apostrophe."""
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n")):
        return value if value[1:].isdecimal() and value[0] in "+-" else f"'{value}"
    return value


def write_csv(file: TextIO, rows: Iterable[Row], columns: Sequence[str]) -> None:
    """Write a header and the rows, each flushed so that a pipe gets live decisions at once."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(cell, columns))
    for row in rows:
        writer.writerow([cell(row.get(column)) for column in columns])
        file.flush()


def to_csv(rows: Iterable[Row], columns: Sequence[str]) -> str:
    text = io.StringIO()
    write_csv(text, rows, columns)
    return text.getvalue()
