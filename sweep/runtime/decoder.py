"""A decoder as its user sees it: named electrodes in, class names out, and guards between."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Texts
from .channels import find_channels
from .errors import SweepError
from .model import Model
from .signal_check import SignalCheck
from .stream import Stream


@dataclass(frozen=True, eq=False, repr=False)
class Decoder:
    """Classifies raw trials. ``sweep.load_decoder`` gives one."""

    channels: list[str]
    classes: list[str]
    sfreq: float
    window: tuple[float, float]
    """Seconds from the marker."""
    lead_in: int
    """Samples before the window, in which the band-pass settles."""
    n_samples: int
    """Lead-in and window together."""
    unit: str
    _cut_samples: int
    """Of the sweep's whole ``data.window``. Trials of this length are taken too, and shortened."""
    _check: SignalCheck
    _model: Model
    info: Mapping[str, Any] = field(default_factory=dict)
    """Where it came from, its hyperparameters and its held-out accuracy."""

    def __repr__(self) -> str:
        return f"<Decoder of {'/'.join(self.classes)} on {len(self.channels)} electrodes>"

    def predict(
        self, X: ArrayLike, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> Texts:
        """The class name of each trial. The arguments are those of ``scores``."""
        return np.array(self.classes)[self.scores(X, channels, sfreq).argmax(axis=1)]

    def scores(
        self, X: ArrayLike, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> Floats:
        """(trials, classes). Each row adds up to 1, but is not a calibrated probability.

        Parameters
        ----------
        X : (trials, channels, n_samples)
            Unfiltered, in ``unit``, from ``lead_in`` samples before the window.
        channels : names of X's channels
            In any order, and perhaps more than are needed. By default ``self.channels``.
        sfreq : X's sampling rate, to have it checked.
        """
        self._check_rate(sfreq)
        trials = self._select(X, channels)
        for index, fault in enumerate(self._check.faults(trials)):
            if fault:
                raise SweepError(f"trial {index}: {fault.message}")
        return self._model.scores(trials)

    def stream(
        self,
        interval: float = 0.25,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
    ) -> Stream:
        """Decide every ``interval`` seconds on the latest ``n_samples`` that were pushed."""
        self._check_rate(sfreq)
        if not 0 < interval < 1e9 or round(interval * self.sfreq) < 1:
            raise SweepError(
                f"the interval must be at least one sample, {1 / self.sfreq:g} s; "
                f"it is {interval!r}."
            )
        names = self.channels if channels is None else list(channels)
        step = round(interval * self.sfreq)
        return Stream(
            self._model, self._check, self.classes, self.sfreq, self.n_samples, step, names
        )

    def _check_rate(self, sfreq: float | None) -> None:
        if sfreq is not None and not abs(sfreq - self.sfreq) <= 1e-3 * self.sfreq:
            raise SweepError(
                f"the signal's sampling rate is {sfreq:g} Hz, and the decoder was trained at "
                f"{self.sfreq:g} Hz. Resample the signal, or train at its rate."
            )

    def _select(self, X: ArrayLike, channels: Sequence[str] | None) -> Floats:
        try:
            trials = np.asarray(X, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise SweepError(f"the trials are not an array of numbers: {error}") from error
        names = self.channels if channels is None else list(channels)
        if trials.ndim != 3 or trials.shape[1] != len(names):
            raise SweepError(
                f"the trials' shape is {trials.shape}, not (trials, {len(names)}, "
                f"{self.n_samples}) for the electrodes {', '.join(names)}. Give a single trial as "
                "X[None], and name other channels with channels=."
            )
        if trials.shape[2] not in (self.n_samples, self._cut_samples):
            raise SweepError(
                f"the trials have {trials.shape[2]} samples, not {self.n_samples}: cut from "
                f"{self.window[0] - self.lead_in / self.sfreq:g} to {self.window[1]:g} s after "
                f"the marker, at a sampling rate of {self.sfreq:g} Hz."
            )
        trials = trials[..., : self.n_samples]
        return trials if channels is None else trials[:, find_channels(self.channels, names)]
