"""XDF from Lab Streaming Layer: one signal stream, and markers in streams of their own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from sweep.config.reading import Reading
from sweep.data.events.markers import marker_text, sort_annotations
from sweep.data.readers.bookkeeping import kinds_by_signal
from sweep.data.readers.timestamps import Clock, fit_clock
from sweep.data.recording import (
    UNKNOWN_UNIT,
    BadSpan,
    Marker,
    Recording,
    check_whole_size,
    numbered_channels,
    with_gaps,
)
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

_VOLTS = {
    "microvolt": 1e-6,
    "uv": 1e-6,
    "μv": 1e-6,
    "millivolt": 1e-3,
    "mv": 1e-3,
    "volt": 1,
    "v": 1,
}
_BRAIN_TYPES = ("eeg", "ecog", "ieeg", "seeg")
_OTHER_TYPES = {
    **{kind: kind for kind in ("eog", "emg", "ecg", "ecog", "seeg")},
    **dict.fromkeys(("trigger", "trg", "stim", "marker", "markers"), "stim"),
    **dict.fromkeys(("aux", "misc", "acc", "accelerometer", "gyro", "impedance"), "auxiliary"),
}
_WRONG_RATE = 0.08
_MOST_CUES = 5
"""A marker stream that sends at most this many samples a second is read as separate cues, and never
as a continuously sampled trigger line."""
_Stream = dict[str, Any]


def _check_chunks(path: Path) -> None:
    """Refuse a truncated or mangled XDF file, of which pyxdf would silently skip the unreadable
    part."""
    size = path.stat().st_size
    check_whole_size(2 * size)
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise SweepError("it has no XDF header. Copy it again, or set data.format.")
        while width := file.read(1):
            length = int.from_bytes(file.read(width[0]), "little") if width[0] in (1, 4, 8) else 0
            if length < 2 or file.tell() + length > size:
                raise SweepError(
                    f"it is truncated or damaged near byte {file.tell():,} of {size:,}. "
                    "Copy it again from its source, in binary mode."
                )
            file.seek(length, 1)


def _field(holder: Any, *names: str) -> Any:
    """Return the field at the path ``names`` in ``holder``, a part of an XDF stream's header as
    pyxdf parses it, or "" if the field is missing."""
    for name in names:
        holder = (holder.get(name) or [None])[0] if isinstance(holder, dict) else None
    return holder or ""


def _holds_markers(stream: _Stream) -> bool:
    info = stream["info"]
    irregular = not float(_field(info, "nominal_srate") or 0)
    kind, values = _field(info, "type").lower(), _field(info, "channel_format")
    return irregular or values == "string" or kind.startswith("marker")


def _listing(streams: Sequence[_Stream]) -> str:
    names = [f"{_field(s['info'], 'name')} ({_field(s['info'], 'type')})" for s in streams]
    return f"Its streams with samples are {', '.join(names) or 'none'}"


def _called(streams: Sequence[_Stream], name: str) -> list[_Stream]:
    """Return the streams that have this name, or else those that have it as their type."""
    named = [s for s in streams if _field(s["info"], "name").lower() == name.lower()]
    return named or [s for s in streams if _field(s["info"], "type").lower() == name.lower()]


def _signal_stream(streams: Sequence[_Stream], name: str | None) -> _Stream:
    regular = [stream for stream in streams if not _holds_markers(stream)]
    typed = [s for s in regular if _field(s["info"], "type").lower() in _BRAIN_TYPES]
    chosen = _called(regular, name) if name else typed or regular
    if len(chosen) != 1:
        raise SweepError(
            f"it has {len(chosen)} signal streams{f' called {name}' if name else ''}. "
            f"{_listing(streams)}. Name one in data.stream."
        )
    return chosen[0]


def _markers(
    streams: Sequence[_Stream], name: str | None, clock: Clock
) -> tuple[list[Marker], list[BadSpan]]:
    chosen = _called(streams, name) if name else list(filter(_holds_markers, streams))
    if name and not chosen:
        raise SweepError(
            f"it has no stream {name}. {_listing(streams)}. Correct data.marker_stream."
        )
    markers: list[Marker] = []
    spans: list[BadSpan] = []
    for stream in chosen:
        onsets = clock.samples(stream["time_stamps"]) / clock.sfreq
        columns = np.asarray(stream["time_series"], dtype=object).T
        for number, column in enumerate(columns, start=1):
            names = np.array([marker_text(value) for value in column])
            kept = names != ""
            if _is_sampled(stream):
                kept &= np.r_[True, names[1:] != names[:-1]] & (names != "0")
            events = [(float(onsets[i]), 0.0, str(names[i])) for i in np.flatnonzero(kept)]
            found, bad = sort_annotations(events, clock.sfreq)
            source = f"the stream {_field(stream['info'], 'name')}"
            source = f"column {number} of {source}" if len(columns) > 1 else source
            markers += [replace(marker, source=source) for marker in found]
            spans += bad
    return markers, spans


def _is_sampled(stream: _Stream) -> bool:
    """Tell whether a marker stream is sampled all the time, as a trigger line is. Many streams
    declare a rate, but send a sample only for each cue."""
    declared, stamps = float(_field(stream["info"], "nominal_srate") or 0), stream["time_stamps"]
    return bool(declared and len(stamps) > max(0.5 * declared, _MOST_CUES) * np.ptp(stamps) > 0)


def _clock(stream: _Stream, given: float | None, notes: list[str]) -> Clock:
    declared = float(_field(stream["info"], "nominal_srate"))
    clock = fit_clock(stream["time_stamps"], declared)
    measured = clock.measured_rate
    error = abs(measured / declared - 1)
    both = f"declares {declared:g} Hz, but its time stamps show {measured:.4g} Hz"
    if given and error > _WRONG_RATE and abs(measured / given - 1) <= _WRONG_RATE:
        clock = fit_clock(stream["time_stamps"], given)
    elif error > _WRONG_RATE and not given:
        raise SweepError(f"its stream {both}. Give the true rate in data.sfreq.")
    if error > 0.01:
        notes.append(f"The stream {both}; {clock.sfreq:g} Hz was used.")
    if lost := int(clock.placed[-1] - clock.stored[-1]):
        notes.append(f"The stream lost {lost} samples, in {len(clock.stored) - 1} gaps.")
    return clock


def read(path: Path, options: Reading) -> Recording:
    _check_chunks(path)
    with path.open("rb") as file:
        streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    stream = _signal_stream(streams, options.stream)
    values = stream["time_series"]
    notes: list[str] = []
    numbered = numbered_channels(values.shape[1])
    described = (_field(stream["info"], "desc", "channels") or {}).get("channel", [])
    if len(described) != len(numbered):
        described = [{}] * len(numbered)
    units = [_VOLTS.get(_field(c, "unit").casefold().removesuffix("s")) for c in described]
    usual = next(filter(None, units), None)
    gains = np.array([unit or usual or 1.0 for unit in units])
    clock = _clock(stream, options.sfreq, notes)
    markers, spans = _markers(streams, options.marker_stream, clock)

    def read_signal(picks: Sequence[int], start: int, stop: int) -> Floats:
        return np.asarray(values[start:stop] * gains).T[list(picks)]

    stored = Recording(
        sfreq=clock.sfreq,
        channels=tuple(_field(c, "label") or n for c, n in zip(described, numbered, strict=True)),
        n_samples=len(values),
        read=read_signal,
        markers=tuple(markers),
        kinds=tuple(_OTHER_TYPES.get(_field(c, "type").lower(), "eeg") for c in described),
        bad_spans=tuple(spans),
        unit="V" if usual else UNKNOWN_UNIT,
        notes=tuple(notes),
    )
    if stored.channels == numbered:
        stored = replace(stored, kinds=kinds_by_signal(stored))
    return with_gaps(stored, clock.stored, clock.placed)
