"""What a BIDS data set says about a recording: channel types, bad channels and positions."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.data.readers.from_mne import positions_of
from sweep.data.recording import Recording
from sweep.runtime.errors import SweepError

_SIDECARS = (("channels", ".tsv"), ("electrodes", ".tsv"), ("coordsystem", ".json"))


def root_of(path: Path) -> Path | None:
    """Return the root folder of the BIDS data set in which the file is a recording, or None."""
    if not re.fullmatch(r"sub-[^_]+_(.*_)?i?eeg\.\w+", path.name):
        return None
    roots = path.absolute().parents[2:4]
    return next((root for root in roots if (root / "dataset_description.json").is_file()), None)


def _bids_path(path: Path) -> Any:
    from mne_bids import get_bids_path_from_fname

    return get_bids_path_from_fname(path.absolute(), check=False).update(root=root_of(path))


def sidecar(path: Path, suffix: str, extension: str) -> Path | None:
    """Return the sidecar file that applies to a recording by BIDS's inheritance principle, or
    None."""
    found = _bids_path(path).find_matching_sidecar(suffix, extension, on_error="ignore")
    return Path(found) if found else None


def companions(path: Path) -> list[Path]:
    metadata = (path.stem.rpartition("_")[2], ".json")
    return [found for kind in (metadata, *_SIDECARS) if (found := sidecar(path, *kind))]


def described(recording: Recording, path: Path) -> Recording:
    """Return the recording with the channel types, bad channels and positions of its sidecar
    files."""
    import mne_bids

    read = mne_bids.read_epochs_bids if recording.is_cut else mne_bids.read_raw_bids
    try:
        info = read(_bids_path(path)).info
    except (ValueError, RuntimeError, KeyError, IndexError) as error:
        raise SweepError(
            f"MNE-BIDS cannot read its sidecar files ({' '.join(str(error).split())[:200]}). "
            "Check the data set with the BIDS validator."
        ) from error
    if not set(recording.channels) <= set(info.ch_names):
        raise SweepError("its channels.tsv names other channels than it holds. Correct that file.")
    picks = [info.ch_names.index(name) for name in recording.channels]
    positions = positions_of(info)
    return replace(
        recording,
        kinds=tuple(np.array(info.get_channel_types())[picks].tolist()),
        bad_channels=tuple(info["bads"]),
        positions=recording.positions if positions is None else positions[picks],
    )
