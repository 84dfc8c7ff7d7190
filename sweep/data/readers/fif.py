"""MNE's own format, continuous or as epochs."""

import itertools
import re
import struct
from pathlib import Path

import mne
from mne.io.constants import FIFF

from sweep.config.reading import Reading
from sweep.data.readers.from_mne import event_rate_of, from_epochs, from_raw
from sweep.data.recording import Recording, check_whole_size
from sweep.runtime.errors import SweepError

_TAG = struct.Struct(">iiii")


def read(path: Path, options: Reading) -> Recording:
    _check_closed(path)
    try:
        raw = mne.io.read_raw_fif(path, on_split_missing="raise")
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
        epochs = mne.read_epochs(path, proj=False, preload=False)
        return from_epochs(epochs, event_rate_of(epochs))
    if path.suffix.lower() == ".gz":  # each read would unpack it again from the start
        check_whole_size(8 * len(raw.ch_names) * int(raw.n_times))
        raw.load_data()
    return from_raw(raw)


def _check_closed(path: Path) -> None:
    """Refuse a FIF file that ends inside a block, which MNE would read as a shorter recording."""
    if path.suffix.lower() == ".gz":
        return
    depth = position = 0
    with path.open("rb") as file:
        while len(header := file.read(_TAG.size)) == _TAG.size:
            kind, _, size, following = _TAG.unpack(header)
            depth += (kind == FIFF.FIFF_BLOCK_START) - (kind == FIFF.FIFF_BLOCK_END)
            if following < 0 or size < 0 or 0 < following <= position:
                return
            position = file.seek(following or position + _TAG.size + size)
    if depth > 0:
        raise SweepError("it is truncated in the middle of a block. Copy it again from its source.")


def companions(path: Path) -> list[Path]:
    """Return the later parts of a FIF recording that was split for its size."""
    if re.search(r"_split-0*1_", path.name):
        names = (re.sub(r"_split-\d+", f"_split-{n:02d}", path.name) for n in itertools.count(2))
    else:
        names = (f"{path.stem}-{n}{path.suffix}" for n in itertools.count(1))
    return list(itertools.takewhile(Path.exists, map(path.with_name, names)))
