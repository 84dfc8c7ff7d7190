"""The decoder file: an uncompressed zip of a JSON description, its numbers and their checksum.

Nothing in a file is ever run or unpickled.
"""

import hashlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..classifiers import FITTED_CLASSIFIERS
from ..core import DecoderCore
from ..errors import SweepError
from ..features import PROJECTIONS
from ..storage import write_whole
from ..stored import Storable, StoredValue, require
from .description import from_description, to_description

_STEPS = (*PROJECTIONS.values(), *FITTED_CLASSIFIERS.values())
FORMAT = max(step.file_format for step in _STEPS)
"""The newest format that is read. Each decoder is written in the oldest one that can hold it."""
MAX_BYTES = 1 << 30

_DESCRIPTION, _NUMBERS, _CHECKSUM = "decoder.json", "numbers.npy", "sha256.txt"


def read_decoder(path: Path) -> DecoderCore:
    try:
        if path.exists() and (not path.is_file() or path.stat().st_size > MAX_BYTES):
            raise SweepError(f"{path}: not a decoder file. Make one with `sweep export`.")
        content = path.read_bytes()
    except OSError as error:
        raise SweepError(f"{path}: cannot be read: {error.strerror}.") from error
    return decoder_from_bytes(content, str(path))


def write_decoder(path: Path, content: bytes) -> None:
    if path.is_dir():
        raise SweepError(f"{path}: it is a folder. Give a file's name, such as decoder.sweep.")
    write_whole(path, content)


def decoder_to_bytes(decoder: DecoderCore) -> bytes:
    """Return the content of a decoder's file. The same decoder always gives the same bytes."""
    arrays: list[Floats] = []
    taken = 0

    def placed(array: Any) -> Any:
        nonlocal taken
        if not array.ndim:
            return array.item()
        arrays.append(array.ravel())
        taken += array.size
        return {"at": taken - array.size, "shape": array.shape}

    description = to_description(decoder)
    json.dumps(description["info"])  # refuses an array there, which would not be read back as one
    description = {"format": _oldest_format(decoder), **description}
    text = json.dumps(description, ensure_ascii=False, allow_nan=False, default=placed).encode()
    numbers = io.BytesIO()
    np.lib.format.write_array(numbers, np.concatenate(arrays, dtype="<f8"), version=(1, 0))
    parts = {_DESCRIPTION: text, _NUMBERS: numbers.getvalue()}
    parts[_CHECKSUM] = _checksum(text, numbers.getvalue()).encode()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part)
    return content.getvalue()


def decoder_from_bytes(content: bytes, name: str = "the decoder") -> DecoderCore:
    """Read the content of a decoder file. An error calls the file by ``name``."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            text = _read(archive, _DESCRIPTION)
            description = json.loads(text)
            if description["format"] > FORMAT:
                raise SweepError(
                    f"{name}: its format is {description['format']}, newer than the format "
                    f"{FORMAT} that this release reads. Upgrade sweep."
                )
            array = _read(archive, _NUMBERS)
            checksum = _checksum(text, array)
            require(_read(archive, _CHECKSUM).decode() == checksum, "its checksum does not match")
        json.dumps(description, ensure_ascii=False, allow_nan=False).encode()  # it can be saved
        header = io.BytesIO(array)
        is_known = np.lib.format.read_magic(header) == (1, 0)
        require(is_known, "its numbers are not in the .npy format 1.0")
        start = header.tell() + 2 + int.from_bytes(header.read(2), "little")
        numbers = np.frombuffer(array, dtype="<f8", offset=start).astype(np.float64)
        file = {"format": description["format"], "sha256": checksum}
        return from_description(StoredValue(description, numbers), file)
    except SweepError:
        raise
    except Exception as error:  # a damaged archive can fail in any way
        raise SweepError(
            f"{name}: damaged, or not a decoder file ({error}). Export or pull it again."
        ) from error


def checksum_of(decoder: DecoderCore) -> str:
    """Return the SHA-256 that the decoder's file has, or would have once it is saved."""
    saved = decoder if "file" in decoder.info else decoder_from_bytes(decoder_to_bytes(decoder))
    return str(saved.info["file"]["sha256"])


def _oldest_format(decoder: DecoderCore) -> int:
    model = decoder.model
    steps: list[Storable] = [*model.projections, *(pair.classifier for pair in model.pairs())]
    has_field = any(part.band_window.mains or np.ndim(part.loading) for part in model.projections)
    needs_format_2 = has_field or model.reference or model.shares or decoder.transfer
    return max(2 if needs_format_2 else 1, *(step.file_format for step in steps))


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    require(archive.getinfo(name).compress_type == zipfile.ZIP_STORED, f"{name} is compressed")
    return archive.read(name)


def _checksum(description: bytes, numbers: bytes) -> str:
    return hashlib.sha256(description + numbers).hexdigest()
