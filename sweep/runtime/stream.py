"""Decisions on a live signal, in constant memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .channels import find_channels
from .errors import SweepError
from .model import Model
from .signal_check import SignalCheck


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

    def __init__(
        self,
        model: Model,
        check: SignalCheck,
        classes: Sequence[str],
        sfreq: float,
        n_samples: int,
        step: int,
        inputs: Sequence[str],
    ) -> None:
        self._model, self._check, self._classes, self._sfreq = model, check, classes, sfreq
        self._step, self._n_inputs = step, len(inputs)
        self._rows = find_channels(check.channels, inputs)
        self._ring = np.zeros((len(self._rows), n_samples))
        self._pushed, self._due = 0, n_samples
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
        decisions, taken, length = [], 0, self._ring.shape[1]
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
        window = np.roll(self._ring, -(self._pushed % self._ring.shape[1]), axis=1)[None]
        time = self._pushed / self._sfreq
        if fault := self._check.faults(window)[0]:
            if fault.off_scale and not self._has_decided:
                raise SweepError(fault.message)
            return Decision(self._pushed, time, None, reason=fault.message)
        self._has_decided = True
        scores = self._model.scores(window)[0]
        return Decision(self._pushed, time, self._classes[scores.argmax()], scores)
