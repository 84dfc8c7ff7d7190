"""All that a decoder is made of. ``Decoder`` adds what it does."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .model import Model
from .signal_check import SignalCheck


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


AnyDecoder = TypeVar("AnyDecoder", bound=DecoderParts)
