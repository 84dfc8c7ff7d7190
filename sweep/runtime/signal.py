"""From raw trials to covariances. The search and the exported decoder both use this code."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from .arrays import Floats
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
        trials = without_offset(trials[..., : self.stop] if self.causal else trials)
        if self.mains:
            trials = without_offset(self.mains.removed(trials))
        if self.causal:
            return self.cut(signal.sosfilt(sections, trials))
        return self.cut(signal.sosfiltfilt(sections, trials, padlen=trials.shape[-1] - 1))

    def cut(self, filtered: Floats) -> Floats:
        window = filtered[..., self.start : self.stop]
        if not self.delay:
            return window
        delayed = filtered[..., self.start - self.delay : self.stop - self.delay]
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
