"""Decisions on a live signal, in constant memory."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .channels import find_channels
from .errors import SweepError
from .parts import DecoderParts
from .probability import probabilities
from .session.adaptation import Adaptation
from .session.measuring import TrialCovariances
from .session.monitor import RECENT, Monitor, QualityNote, drifted, faults, standstill
from .vote import class_scores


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
    probabilities: Floats | None = None
    note: str | None = None
    """What is wrong with the signal, and the remedy. A class is still given, but is in doubt."""
    _electrodes: tuple[str, ...] = ()
    """Those that ``reason`` or ``note`` names."""


class Stream:
    """Each decision equals ``predict`` on the latest ``n_samples``, however they were pushed,
    unless it adapts. Then it depends on the earlier signal too, and never on the later."""

    def __init__(
        self,
        decoder: DecoderParts,
        step: int,
        inputs: Sequence[str],
        threshold: float | None = None,
        adapt: bool = False,
    ) -> None:
        self._follower = Follower(decoder, adapt)
        self._step, self._n_inputs, self._threshold = step, len(inputs), threshold or 0.0
        self._rows = find_channels(decoder.channels, inputs)
        self._ring = np.zeros((len(self._rows), decoder.n_samples))
        self._pushed, self._due, self._next_apart = 0, decoder.n_samples, 0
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
            self._follower.catch_up()  # here, so that no decision waits for it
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
        window = np.roll(self._ring, -(self._pushed % self._ring.shape[1]), axis=1)
        decoder = self._follower.decoder
        now = self._pushed, self._pushed / decoder.sfreq
        if fault := faults(decoder, window[None])[0]:
            if fault.off_scale and not self._has_decided:
                raise SweepError(fault.message)
            return Decision(*now, None, reason=fault.message, _electrodes=fault.electrodes)
        self._has_decided = True
        if is_apart := self._pushed >= self._next_apart:
            self._next_apart = self._pushed + decoder.n_samples - decoder.lead_in
        scores, trouble = self._follower.judge(window, is_apart)
        chances = probabilities(scores, decoder._inverse_temperature)
        label, reason = decoder.classes[scores.argmax()], None
        if chances.max() < self._threshold:
            reason = f"{label} has a probability of {chances.max():.2f}, under the threshold."
        note = (trouble.text, trouble.electrodes) if trouble else (None, ())
        return Decision(*now, None if reason else label, scores, reason, chances, *note)


class Follower:
    """It classifies one window after another, and remembers enough to watch and to adapt."""

    def __init__(self, decoder: DecoderParts, adapt: bool) -> None:
        self.decoder, self._monitor = decoder, Monitor(decoder)
        self._adaptation = Adaptation(decoder) if adapt else None
        self._recent: deque[Floats] = deque(maxlen=RECENT - 1)
        self._beside_training, self._distances = self._monitor, deque[Floats](maxlen=RECENT)
        self._drift: QualityNote | None = None
        self._unseen: tuple[TrialCovariances, Floats] | None = None

    def judge(self, window: Floats, is_apart: bool = True) -> tuple[Floats, QualityNote | None]:
        """Its scores. Only a window that ``is_apart`` from the earlier ones is remembered."""
        model = self.decoder._model
        measured = TrialCovariances.of(self.decoder, [window[None]])
        scores = class_scores(model.margins(window[None]), model.n_classes)[0]
        if still := standstill(window, self.decoder.sfreq):
            return scores, still
        (levels,) = self._monitor.levels(measured)
        trouble = self._monitor.trouble(levels, np.array([*self._recent, levels]))
        if is_apart:
            self._recent.append(levels)
            self._unseen = (measured, levels) if self._adaptation else None
        return scores, trouble or self._drift

    def catch_up(self) -> None:
        if self._adaptation and self._unseen:
            self._distances.extend(self._beside_training.levels(self._unseen[0]))
            self._drift = drifted(self.decoder.channels, np.array(self._distances))
            self._adaptation.observe(*self._unseen)
            self.decoder, self._unseen = self._adaptation.decoder, None
            self._monitor = Monitor(self.decoder)
