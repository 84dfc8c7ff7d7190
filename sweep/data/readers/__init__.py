"""File formats. A reader is one module, and one line in ``READERS``."""

from pathlib import Path

from sweep.config.reading import Reading
from sweep.data.readers import edf, fif
from sweep.data.recording import Recording


def is_sidecar(path: Path) -> bool:
    return path.suffix.lower() not in (".edf", ".bdf", ".fif")


def companions(path: Path, options: Reading) -> list[Path]:
    return fif.companions(path, options) if path.suffix == ".fif" else []


def open_recording(
    path: Path, options: Reading, need_markers: bool = True, need_labels: bool = True
) -> Recording:
    return (fif if path.suffix == ".fif" else edf).read(path, options)


def format_of_name(path: Path) -> str | None:
    return None if is_sidecar(path) else path.suffix.lower()[1:]
