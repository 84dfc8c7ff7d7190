"""Checking a MATLAB v5 file before SciPy reads it.

SciPy trusts each element's type and shape: a damaged one can crash the process, or make it
allocate without limit. The walk here reads tags alone, and keeps nothing.
"""

import gzip
import math
import struct
import zlib
from pathlib import Path
from typing import IO

import h5py

from sweep.data.recording import check_whole_size
from sweep.runtime.errors import SweepError

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800
_MAX_DEPTH = 100
_BLOCK = 1 << 16

_File = IO[bytes] | gzip.GzipFile


def open_matlab(path: Path) -> _File:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def _require(condition: object) -> None:
    if not condition:
        raise SweepError(
            "it is truncated or damaged inside a variable. Copy it again from its source."
        )


class _Unpacked:
    """A compressed element of a MATLAB file, which is unpacked piece by piece as it is read."""

    def __init__(self, file: _File, size: int) -> None:
        self.file, self.left, self.inflater = file, size, zlib.decompressobj()

    def read(self, count: int) -> bytes:
        content = b""
        while len(content) < count and not self.inflater.eof:
            packed = self.inflater.unconsumed_tail
            if not packed:
                packed = self.file.read(min(self.left, _BLOCK))
                self.left -= len(packed)
            more = self.inflater.decompress(packed, count - len(content))
            if not packed and not more:
                break
            content += more
        return content


class _Walk:
    def __init__(self, stream: _File | _Unpacked, order: str) -> None:
        self.stream, self.order = stream, order

    def take(self, count: int) -> bytes:
        """Read past ``count`` bytes, and return at most the first 64 kB of them."""
        head = b""
        for start in range(0, count, _BLOCK):
            block = self.stream.read(min(_BLOCK, count - start))
            _require(len(block) == min(_BLOCK, count - start))
            head = head or block
        return head

    def numbers(self, content: bytes) -> tuple[int, ...]:
        return struct.unpack_from(f"{self.order}{len(content) // 4}I", content)

    def matrix(self, size: int, depth: int = 0) -> None:
        _require(depth < _MAX_DEPTH)
        parts: list[tuple[int, bytes]] = []
        children = 0
        while size > 0:
            tag = self.take(8)
            kind, length = self.numbers(tag)
            if kind >> 16:  # a small element keeps its data in its tag
                _require(kind & 0xFFFF in _DATA_TYPES and not children)
                parts.append((kind >> 16, tag[4:]))
                length = 0
            elif kind == _MATRIX:
                self.matrix(length, depth + 1)
                children += 1
            else:
                _require(kind in _DATA_TYPES and not children and len(parts) < 8)
                parts.append((length, self.take(length + -length % 8)[: min(length, 256)]))
            size -= 8 + length + -length % 8
        if parts or children:
            _require(len(parts) >= 3 and parts[0][0] == 8)
            self.check_contents(parts, children)

    def check_contents(self, parts: list[tuple[int, bytes]], children: int) -> None:
        """Refuse a MATLAB matrix whose contents do not fit its declared type and shape. ``parts``
        are its data elements as (size, first bytes), and ``children`` counts the matrices nested in
        it."""
        flags = self.numbers(parts[0][1])[0]
        kind, count = flags & 0xFF, math.prod(self.numbers(parts[1][1]))
        if kind == _CELL:
            _require(len(parts) == 3 and children == count)
        elif kind in (_STRUCT, _OBJECT):
            _require(len(parts) == (5 if kind == _STRUCT else 6))
            fields = parts[-1][0] // max(self.numbers(parts[-2][1])[0], 1)
            _require(children == count * fields and (fields or count < _BLOCK))
        elif kind in (_FUNCTION, _OPAQUE):
            _require(len(parts) <= 4 and children == 1)
        else:
            expected = (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX)
            _require(len(parts) == expected and not children)
            _require(kind == _SPARSE or count <= max(parts[3][0], _BLOCK))


def check_matlab(path: Path) -> None:
    """Refuse a MATLAB v5 file that is damaged, or whose variables would not fit in memory."""
    if h5py.is_hdf5(path):
        return
    total = 0
    with open_matlab(path) as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            walk = _Walk(file, order)
            kind, size = walk.numbers(tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                walk = _Walk(_Unpacked(file, size), order)
                kind, size = walk.numbers(walk.take(8))
            _require(kind == _MATRIX)
            total += size
            check_whole_size(total)
            walk.matrix(size)
            file.seek(end)
