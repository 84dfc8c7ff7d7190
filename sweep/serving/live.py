"""A decoder on a live stream of Lab Streaming Layer. Nothing here imports Ray or MLflow."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.runtime.core import DecoderCore, require_rate
from sweep.runtime.decisions.policy import Decision, Policy
from sweep.runtime.decisions.stream import Stream
from sweep.runtime.errors import SweepError
from sweep.serving.lsl import Inlet, Outlets, find_stream
from sweep.serving.sample_clock import SampleClock
from sweep.serving.stream_units import Scaling

_FIRST_WAIT_SECONDS = 10.0
_POLL_SECONDS = 0.1
_SILENT_SECONDS = 2.0


@dataclass(frozen=True)
class LiveOptions:
    stream: str | None = None
    outlet: str = "sweep"
    interval: float = 0.25
    policy: Policy = field(default_factory=Policy)
    seconds: float | None = None
    channels: Sequence[str] | None = None
    """Channel names, in the stream's order, that replace those that the stream declares."""


@dataclass(frozen=True)
class LiveDecision:
    decision: Decision
    time: float
    """The seconds of signal since the stream's first sample, lost samples included."""
    stamp: float
    """The time stamp of the window's last sample, in seconds on this machine's LSL clock."""


class Live:
    """Decodes a live LSL stream, and publishes the decisions. The constructor finds the stream, and
    checks its channels and rate against the decoder's. ``say`` gets messages for the user."""

    def __init__(
        self, decoder: DecoderCore, options: LiveOptions, say: Callable[[str], object]
    ) -> None:
        self._decoder, self._options, self._say = decoder, options, say
        self._stream = Stream(decoder, options.interval, options.policy)
        if options.outlet == options.stream or not options.outlet:
            raise SweepError("--outlet needs a name, and another than that of --stream.")
        self._outlets = Outlets(options.outlet, decoder.classes)
        self._inlet = self._open(find_stream(options.stream, _FIRST_WAIT_SECONDS))
        self._pushed = self._skipped = 0

    def _open(self, found: object) -> Inlet:
        inlet = Inlet(found, self._decoder.channels, self._options.channels)
        try:
            require_rate(inlet.sfreq, self._decoder.sfreq)
        except SweepError as error:
            raise SweepError(f"the stream {inlet.name}: {error}") from error
        self._scaling = Scaling(self._decoder, inlet.units, self._say)
        self._clock = SampleClock(inlet.sfreq, self._say)
        inlet.start()
        self._say(f"Decoding the stream {inlet.name}, at {inlet.sfreq:g} Hz.")
        return inlet

    def decisions(self) -> Iterator[LiveDecision | None]:
        """Publish each decision on LSL, and then yield it. Yield None when the stream falls
        silent."""
        seconds = self._options.seconds
        heard = time.monotonic()
        end, is_silent = np.inf if seconds is None else heard + seconds, False
        while (now := time.monotonic()) < end:
            samples, stamps = self._inlet.pull(min(_POLL_SECONDS, end - now))
            if len(stamps):
                if is_silent:
                    self._say(f"The stream {self._inlet.name} is back.")
                heard, is_silent = time.monotonic(), False
                yield from self._take(*self._scaling.applied(samples, stamps))
            elif self._inlet.is_lost or now - heard > _SILENT_SECONDS:
                if not is_silent:
                    self._say(f"The stream {self._inlet.name} has dropped out. Waiting for it.")
                    is_silent = True
                    yield None
                if found := self._inlet.successor():
                    self._inlet = self._open(found)
                    yield from self._lose(round((time.monotonic() - heard) * self._inlet.sfreq))

    def _take(self, samples: Floats, stamps: Floats) -> Iterator[LiveDecision]:
        for stretch, lost in self._clock.stretches(stamps) if len(stamps) else ():
            if lost:
                yield from self._lose(lost)
            yield from self._push(samples[:, stretch], stamps[stretch] + self._inlet.offset())

    def _lose(self, count: int) -> Iterator[LiveDecision]:
        """Feed the decoder NaN in place of ``count`` lost samples, but at most one window of them,
        and yield the resulting decisions."""
        shown = min(max(count, 1), self._decoder.n_samples)
        self._skipped += max(count - shown, 0)
        nothing = np.full((len(self._decoder.channels), shown), np.nan)
        return self._push(nothing, np.full(shown, self._outlets.now()))

    def _push(self, samples: Floats, stamps: Floats) -> Iterator[LiveDecision]:
        before, self._pushed = self._pushed, self._pushed + len(stamps)
        for decision in self._stream.push(samples):
            stamp = float(stamps[decision.sample - before - 1])
            self._outlets.publish(decision.label, decision.probabilities, stamp)
            yield LiveDecision(decision, decision.time + self._skipped / self._decoder.sfreq, stamp)
