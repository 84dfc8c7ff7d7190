"""The public decoder, which checks the signals of named electrodes and classifies them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import older_pickles
from .arrays import Floats, Texts
from .core import DecoderCore, require_rate
from .decisions.policy import Policy
from .decisions.stream import Stream
from .decisions.trials import strict_scores
from .file.archive import decoder_to_bytes, read_decoder, write_decoder
from .probability import probabilities
from .session.calibration import calibrated_on_trials


def _from_core(name: str) -> Any:
    return property(lambda decoder: getattr(decoder._core, name))


class Decoder:
    """Classifies raw trials. ``sweep.load_decoder`` gives one, and so does ``DecoderSearch``.

    Attributes
    ----------
    channels : list of str
        The electrodes that it needs, in the order in which it takes them by default.
    classes : list of str
        The class names, in the order of the scores.
    sfreq : float
        The sampling rate that it needs, in hertz.
    window : (float, float)
        The signal that it decodes, in seconds from the marker.
    lead_in : int
        The samples that it needs before the window, in which the band-pass settles.
    n_samples : int
        The samples of one trial: the lead-in and the window together.
    unit : str
        The unit of the signal that it was trained on, such as ``V``.
    info : dict
        Where it came from, its hyperparameters, its held-out accuracy and its warnings.
    is_calibrated : bool
        False for a cohort's decoder, which needs ``calibrated`` before it can decide.
    """

    def __init__(self, core: DecoderCore) -> None:
        self._core = core

    channels: list[str] = _from_core("channels")
    classes: list[str] = _from_core("classes")
    sfreq: float = _from_core("sfreq")
    window: tuple[float, float] = _from_core("window")
    lead_in: int = _from_core("lead_in")
    n_samples: int = _from_core("n_samples")
    unit: str = _from_core("unit")
    info: Mapping[str, Any] = _from_core("info")
    is_calibrated: bool = _from_core("is_calibrated")

    def __repr__(self) -> str:
        return f"<Decoder of {'/'.join(self.classes)} on {len(self.channels)} electrodes>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._core = state.get("_core") or older_pickles.core_of(state)

    def predict(
        self, X: ArrayLike, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> Texts:
        """Return the class name of each trial. The arguments are those of ``scores``."""
        return np.array(self.classes)[self.scores(X, channels, sfreq).argmax(axis=1)]

    def predict_proba(
        self, X: ArrayLike, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> Floats:
        """Return the probabilities (trials, classes). The arguments are those of ``scores``.

        They were calibrated on held-out trials, for classes that are equally likely beforehand.
        """
        return probabilities(self.scores(X, channels, sfreq), self._core.inverse_temperature)

    def scores(
        self, X: ArrayLike, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> Floats:
        """Score each class in each trial. A trial with NaN, or a flat electrode, is an error.

        Parameters
        ----------
        X : (trials, channels, n_samples)
            Unfiltered trials in ``unit``, each from ``lead_in`` samples before the window.
        channels : list of str
            The names of X's channels, in any order, and perhaps more than are needed. By default
            they are ``self.channels``.
        sfreq : float
            X's sampling rate in hertz, to have it checked.

        Returns
        -------
        scores : (trials, classes)
            Each row adds up to 1, and its largest is the prediction. It is no probability.
        """
        self._core.require_calibrated()
        return strict_scores(self._core, self._core.checked_trials(X, channels, sfreq))

    def stream(
        self,
        interval: float = 0.25,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        *,
        threshold: float | None = None,
        adapt: bool = False,
    ) -> Stream:
        """Return a stream, whose ``push`` takes a live signal and gives decisions.

        Parameters
        ----------
        interval : float
            The seconds between decisions. Each is on the latest ``n_samples``.
        channels, sfreq
            The names of the channels that will be pushed and their rate, as for ``scores``.
        threshold : float
            The decoder is unsure, and gives no class, where none has this probability.
        adapt : bool
            Whether to follow slow drift in the signal.
        """
        self._core.require_calibrated()
        require_rate(sfreq, self.sfreq)
        return Stream(self._core, interval, Policy(threshold, adapt), channels)

    def calibrated(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
    ) -> "Decoder":
        """Return a new decoder, fitted to the person and the session that the trials X come from.

        ``y`` holds each trial's class name, or None where it has none. The other arguments are
        those of ``scores``. A cohort's decoder also takes another rate, and makes do with half of
        its electrodes, or with eight.
        """
        return Decoder(calibrated_on_trials(self._core, X, y, channels, sfreq))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the decoder to ``path``, as the file that ``sweep.load_decoder`` reads."""
        write_decoder(Path(path), decoder_to_bytes(self._core))


def load_decoder(path: str | os.PathLike[str]) -> Decoder:
    """Return the decoder in a file from ``sweep export``, ``sweep pull`` or ``sweep calibrate``.

    Nothing in the file is run. One that is damaged, or of a newer format, raises ``SweepError``.
    """
    return Decoder(read_decoder(Path(path)))
