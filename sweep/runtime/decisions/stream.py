"""Decisions on a live signal, in constant memory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..channels import find_channels
from ..core import DecoderCore
from ..errors import SweepError
from ..session.follower import Follower
from .policy import Decision, Policy


class Stream:
    """Takes a live signal in chunks, and decides at a fixed interval. ``Decoder.stream`` makes one.

    Each decision equals ``predict`` on the latest ``n_samples``, however they were pushed, unless
    the stream adapts. Then it depends on the earlier signal too, and never on the later.
    """

    def __init__(
        self,
        decoder: DecoderCore,
        interval: float,
        policy: Policy,
        channels: Sequence[str] | None = None,
    ) -> None:
        decoder.require_calibrated()
        if not 0 < interval < 1e9 or round(interval * decoder.sfreq) < 1:
            raise SweepError(
                f"the interval must be at least one sample, {1 / decoder.sfreq:g} s; "
                f"it is {interval!r}."
            )
        self._decoder, self._policy = decoder, policy
        self._follower = Follower(decoder, policy.adapt)
        self._step = round(interval * decoder.sfreq)
        self._inputs = decoder.channels if channels is None else list(channels)
        self._rows = find_channels(decoder.channels, self._inputs)
        self._ring = np.zeros((len(self._rows), decoder.n_samples))
        self._pushed = self._next_without_overlap = 0
        self._due = decoder.n_samples
        self._has_been_fit = False

    def push(self, chunk: ArrayLike) -> list[Decision]:
        """Take the next (channels, samples), and return the decisions that fell due within them.

        A window with NaN or a flat electrode is unfit. One far off the training scale is an error
        until some window has been on scale, since the unit is then the likely cause; later it is
        an artefact, and unfit.
        """
        try:
            samples = np.asarray(chunk, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise SweepError(f"the chunk is not an array of numbers: {error}") from error
        if samples.ndim != 2 or len(samples) != len(self._inputs):
            raise SweepError(
                f"the chunk's shape is {samples.shape}, not ({len(self._inputs)}, samples). "
                "Transpose it, or name its channels with stream(channels=...)."
            )
        decisions, taken, length = [], 0, self._ring.shape[1]
        while taken < samples.shape[1]:
            self._follower.catch_up()
            place = self._pushed % length
            count = min(samples.shape[1] - taken, self._due - self._pushed, length - place)
            self._ring[:, place : place + count] = samples[self._rows, taken : taken + count]
            taken += count
            self._pushed += count
            if self._pushed == self._due:
                self._due += self._step
                decisions.append(self._decide())
        return decisions

    def _decide(self) -> Decision:
        decoder = self._decoder
        window = np.roll(self._ring, -(self._pushed % decoder.n_samples), axis=1)
        is_new = self._pushed >= self._next_without_overlap
        scores, note = self._follower.assess(window, remember=is_new)
        if note and note.is_off_scale and not self._has_been_fit:
            raise SweepError(note.text)
        if scores is not None:
            self._has_been_fit = True
            if is_new:
                self._next_without_overlap = self._pushed + decoder.n_samples - decoder.lead_in
        return self._policy.decide(decoder, self._pushed, scores, note)
