"""Parsing a column of times, however a spreadsheet or a person wrote its numbers."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from sweep.runtime.arrays import Floats

_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d.*")


def _form(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping} '’]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d{{1,2}})?")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


def parse_number(cell: str, decimal: str) -> float | None:
    """Return a cell's value under this decimal mark, or None if it is no number. ``1:02.5`` is
    minutes and seconds, and a date gives its Unix time."""
    text = " ".join(unicodedata.normalize("NFKC", cell).replace("−", "-").split())
    if len(text) > 60:
        return None
    if _DATE.fullmatch(text):
        with suppress(ValueError):
            date = datetime.fromisoformat(re.sub(r"(?<=[.,]\d{6})\d+", "", text))
            return (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp()
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return 3600 * hours + 60 * minutes + seconds
    if not _FORMS[decimal].fullmatch(text):
        return None
    grouping = "," if decimal == "." else "."
    return float(re.sub(f"[{grouping} '’]", "", text).replace(",", "."))


def is_number(cell: str) -> bool:
    return any(parse_number(cell, decimal) is not None for decimal in _FORMS)


def readings(cells: Sequence[str], decimals: str = ".,") -> dict[str, Floats]:
    """Parse a column under each decimal mark in ``decimals`` that fits all its cells. Return the
    numbers by decimal mark, without a mark that gives the same numbers as an earlier one."""
    found: dict[str, Floats] = {}
    for decimal in decimals:
        values = [parse_number(cell, decimal) for cell in cells]
        if None not in values and not any(values == other.tolist() for other in found.values()):
            found[decimal] = np.array(values, dtype=float)
    return found
