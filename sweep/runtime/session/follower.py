"""Classifying one window after another, with enough memory to watch the signal and to adapt."""

from collections import deque

import numpy as np

from ..arrays import Floats
from ..core import DecoderCore
from ..signal.check import QualityNote
from ..signal.views import TrialCovariances
from .adaptation import Adaptation
from .monitor import RECENT, Monitor, drifted, faults, standstill

Assessment = tuple[Floats | None, QualityNote | None]
"""A window's class scores, or None if it is unfit; and what is wrong with it, if anything is."""


class Follower:
    """Follows one session's signal. What it says of a window never depends on a later one."""

    def __init__(self, decoder: DecoderCore, adapt: bool) -> None:
        self._decoder = decoder
        self._adaptation = Adaptation(decoder) if adapt else None
        self._monitor = self._training_monitor = Monitor(decoder)
        self._recent_levels: deque[Floats] = deque(maxlen=RECENT - 1)
        self._levels_against_training: deque[Floats] = deque(maxlen=RECENT)
        self._drift: QualityNote | None = None
        self._pending: tuple[TrialCovariances, Floats] | None = None

    def assess(self, window: Floats, remember: bool = True) -> Assessment:
        """Score a raw (channels, samples) window, and check its signal.

        A window that overlaps the last remembered one should not be remembered: it is no new
        evidence of how the signal has changed.
        """
        self.catch_up()
        decoder = self._decoder
        trial = decoder.model.covariances(window[None])
        if fault := faults(decoder, trial)[0]:
            return None, fault
        (scores,) = decoder.model.scores(trial)
        if still := standstill(window, decoder.sfreq):
            return scores, still
        (levels,) = self._monitor.levels(trial)
        note = self._monitor.note(levels, np.array([*self._recent_levels, levels]))
        if remember:
            self._recent_levels.append(levels)
            self._pending = trial, levels
        return scores, note or self._drift

    def catch_up(self) -> None:
        """Adapt to the last remembered window. Call it while idle, and no decision waits for it."""
        if self._adaptation and self._pending:
            (trial, levels), self._pending = self._pending, None
            self._levels_against_training.extend(self._training_monitor.levels(trial))
            self._drift = drifted(self._decoder.channels, np.array(self._levels_against_training))
            self._decoder = self._adaptation.observe(trial, levels)
            self._monitor = Monitor(self._decoder)
