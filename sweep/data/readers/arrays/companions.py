"""Finding the files that go with a NumPy or MATLAB signal: its labels, and BioSig's header."""

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from sweep.data.readers.arrays.variables import load_variables
from sweep.runtime.errors import SweepError

_ARRAYS = re.compile(r".*\.(npy|npz|mat)", re.IGNORECASE)
_SIGNAL_WORD = re.compile(r"(?<![a-z])(x|data|eeg|signals?|trials|epochs|samples)(?![a-z])", re.I)
_LABEL_WORDS = ("y", "labels", "label", "targets", "target", "classes")
_LARGEST_LABELS = 200_000
_LARGEST_HEADER = 5_000_000
_LABEL_FORMATS = (".npy", ".mat", ".txt", ".csv")


def header_file(path: Path) -> list[Path]:
    """Return a list with BioSig's header file, if there is one: h1.mat for the signal s1.mat."""
    other = path.with_name(re.sub(r"^s", "h", re.sub(r"^S", "H", path.name)))
    with suppress(SweepError, OSError, ValueError):
        is_small = other != path and other.stat().st_size < _LARGEST_HEADER
        if is_small and any(name.endswith(".EVENT.POS") for name in load_variables(other)):
            return [other]
    return []


@lru_cache(maxsize=8)
def _listing(folder: Path, changed: int) -> tuple[dict[str, Path], list[Path]]:
    """Return a folder's possible label files by lower-case stem, and its NumPy and MATLAB files.
    ``changed``, the folder's modification time, only serves to refresh the cached result."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    stems = {p.stem.casefold(): p for p in paths if p.suffix.lower() in _LABEL_FORMATS}
    return stems, [path for path in paths if _ARRAYS.fullmatch(path.name)]


def label_file(path: Path) -> Path | None:
    """Find a signal's label file: one named like it (y for X, labels for data), or else the only
    other array in its folder, if that is a vector."""
    if not path.is_file():
        return None
    wanted = [
        f"{path.stem[: word.start()]}{name}{path.stem[word.end() :]}"
        for word in _SIGNAL_WORD.finditer(path.stem)
        for name in _LABEL_WORDS
    ] + [f"{path.stem}{joint}{name}" for joint in "_-" for name in _LABEL_WORDS]
    stems, arrays = _listing(path.parent, path.parent.stat().st_mtime_ns)
    if named := [stems[stem.casefold()] for stem in wanted if stem.casefold() in stems]:
        return named[0]
    others = [other for other in arrays[:3] if other != path]
    return others[0] if len(others) == 1 and is_vector(others[0]) and not is_vector(path) else None


def is_vector(path: Path) -> bool:
    with suppress(SweepError, OSError, ValueError):
        if path.stat().st_size <= _LARGEST_LABELS:
            values = list(load_variables(path).values())
            return len(values) == 1 and np.squeeze(np.asarray(values[0])).ndim == 1
    return False
