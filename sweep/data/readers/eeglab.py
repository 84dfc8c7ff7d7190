"""EEGLAB, continuous or as epochs, with its signal inside or in a ``.fdt`` file."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from pymatreader import read_mat

from sweep.config.reading import Reading
from sweep.data.events.markers import marker_text
from sweep.data.readers.arrays.matlab_structure import check_matlab
from sweep.data.readers.from_mne import from_epochs, from_raw
from sweep.data.recording import Recording, check_whole_size
from sweep.runtime.errors import SweepError


def companions(path: Path) -> list[Path]:
    return [path.with_suffix(".fdt")]


def _read_epochs(path: Path) -> Recording:
    """Read an EEGLAB file of epochs. Each epoch's marker is its event nearest to time zero, whereas
    MNE would join the names of all its events."""
    recording = from_epochs(mne.read_epochs_eeglab(path))
    if not any("/" in marker.name for marker in recording.markers):
        return recording
    stored = read_mat(path, variable_names=["EEG", "epoch"])
    epochs = stored.get("EEG", stored)["epoch"]
    names = [
        np.atleast_1d(np.array(kinds, object))[np.abs(np.array(times, float)).argmin()]
        for kinds, times in zip(epochs["eventtype"], epochs["eventlatency"], strict=True)
    ]
    renamed = zip(recording.markers, names, strict=True)
    return replace(recording, markers=tuple(replace(m, name=marker_text(n)) for m, n in renamed))


def read(path: Path, options: Reading) -> Recording:
    check_whole_size(path.stat().st_size)
    check_matlab(path)
    apart = path.with_suffix(".fdt")
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        check_whole_size(3 * apart.stat().st_size if apart.exists() else 0)
        return _read_epochs(path)
    signal = Path(raw.filenames[0])
    expected = 4 * len(raw.ch_names) * int(raw.n_times)
    if signal.suffix.lower() != ".fdt":
        check_whole_size(2 * expected)
        raw.load_data()
    elif signal.stat().st_size != expected:
        raise SweepError(
            f"its data file {signal.name} is truncated or damaged: it has "
            f"{signal.stat().st_size:,} bytes, and should have {expected:,}. Copy it again."
        )
    return from_raw(raw)
