"""BrainVision: a header, a marker file and a data file."""

import re
from pathlib import Path

import mne
import numpy as np

from sweep.config.reading import Reading
from sweep.data.events.tables import decode_leniently
from sweep.data.readers.from_mne import from_raw
from sweep.data.recording import Recording
from sweep.runtime.errors import SweepError

_BAD_INTERVAL = re.compile(rb"(?mi)^Mk\d+=Bad[^,]*,[^,]*,(\d+),(\d+),(\d+)")
_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def _settings(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        text = decode_leniently(file.read(1_000_000), encoding=None)
    return {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+)=(.*)$", text)}


def _part(path: Path, key: str, suffix: str) -> Path:
    """Return the file that the BrainVision header at ``path`` names under ``key`` (``datafile`` or
    ``markerfile``). If no such file exists, return ``path`` with the extension ``suffix``."""
    named = path.parent / _settings(path).get(key, "")
    return named if named.is_file() else path.with_suffix(suffix)


def companions(path: Path) -> list[Path]:
    return [_part(path, "datafile", ".eeg"), _part(path, "markerfile", ".vmrk")]


def _name_bad_channels(raw: mne.io.BaseRaw, listed: bytes) -> None:
    """Restore to each ``Bad Interval`` annotation its channel, which MNE drops. ``listed`` is the
    content of the BrainVision marker file, in which channel 0 stands for all channels."""
    channels: dict[tuple[int, int], list[int]] = {}
    for start, size, channel in _BAD_INTERVAL.findall(listed):
        stop = min(int(start) - 1 + int(size), int(raw.n_times))
        channels.setdefault((int(start) - 1, stop), []).append(int(channel))
    marks = raw.annotations
    for index in np.flatnonzero([text.lower().startswith("bad") for text in marks.description]):
        edges = np.cumsum([marks.onset[index], marks.duration[index]]) * raw.info["sfreq"]
        numbers = channels.get((round(edges[0]), round(edges[1])), [0])
        if all(0 < channel <= len(raw.ch_names) for channel in numbers):
            marks.ch_names[index] = (raw.ch_names[numbers[0] - 1],)
            numbers.append(numbers.pop(0))


def read(path: Path, options: Reading) -> Recording:
    raw = mne.io.read_raw_brainvision(path)
    settings = _settings(path)
    signal, markers = companions(path)
    listed = markers.read_bytes() if markers.is_file() else b""
    _name_bad_channels(raw, listed)
    recording = from_raw(raw)
    frame = _SAMPLE_BYTES.get(settings.get("binaryformat", ""), 0) * len(recording.channels)
    promised = [int(settings.get("datapoints") or 0)]
    places = re.findall(rb"(?m)^Mk\d+=[^,]*,[^,]*,(\d+)", listed)
    promised += [int(place) - round(recording.sfreq) for place in places]
    ragged = frame and path.suffix.lower() == ".vhdr" and signal.stat().st_size % frame
    if ragged or max(promised) > recording.n_samples:
        raise SweepError(
            f"its data file {signal.name} is truncated or damaged: its size does not fit the "
            "header and the markers. Copy it again from its source."
        )
    return recording
