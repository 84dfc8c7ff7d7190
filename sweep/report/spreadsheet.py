"""Rows as CSV that a spreadsheet cannot mistake for formulas."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

Row = Mapping[str, Any]


def cell(value: Any) -> Any:
    """Text that a spreadsheet would run gets a leading apostrophe."""
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and value.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r", "\n")
    ):
        return value if value[1:].isdecimal() and value[0] in "+-" else f"'{value}"
    return value


def write_csv(
    file: TextIO, rows: Iterable[Row], columns: Sequence[str], flush: bool = False
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(cell, columns))
    for row in rows:
        writer.writerow([cell(row.get(column)) for column in columns])
        if flush:
            file.flush()


def to_csv(rows: Iterable[Row], columns: Sequence[str]) -> str:
    text = io.StringIO()
    write_csv(text, rows, columns)
    return text.getvalue()
