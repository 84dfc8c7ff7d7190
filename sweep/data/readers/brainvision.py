"""BrainVision: a header, a marker file and a data file."""

import re
from pathlib import Path

import mne

from sweep.config.reading import Reading
from sweep.config.text import decode
from sweep.data.readers.from_mne import from_raw
from sweep.data.recording import Recording
from sweep.runtime.errors import SweepError

_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def _settings(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        content = file.read(1_000_000)
    try:
        text = decode(content)
    except UnicodeError:
        text = decode(content, "cp1252", "replace")
    return {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+)=(.*)$", text)}


def _part(path: Path, key: str, suffix: str) -> Path:
    """The file that the header names, or else the one that was renamed along with the header."""
    named = path.parent / _settings(path).get(key, "")
    return named if named.is_file() else path.with_suffix(suffix)


def companions(path: Path) -> list[Path]:
    return [_part(path, "datafile", ".eeg"), _part(path, "markerfile", ".vmrk")]


def read(path: Path, options: Reading) -> Recording:
    recording = from_raw(mne.io.read_raw_brainvision(path))
    settings = _settings(path)
    signal, markers = companions(path)
    frame = _SAMPLE_BYTES.get(settings.get("binaryformat", ""), 0) * len(recording.channels)
    promised = [int(settings.get("datapoints") or 0)]
    if markers.is_file():
        places = re.findall(rb"(?m)^Mk\d+=[^,]*,[^,]*,(\d+)", markers.read_bytes())
        promised += [int(place) - round(recording.sfreq) for place in places]
    ragged = frame and path.suffix.lower() == ".vhdr" and signal.stat().st_size % frame
    if ragged or max(promised) > recording.n_samples:
        raise SweepError(
            f"its data file {signal.name} is truncated or damaged: its size does not fit the "
            "header and the markers. Copy it again from its source."
        )
    return recording
