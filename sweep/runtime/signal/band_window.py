"""Band-passing raw trials, cutting a window from them, and taking its covariance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import signal

from ..arrays import Floats
from .block_filter import filtered
from .mains import Mains

Band = tuple[float, float]

ORDER = 4


@dataclass(frozen=True)
class BandWindow:
    """A frequency band in hertz, and a window from the sample ``start`` to ``stop`` of a trial."""

    band: Band
    start: int
    stop: int
    delay: int = 0
    """For CSSP, each channel gets a copy that is delayed by this many samples."""
    causal: bool = True
    mains: Mains | None = None

    def samples(self, trials: Floats, sections: Floats) -> Floats:
        """Band-pass each raw trial by itself, and return the window as (trials, rows, samples)."""
        return self.band_passed(self.cleaned(trials), sections)

    def cleaned(self, trials: Floats) -> Floats:
        """Return raw (trials, channels, samples) without their DC offset and mains hum."""
        trials = without_offset(trials[..., : self.stop] if self.causal else trials)
        return without_offset(self.mains.removed(trials)) if self.mains else trials

    @property
    def cleaning(self) -> tuple[int | None, Mains | None]:
        """A cache key, shared by the bands that can share one removal of offset and mains hum."""
        return self.stop if self.causal else None, self.mains

    def band_passed(self, cleaned: Floats, sections: Floats) -> Floats:
        if self.causal:
            return self.cut(filtered(cleaned, sections))
        return self.cut(signal.sosfiltfilt(sections, cleaned, padlen=cleaned.shape[-1] - 1))

    def cut(self, passed: Floats) -> Floats:
        window = passed[..., self.start : self.stop]
        if not self.delay:
            return window
        delayed = passed[..., self.start - self.delay : self.stop - self.delay]
        return np.concatenate([window, delayed], axis=-2)


def design_band_pass(band: Band, sfreq: float) -> Floats:
    """Design a Butterworth band-pass, and return its second-order sections, (sections, 6)."""
    return _butterworth(*band, sfreq).copy()


@lru_cache(maxsize=256)
def _butterworth(low: float, high: float, sfreq: float) -> Floats:
    return signal.butter(ORDER, (low, high), btype="bandpass", fs=sfreq, output="sos")


def without_offset(trials: Floats) -> Floats:
    """Start each channel at zero, so that a DC offset does not ring through the filter."""
    return np.subtract(trials, trials[..., :1], dtype=np.float64)


def covariances(samples: Floats) -> Floats:
    """Return the covariances (trials, rows, rows) of band-passed (trials, rows, samples)."""
    return samples @ samples.swapaxes(-1, -2) / samples.shape[-1]
