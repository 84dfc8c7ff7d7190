"""The decoder file: an uncompressed zip of a JSON description, its numbers and their checksum.

docs/decoders.md describes the format. Nothing in a file is ever run or unpickled.
"""

import hashlib
import io
import json
import zipfile
from pathlib import Path

import numpy as np

from .classifiers import ProductKernelClassifier
from .description import from_description, to_description
from .errors import SweepError
from .parts import DecoderParts
from .storage import write_whole

FORMAT = 2
"""A decoder that needs nothing new is still written in format 1, which older releases read."""
MAX_BYTES = 1 << 30

_DESCRIPTION, _NUMBERS, _CHECKSUM = "decoder.json", "numbers.npy", "sha256.txt"


def read_decoder(path: Path) -> DecoderParts:
    try:
        if path.exists() and (not path.is_file() or path.stat().st_size > MAX_BYTES):
            raise SweepError(f"{path}: not a decoder file. Make one with `sweep export`.")
        content = path.read_bytes()
    except OSError as error:
        raise SweepError(f"{path}: cannot be read: {error.strerror}.") from error
    return parts_from_bytes(content, str(path))


def write_decoder(path: Path, content: bytes) -> None:
    if path.is_dir():
        raise SweepError(f"{path}: it is a folder. Give a file's name, such as decoder.sweep.")
    write_whole(path, content)


def decoder_to_bytes(decoder: DecoderParts) -> bytes:
    """The same decoder always gives the same bytes."""
    description, numbers = to_description(decoder)
    model = decoder._model
    has_new_parts = (p.band_window.mains or np.ndim(p.loading) for p in model.projections())
    is_new = model.reference or model.shares or decoder._transfer or any(has_new_parts)
    is_new = is_new or model.holds(ProductKernelClassifier)
    text = json.dumps(
        {"format": FORMAT if is_new else 1, **description},
        ensure_ascii=False,
        allow_nan=False,
    )
    array = io.BytesIO()
    np.lib.format.write_array(array, numbers.astype("<f8"), version=(1, 0), allow_pickle=False)
    parts = {_DESCRIPTION: text.encode(), _NUMBERS: array.getvalue()}
    parts[_CHECKSUM] = _checksum(parts).encode()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part)
    return content.getvalue()


def parts_from_bytes(content: bytes, name: str) -> DecoderParts:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            description = json.loads(text := _read(archive, _DESCRIPTION))
            if description["format"] > FORMAT:
                raise SweepError(
                    f"{name}: its format is {description['format']}, newer than the format "
                    f"{FORMAT} that this release reads. Upgrade sweep."
                )
            array = _read(archive, _NUMBERS)
            checksum = _checksum({_DESCRIPTION: text, _NUMBERS: array})
            if _read(archive, _CHECKSUM).decode() != checksum:
                raise ValueError("its checksum does not match")
        header = io.BytesIO(array)
        if np.lib.format.read_magic(header) != (1, 0):
            raise ValueError("its numbers are not in the .npy format 1.0")
        start = header.tell() + 2 + int.from_bytes(header.read(2), "little")
        numbers = np.frombuffer(array, dtype="<f8", offset=start).astype(np.float64)
        file = {"format": description["format"], "sha256": checksum}
        return from_description(description, numbers, file)
    except SweepError:
        raise
    except Exception as error:  # a damaged archive can fail in any way
        raise SweepError(
            f"{name}: damaged, or not a decoder file ({error}). Export or pull it again."
        ) from error


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).compress_type != zipfile.ZIP_STORED:
        raise ValueError(f"{name} is compressed")
    return archive.read(name)


def _checksum(parts: dict[str, bytes]) -> str:
    return hashlib.sha256(parts[_DESCRIPTION] + parts[_NUMBERS]).hexdigest()
