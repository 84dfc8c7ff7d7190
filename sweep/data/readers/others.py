"""Neuroscan's CNT, and whatever else MNE reads by a file's extension."""

from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from sweep.config.reading import Reading
from sweep.data.readers.from_mne import from_raw
from sweep.data.recording import Recording
from sweep.runtime.errors import SweepError

_PROBE_SAMPLES = 2000


def read(path: Path, options: Reading) -> Recording:
    try:
        with path.open("rb") as file:
            is_ant = file.read(4) in (b"RIFF", b"RF64")
        if path.suffix.lower() == ".cnt":
            return from_raw(mne.io.read_raw_ant(path)) if is_ant else _neuroscan(path)
        return from_raw((mne.io.read_raw_egi if path.suffix == ".raw" else mne.io.read_raw)(path))
    except (ImportError, RuntimeError) as error:
        if "install" not in str(error) and not isinstance(error, ImportError):
            raise
        raise SweepError(
            f"MNE needs a further package to read it: {' '.join(str(error).split())}"
        ) from None


def _neuroscan(path: Path) -> Recording:
    """Read a Neuroscan CNT file, which does not state its sample width, at the width (16 or 32
    bits) that gives the smoother signal."""
    readings = {}
    for width in ("int16", "int32"):
        with suppress(Exception):  # MNE fails in many ways at the wrong one
            recording = from_raw(mne.io.read_raw_cnt(path, data_format=width))
            readings[width] = _raggedness(recording), recording
    if not readings:
        return from_raw(mne.io.read_raw_cnt(path))
    width = min(readings, key=lambda tried: readings[tried][0])
    return readings[width][1].noting(f"Its samples were taken to be {width}, which reads smoother.")


def _raggedness(recording: Recording) -> float:
    length = min(recording.n_samples, _PROBE_SAMPLES)
    probe = recording.read(range(len(recording.channels)), 0, length)
    moving = probe[probe.std(axis=1) > 0]
    return float(np.mean(np.diff(moving).std(axis=1) / moving.std(axis=1))) if len(moving) else 9.0
