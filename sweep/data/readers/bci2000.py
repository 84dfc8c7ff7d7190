"""BCI2000. MNE's reader holds the file whole, and drops its channel names, gains and states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from sweep.config.reading import Reading
from sweep.data.events.markers import markers_from_steps
from sweep.data.recording import UNKNOWN_UNIT, Marker, Recording, numbered_channels
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

_MARKER_STATES = ("StimulusCode", "TargetCode")
_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_FACTORS = {"": 1.0, "hz": 1.0, "khz": 1e3, "muv": 1.0, "uv": 1.0, "mv": 1e3, "v": 1e6, "nv": 1e-3}
"""By lower-case unit, the factor that converts to hertz or microvolts. A number without a unit is
already in those."""
_MAX_HEADER_BYTES = 50_000_000


@dataclass(frozen=True)
class _Header:
    size: int
    frame: np.dtype[np.void]
    """The layout of one sample in the file: a value for every channel, then the state vector."""
    parameters: dict[str, list[str]]
    states: dict[str, tuple[int, int]]
    """Each BCI2000 state's first bit in the state vector and its number of bits, by its name."""

    def listed(self, name: str) -> list[str] | None:
        """Return the per-channel values of the BCI2000 header parameter ``name``, or None if any is
        missing or ``auto``."""
        count = self.frame["signal"].shape[0]
        length, *values = self.parameters.get(name) or ["0"]
        if length == "{" and "}" in values:  # labels in place of a length
            length, values = str(values.index("}")), values[values.index("}") + 1 :]
        fits = length.isdecimal() and min(int(length), len(values)) >= count
        return values[:count] if fits and "auto" not in values[:count] else None


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        first = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(1000).decode("latin-1").lower()))
        if not {"headerlen", "sourcech"} <= first.keys():
            raise SweepError(
                "it has no BCI2000 header. If it is another format's data file, point data.files "
                "at that format's header, or set data.format."
            )
        size = int(first["headerlen"])
        text = file.read(min(max(size - file.tell(), 0), _MAX_HEADER_BYTES)).decode("latin-1")
    parameters, states = {}, {}
    for line in text.splitlines():
        if state := re.fullmatch(r"\s*(\w+)\s+(\d+)\s+\d+\s+(\d+)\s+(\d+)\s*", line):
            states[state[1]] = (8 * int(state[3]) + int(state[4]), int(state[2]))
        elif (parts := line.partition("="))[1] and parts[0].strip():
            parameters[parts[0].split()[-1]] = parts[2].split("//")[0].split()
    count = len(numbered_channels(int(first["sourcech"])))
    state_bytes = int(first.get("statevectorlen") or first["statevectorlength"])
    sample = _SAMPLE_TYPES[first.get("dataformat", "int16")]
    frame = np.dtype([("signal", sample, (count,)), ("states", "u1", (state_bytes,))])
    return _Header(size, frame, parameters, states)


def _quantity(text: str) -> float:
    unit = re.search(r"[A-Za-z]*$", text)
    assert unit is not None
    return float(text[: unit.start()]) * _FACTORS[unit[0].lower()]


def _frames(path: Path, header: _Header, start: int, stop: int) -> np.ndarray:
    offset = header.size + start * header.frame.itemsize
    return np.fromfile(path, header.frame, stop - start, offset=offset)


def _state_markers(
    path: Path, header: _Header, name: str, n_samples: int, sfreq: float
) -> tuple[Marker, ...]:
    first, length = header.states[name]

    def read_state(picks: Sequence[int], start: int, stop: int) -> Floats:
        vector = _frames(path, header, start, stop)["states"][:, first // 8 :][:, :5]
        bits = np.unpackbits(vector, axis=1, bitorder="little")[:, first % 8 :][:, :length]
        return (bits @ 2.0 ** np.arange(bits.shape[1]))[None]

    return markers_from_steps(read_state, 0, n_samples, sfreq, f"the state {name}")


def read(path: Path, options: Reading) -> Recording:
    header = _read_header(path)
    n_samples, rest = divmod(path.stat().st_size - header.size, header.frame.itemsize)
    if rest or n_samples <= 0:
        raise SweepError(
            "it is truncated or damaged: it does not end with a whole sample. "
            "Copy it again from its source, in binary mode."
        )
    numbered = numbered_channels(header.frame["signal"].shape[0])
    sfreq = _quantity(header.parameters["SamplingRate"][0])
    gains, offsets = header.listed("SourceChGain"), header.listed("SourceChOffset")
    gain = np.array([1e-6 * _quantity(g) for g in gains]) if gains else np.ones(len(numbered))
    offset = np.array([_quantity(o) for o in offsets or ["0"] * len(numbered)])

    def read_signal(picks: Sequence[int], start: int, stop: int) -> Floats:
        signal = _frames(path, header, start, stop)["signal"]
        return np.asarray((signal - offset) * gain).T[list(picks)]

    names = tuple(map(unquote, header.listed("ChannelNames") or numbered))
    wanted = [name.lower() for name in ((options.stim,) if options.stim else _MARKER_STATES)]
    states = [state for name in wanted for state in header.states if state.lower() == name]
    if options.stim and not states and options.stim not in names:
        raise SweepError(
            f"it has no state {options.stim}; its states are {', '.join(header.states)}. "
            "Correct data.stim."
        )
    markers: list[Marker] = []
    for state in states:
        markers += _state_markers(path, header, state, n_samples, sfreq)
    return Recording(
        sfreq=sfreq,
        channels=names,
        n_samples=n_samples,
        read=read_signal,
        markers=tuple(markers),
        unit="V" if gains else UNKNOWN_UNIT,
    )
