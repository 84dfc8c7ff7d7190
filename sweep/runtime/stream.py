"""Decisions on a live signal, in constant memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .channels import find_channels
from .errors import SweepError

if TYPE_CHECKING:
    from .decoder import Decoder


@dataclass(frozen=True, eq=False)
class Decision:
    sample: int
    """How many samples had been pushed when the window ended."""
    time: float
    """The same, in seconds."""
    label: str | None
    """The class, or None for no decision."""
    scores: Floats | None = None
    reason: str | None = None
    """Why there is no decision."""


class Stream:
    """Each decision equals ``predict`` on the latest ``n_samples``, however they were pushed."""

    def __init__(self, decoder: "Decoder", step: int, channels: Sequence[str] | None) -> None:
        names = decoder.channels if channels is None else list(channels)
        self._decoder, self._step, self._n_inputs = decoder, step, len(names)
        self._rows = find_channels(decoder.channels, names)
        self._ring = np.zeros((len(self._rows), decoder.n_samples))
        self._pushed, self._due = 0, decoder.n_samples
        self._has_decided = False

    def push(self, chunk: ArrayLike) -> list[Decision]:
        """Take (channels, samples), and return the decisions that fell due within them.

        A window with NaN or a flat electrode gives no decision. One far off the training scale
        is an error until some window has been on scale, since the unit is then the likely cause;
        later it is an artefact, and gives no decision.
        """
        try:
            samples = np.asarray(chunk, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise SweepError(f"the chunk is not an array of numbers: {error}") from error
        if samples.ndim != 2 or len(samples) != self._n_inputs:
            raise SweepError(
                f"the chunk's shape is {samples.shape}, not ({self._n_inputs}, samples). "
                "Transpose it, or name its channels with stream(channels=...)."
            )
        decisions, taken, length = [], 0, self._decoder.n_samples
        while taken < samples.shape[1]:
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
        window = np.roll(self._ring, -(self._pushed % decoder.n_samples), axis=1)[None]
        time = self._pushed / decoder.sfreq
        if fault := decoder._faults(window)[0]:
            if fault.off_scale and not self._has_decided:
                raise SweepError(fault.message)
            return Decision(self._pushed, time, None, reason=fault.message)
        self._has_decided = True
        scores = decoder._score(window)[0]
        return Decision(self._pushed, time, decoder.classes[scores.argmax()], scores)
