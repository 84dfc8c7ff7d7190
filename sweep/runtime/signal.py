"""From raw trials to covariances. The search and the exported decoder both use this code."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from .arrays import Floats
from .block_filter import filtered
from .mains import Mains

Band = tuple[float, float]

ORDER = 4


@dataclass(frozen=True)
class BandWindow:
    """One band and one stretch of a trial. ``start`` and ``stop`` count the lead-in's samples."""

    band: Band
    start: int
    stop: int
    delay: int = 0
    """CSSP: stack the channels on a copy of themselves from this many samples before."""
    causal: bool = True
    mains: Mains | None = None

    def samples(self, trials: Floats, sections: Floats) -> Floats:
        """(trials, rows, samples) of raw trials. Each is filtered by itself."""
        return self.band_passed(self.cleaned(trials), sections)

    def cleaned(self, trials: Floats) -> Floats:
        """Without offset and hum. It is the same for every band of one ``cleaning``."""
        trials = without_offset(trials[..., : self.stop] if self.causal else trials)
        return without_offset(self.mains.removed(trials)) if self.mains else trials

    @property
    def cleaning(self) -> tuple[int | None, Mains | None]:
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
    """A Butterworth band-pass as second-order sections."""
    return signal.butter(ORDER, band, btype="bandpass", fs=sfreq, output="sos")


def without_offset(trials: Floats) -> Floats:
    """Start each channel at zero, so that a DC offset does not ring through the filter."""
    return np.subtract(trials, trials[..., :1], dtype=np.float64)


def covariances(samples: Floats) -> Floats:
    """(trials, rows, rows) of band-passed samples, whose mean is zero."""
    return samples @ samples.swapaxes(-1, -2) / samples.shape[-1]
