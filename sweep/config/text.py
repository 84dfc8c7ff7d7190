"""Decodes text files in the encodings that editors and spreadsheets save."""

import codecs
import re


def unicode_encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:  # UTF-16 pads each ASCII character with a zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode(content: bytes, encoding: str | None = None, errors: str = "strict") -> str:
    """Return bytes as text with plain line ends and no byte-order mark. Without ``encoding``,
    UTF-8, UTF-16 and UTF-32 are recognised."""
    text = content.decode(encoding or unicode_encoding(content), errors)
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")
