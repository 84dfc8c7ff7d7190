"""How a text file is laid out, judged by its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from sweep.config.text import unicode_encoding
from sweep.runtime.errors import SweepError

MAX_BYTES = 2_000_000_000
SPACES, MINUS = " ", "\N{MINUS SIGN}"
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_HEAD_LINES, _HEAD_CHARACTERS, _LONGEST_LINE = 400, 400_000, 20_000_000
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|[.,]\d+)(e[-+]?\d{1,3})?|[-+]?(nan|inf)", re.I)
_COMMENT = "#%"


@dataclass(frozen=True)
class Layout:
    encoding: str
    separator: str
    decimal: str
    preamble: str
    """All the text above the first row of numbers, the header included."""
    header: list[str] | None
    skipped: int
    """The number of lines above the first row of numbers."""
    rows: list[list[str]]
    """The cells of the first few hundred rows below the header."""
    width: int
    has_quotes: bool

    def column(self, index: int) -> list[str]:
        """Return the cells of one column in the file's first rows, without the empty ones."""
        return [row[index] for row in self.rows if len(row) > index and row[index]]

    def is_numeric(self, index: int) -> bool:
        cells = self.column(index)
        return 2 * sum(map(is_number, cells)) > len(cells)


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def open_text(path: Path, encoding: str) -> TextIO:
    return path.open(encoding=encoding, errors="replace")


def cells_of(line: str, separator: str) -> list[str]:
    line = line.strip("\n\0\x1a\ufeff").replace(MINUS, "-")
    if '"' in line and len(line) < csv.field_size_limit():
        line = line.strip() if separator == SPACES else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(None if separator == SPACES else separator)
    return [cell.strip() for cell in cells]


def sniff(path: Path) -> Layout:
    """Work out a text file's encoding, separator, decimal mark and header from its first lines."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise SweepError(
            f"it has {size / 1e9:,.1f} GB, and the limit for text is {MAX_BYTES / 1e9:g} GB. "
            "Split it into runs, or save it as FIF or EDF."
        )
    encoding = _encoding(path)
    lines = _head(path, encoding)
    separator = max(_SEPARATORS, key=lambda candidate: _separator_score(lines[-60:], candidate))
    table = [cells_of(line, separator) for line in lines]
    widths = Counter(len(row) for row in table if _holds_numbers(row))
    if not widths:
        raise SweepError(
            "it has no rows of numbers near its top. A text recording needs a row for each sample, "
            "and a column for each channel."
        )
    width = widths.most_common(1)[0][0]
    first = next(n for n, row in enumerate(table) if _holds_numbers(row) and 2 * len(row) > width)
    header = _header([cells_of(line.lstrip(_COMMENT), separator) for line in lines[:first]], width)
    if header is None and _counts_columns(table[first]):
        header, first = table[first], first + 1
    rows = [row for row in table[first:] if any(row)]

    def uses(mark: str) -> bool:
        return any(mark in cell and is_number(cell) for row in rows for cell in row)

    is_european = uses(",") or (separator == ";" and not uses("."))
    return Layout(
        encoding=encoding,
        separator=separator,
        decimal="," if is_european else ".",
        preamble="".join(lines[:first]),
        header=header,
        skipped=first,
        rows=rows,
        width=width,
        has_quotes=any(line.count('"') > 1 for line in lines),
    )


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(_HEAD_CHARACTERS)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SweepError("it is a workbook, not text. Save it as CSV.")
    if (encoding := unicode_encoding(start)) != "utf-8":
        return encoding
    return "cp1252" if "\ufffd" in start.decode(errors="replace")[:-1] else "utf-8-sig"


def _head(path: Path, encoding: str) -> list[str]:
    lines, size = list[str](), 0
    with open_text(path, encoding) as file:
        while len(lines) < _HEAD_LINES and (size < _HEAD_CHARACTERS or len(lines) < 2):
            if not (line := file.readline(_LONGEST_LINE)):
                break
            lines.append(line)
            size += len(line)
    return lines


def _holds_numbers(row: list[str]) -> bool:
    filled = [cell for cell in row[:1000] if cell]
    count = sum(map(is_number, filled))
    return count >= 2 and 2 * count >= len(filled) and filled[0][0] not in _COMMENT


def _separator_score(lines: list[str], separator: str) -> int:
    """Score how well a separator splits the lines: the characters in cells that are numbers,
    less the separators left inside other cells."""
    rows = (cells_of(line, separator)[:1000] for line in lines)
    cells = (cell for row in rows if _holds_numbers(row) for cell in row)
    return sum(len(c) + 1 if is_number(c) else -len(re.findall(r"[\t;|,]", c)) for c in cells if c)


def _header(above: list[list[str]], width: int) -> list[str] | None:
    """Return the header row among the rows ``above`` the numbers, or None: the one with the most
    distinct names for the ``width`` columns, and on a tie the last."""
    above = [row for row in above if 2 * sum(is_number(c) and not c.isdigit() for c in row) < width]
    too_few = max(width / 4, 1)
    fitting = [row for row in above if width - 1 <= len(row) and len({*row} - {""}) > too_few]
    best = max(reversed(fitting), key=lambda row: len(set(row[:width])), default=None)
    return best if best and len([cell for cell in best if cell]) <= 2 * width else None


def _counts_columns(row: list[str]) -> bool:
    """Tell whether a row is the header that pandas writes for unnamed columns: 0, 1, 2 and so
    on."""
    numbers = [cell for cell in row if is_number(cell)]
    return len(numbers) > 2 and numbers == list(map(str, range(len(numbers))))
