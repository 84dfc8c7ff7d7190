"""All of Lab Streaming Layer: finding a stream, reading it, and publishing decisions."""

import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.runtime.channels import find_channels
from sweep.runtime.errors import SweepError

try:
    import pylsl
    from pylsl.util import LostError
    from pylsl.util import TimeoutError as LslTimeoutError
except (ImportError, RuntimeError) as error:
    raise SweepError(
        f"`sweep live` needs pylsl ({str(error).splitlines()[0]}). Install the extra live: "
        'pip install ".[live]"'
    ) from error

_ANSWER_SECONDS = 5.0
_LOOK_SECONDS = 0.5
_SETTLE_SECONDS = 1.5
"""The seconds to wait for a second LSL stream to appear, before taking the only one seen."""
_BUFFER_SECONDS = 360
_MOST_SAMPLES = 1024


def find_stream(name: str | None, seconds: float) -> Any:
    """Wait up to ``seconds`` for the named LSL stream, or for the only EEG stream, and return
    it."""
    resolver, start = pylsl.ContinuousResolver(), time.monotonic()
    while True:
        time.sleep(0.05)
        seen, waited = resolver.results(), time.monotonic() - start
        fitting = [info for info in seen if info.name() == name] if name else _signals(seen)
        if len(fitting) == 1 and (name or waited > _SETTLE_SECONDS):
            return fitting[0]
        if len(fitting) > 1 or waited > seconds:
            break
    listing = "; ".join(sorted(map(_described, fitting or seen)))
    if fitting:
        way_out = "Stop all but one" if name else "Choose one with --stream"
        raise SweepError(f"there are several streams that fit: {listing}. {way_out}.")
    raise SweepError(
        f"there is no LSL stream {f'named {name}' if name else 'of EEG'}. Those seen are: "
        f"{listing or 'none'}. Start the amplifier's program, or name its stream with --stream."
    )


def _signals(streams: Sequence[Any]) -> list[Any]:
    regular = [s for s in streams if s.nominal_srate() and s.channel_format() != pylsl.cf_string]
    brain = [info for info in regular if info.type().casefold() in ("eeg", "ecog", "ieeg", "exg")]
    return brain or regular


def _described(stream: Any) -> str:
    rate = f"{stream.nominal_srate():g} Hz" if stream.nominal_srate() else "no rate"
    kind = stream.type() or "no type"
    return f"{stream.name()} ({kind}, {stream.channel_count()} channels, {rate})"


class Inlet:
    """Reads the channels ``wanted``, in that order, from the LSL stream that ``found`` describes.
    ``names``, if given, replaces the channel names that the stream declares."""

    def __init__(self, found: Any, wanted: Sequence[str], names: Sequence[str] | None) -> None:
        self.name, self.sfreq, self.is_lost = found.name(), found.nominal_srate(), False
        self._uid, self._offset, self._looked = found.uid(), 0.0, 0.0
        if not self.sfreq or found.channel_format() == pylsl.cf_string:
            raise SweepError(f"the stream {_described(found)} holds no regular signal.")
        self._inlet = pylsl.StreamInlet(found, _BUFFER_SECONDS, recover=False)
        try:
            declared, units = _channels(self._inlet.info(_ANSWER_SECONDS))
        except (LostError, LslTimeoutError) as error:
            raise SweepError(f"the stream {self.name} does not answer. Start it again.") from error
        names = names or declared
        if len(names) != found.channel_count() or not any(names):
            raise SweepError(
                f"the stream {self.name} has {found.channel_count()} channels, and "
                f"{sum(map(bool, names))} names. Give them all in order, as in --channels C3,Cz,C4."
            )
        try:
            self._rows = find_channels(wanted, names)
        except SweepError as error:
            raise SweepError(f"the stream {self.name}: {error}") from error
        self.units = [units[row] if row < len(units) else None for row in self._rows]

    def start(self) -> None:
        with suppress(LostError, LslTimeoutError):  # the first pull finds that out
            self._offset = self._inlet.time_correction(_ANSWER_SECONDS)
            self._inlet.open_stream(_ANSWER_SECONDS)

    def pull(self, seconds: float) -> tuple[Floats, Floats]:
        """Wait up to ``seconds`` for new samples. Return them as (channels, samples), with their
        time stamps on the sender's clock."""
        try:
            samples, stamps = self._inlet.pull_chunk(
                seconds, _MOST_SAMPLES, min_samples=1, as_numpy=True
            )
        except LostError:
            self.is_lost = True
            time.sleep(seconds)
            return np.empty((len(self._rows), 0)), np.empty(0)
        return samples[:, self._rows].T.astype(np.float64), stamps

    def offset(self) -> float:
        """Return the seconds to add to the sender's time stamps to get this machine's."""
        with suppress(LostError, LslTimeoutError):
            self._offset = self._inlet.time_correction(0.0)
        return self._offset

    def successor(self) -> Any:
        """Return a stream of the same name to switch to if this one has gone, or else None."""
        if time.monotonic() - self._looked < _LOOK_SECONDS:
            return None
        named = [s for s in pylsl.resolve_streams(_LOOK_SECONDS) if s.name() == self.name]
        self._looked = time.monotonic()
        is_only_quiet = not self.is_lost and any(info.uid() == self._uid for info in named)
        return None if is_only_quiet else next(iter(named), None)


def _channels(info: Any) -> tuple[list[str], list[str]]:
    names, units, channel = [], [], info.desc().child("channels").child("channel")
    while not channel.empty():
        names.append(channel.child_value("label") or channel.child_value("name"))
        units.append(channel.child_value("unit"))
        channel = channel.next_sibling("channel")
    return names, units


class Outlets:
    """Two LSL outlets: a marker for each decided class, and every window's class probabilities."""

    def __init__(self, name: str, classes: Sequence[str]) -> None:
        source = f"sweep {name} on {socket.gethostname()}"  # readers find it again after a restart
        markers = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source)
        name, source = f"{name}-probabilities", f"{source} probabilities"
        chances = pylsl.StreamInfo(name, "Probabilities", len(classes), 0, "float32", source)
        chances.set_channel_labels(list(classes))
        self._markers, self._chances = pylsl.StreamOutlet(markers), pylsl.StreamOutlet(chances)
        self._nothing = [np.nan] * len(classes)

    @staticmethod
    def now() -> float:
        return float(pylsl.local_clock())

    def publish(self, label: str | None, chances: Floats | None, stamp: float) -> None:
        if label is not None:
            self._markers.push_sample([label], stamp)
        self._chances.push_sample(self._nothing if chances is None else chances.tolist(), stamp)
