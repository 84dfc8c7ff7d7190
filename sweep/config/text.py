"""Decoding text as editors and spreadsheets save it."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:  # UTF-16 pads each ASCII character with a zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode(content: bytes, encoding: str | None = None, errors: str = "strict") -> str:
    """Text with plain line ends and no byte-order mark; any Unicode encoding is recognised."""
    text = content.decode(encoding or unicode_encoding(content), errors)
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")
