"""All that a decoder is made of. ``Decoder`` adds what it does."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .arrays import Floats, Indices
from .model import Model
from .signal import BandWindow
from .signal_check import SignalCheck


@dataclass(frozen=True, eq=False)
class ReferenceCovariance:
    """What the signal was like in training, in one band and window."""

    band_window: BandWindow
    rows: Indices
    mean: Floats
    """(rows, rows)."""
    classes: Floats
    """(classes, rows, rows)."""


@dataclass(frozen=True)
class Transfer:
    """How a cohort's decoder is fitted to a person."""

    shrinkage: float
    """This share of each electrode's usual variance joins a trial's diagonal."""
    penalty: float
    """Of the ridge regression that corrects it."""
    rejects: bool
    """Whether loud trials are left out."""


@dataclass(frozen=True, eq=False, repr=False)
class DecoderParts:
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
    _usual: tuple[ReferenceCovariance, ...] = ()
    """Between them they hold every projection's rows. A file of format 1 has none."""
    _inverse_temperature: float = 1.0
    """Of its probabilities."""
    _transfer: Transfer | None = None
    """A decoder that has one belongs to nobody yet, and cannot decide."""


AnyDecoder = TypeVar("AnyDecoder", bound=DecoderParts)
