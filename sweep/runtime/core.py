"""A decoder as the rest of the package sees it. Users get it wrapped in a ``Decoder``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .channels import find_channels
from .errors import SweepError
from .model import Model
from .signal.check import SignalCheck
from .signal.views import ReferenceCovariance


@dataclass(frozen=True)
class Transfer:
    """The settings by which a cohort's decoder is fitted to a new person."""

    shrinkage: float
    """The share of each electrode's median variance that is added to a covariance's diagonal."""
    penalty: float
    """The penalty of the ridge regression by which the person's labels correct the weights."""
    rejects: bool
    """Whether trials with artefacts are left out of that fit."""


@dataclass(frozen=True, eq=False, repr=False)
class DecoderCore:
    """All that a decoder file holds. ``Decoder`` describes the fields that users see."""

    channels: list[str]
    classes: list[str]
    sfreq: float
    window: tuple[float, float]
    lead_in: int
    n_samples: int
    unit: str
    cut_samples: int
    """The samples in a trial of the sweep's whole ``data.window``, which is accepted too."""
    amplitudes: Floats
    """Each channel's median amplitude in training, in ``unit``."""
    model: Model
    info: Mapping[str, Any] = field(default_factory=dict)
    reference_covariances: tuple[ReferenceCovariance, ...] = ()
    """The training means of all rows that the model reads. A file from release 0.1 has none."""
    inverse_temperature: float = 1.0
    """The factor on the scores in the softmax that gives the probabilities."""
    transfer: Transfer | None = None
    """Set only in a cohort's decoder, which must be calibrated on a person before it decides."""

    @property
    def is_calibrated(self) -> bool:
        return self.transfer is None

    @property
    def check(self) -> SignalCheck:
        return SignalCheck(self.channels, self.amplitudes, self.unit)

    def require_calibrated(self) -> None:
        if not self.is_calibrated:
            raise SweepError(
                "this is a cohort's decoder, and it needs a minute or two of the new person's "
                "signal, with labels or without, before it can decide. Run `sweep calibrate "
                "DECODER RECORDING --to FILE`, or call decoder.calibrated(X, y)."
            )

    def checked_trials(
        self, X: ArrayLike, channels: Sequence[str] | None, sfreq: float | None
    ) -> Floats:
        """Check a user's trials, and return them as (trials, ``self.channels``, ``n_samples``)."""
        require_rate(sfreq, self.sfreq)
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
        if trials.shape[2] not in (self.n_samples, self.cut_samples):
            raise SweepError(
                f"the trials have {trials.shape[2]} samples, not {self.n_samples}: cut from "
                f"{self.window[0] - self.lead_in / self.sfreq:g} to {self.window[1]:g} s after "
                f"the marker, at a sampling rate of {self.sfreq:g} Hz."
            )
        trials = trials[..., : self.n_samples]
        return trials if channels is None else trials[:, find_channels(self.channels, names)]


def require_rate(sfreq: float | None, trained: float) -> None:
    """Refuse a signal's sampling rate, if it is given and is not the one of training."""
    if sfreq is not None and not abs(sfreq - trained) <= 1e-3 * trained:
        raise SweepError(
            f"the signal's sampling rate is {sfreq:g} Hz, and the decoder was trained at "
            f"{trained:g} Hz. Resample the signal, or train at its rate."
        )
