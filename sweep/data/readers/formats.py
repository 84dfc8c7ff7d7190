"""The table of formats. A reader is one module, and one line here."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from sweep.config.reading import Reading
from sweep.data.readers import bci2000, brainvision, edf, eeglab, fif, gdf, others, xdf
from sweep.data.readers.arrays import bci3_1, bci3_4a, bci4_4, companions, signals
from sweep.data.readers.text import signals as text
from sweep.data.recording import Recording


@dataclass(frozen=True)
class Reader:
    read: Callable[[Path, Reading], Recording]
    names: str
    """A regular expression for the names of the format's files."""
    companions: Callable[[Path], list[Path]] = lambda path: []
    label_file: Callable[[Path], Path | None] = lambda path: None
    """A function that gives a recording's usual label file, for when ``data.labels`` names none."""
    label_offset: int = 0
    trigger_mask: int | None = None
    is_layout: bool = False
    """Whether the reader is for one particular data set, such as a BCI competition's MATLAB files,
    and not for a file format in general."""


READERS = {
    "edf": Reader(edf.read, r".*\.edf"),
    "bdf": Reader(edf.read, r".*\.bdf", trigger_mask=0xFFFF),  # the bits above are BioSemi's own
    "gdf": Reader(gdf.read, r".*\.gdf", label_offset=gdf.FIRST_CLASS - 1),
    "fif": Reader(fif.read, r".*\.fif(\.gz)?", fif.companions),
    "brainvision": Reader(brainvision.read, r".*\.[va]hdr", brainvision.companions),
    "eeglab": Reader(eeglab.read, r".*\.set", eeglab.companions),
    "bci2000": Reader(bci2000.read, r".*\.dat"),
    "xdf": Reader(xdf.read, r".*\.xdf"),
    "bci3-1": Reader(
        bci3_1.read,
        r"competition_(train|test)\.mat(\.gz)?",
        label_file=bci3_1.label_file,
        is_layout=True,
    ),
    "bci3-4a": Reader(
        bci3_4a.read,
        r"(data_set_iva_|bciciv_(calib|eval)_ds1).*\.mat",
        label_file=bci3_4a.label_file,
        is_layout=True,
    ),
    "bci4-4": Reader(
        bci4_4.read, r"sub\d+_comp\.mat", label_file=bci4_4.label_file, is_layout=True
    ),
    "arrays": Reader(
        signals.read, r".*\.(npy|npz|mat|mat\.gz)", companions.header_file, companions.label_file
    ),
    "text": Reader(text.read, r".*\.(csv|tsv|txt)"),
    "mne": Reader(others.read, r".*\.(cnt|cdt|nedf|nxe|lay|ns[1-6]|raw|eeg)"),
}
EXTENSIONS = ".edf, .bdf, .gdf, .fif, .vhdr, .set, .dat, .xdf, .cnt, .mat, .npy, .npz, .csv or .txt"
_SIDECARS = (
    r".*\.(json|tsv|csve?|txt|md|ya?ml|log|lock|event|eve|[va]mrk|eeg|fdt|png|jpg|pdf|html|xlsx?)"
    r"|.*([-_](eve|annot)\.fif(\.gz)?|\.md\.[eb]df)"
)


def format_of_name(path: PurePath, layouts: bool = False) -> str | None:
    """Return the format, such as ``edf``, that a file's name suggests, or None. With ``layouts``,
    the readers of particular data sets, such as ``bci3-4a``, count too."""
    for name, reader in READERS.items():
        if (layouts or not reader.is_layout) and re.fullmatch(reader.names, path.name, re.I | re.S):
            return name
    return None


def reader_for(path: Path, options: Reading) -> Reader | None:
    by_name = format_of_name(path, layouts=options.variables.signals is None)
    return READERS.get(options.format or by_name or "")


def is_sidecar(path: PurePath) -> bool:
    """Tell whether a file's name is that of notes, markers or another companion of a recording."""
    return re.fullmatch(_SIDECARS, path.name, re.I | re.S) is not None


def recordings_among(paths: Sequence[Path], pattern: str, options: Reading) -> list[Path]:
    """Return the ``paths``, found by the file ``pattern``, that are recordings and not companion
    files. Text counts if the config asks for it, or if it holds a signal and nothing else does."""
    proper = [path for path in paths if not is_sidecar(path)]
    if options.format == "text" or format_of_name(PurePath(pattern)) in ("text", "mne"):
        return list(paths)
    texts = (path for path in paths if format_of_name(path) == "text")
    return proper or list(filter(text.looks_like_signal, texts))
