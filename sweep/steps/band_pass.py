"""From raw trials to their covariances in one band. Nothing here is learnt."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.runtime.signal import Band, BandWindow, covariances, design_band_pass
from sweep.steps.chain import Chain, Transform
from sweep.steps.preprocessing import Channels, Notch
from sweep.steps.step import Key, NonNegative, Tried
from sweep.trials import Signals

Bank = tuple[Band, ...]

_MU, _HIGH_MU, _BETA = (8.0, 13.0), (10.0, 15.0), (13.0, 30.0)
_BANDS = Key(
    None,
    default=((_HIGH_MU,), (_MU,), (_MU, _BETA), (_BETA,), ((8.0, 30.0),)),
    ecog=(((65.0, 200.0),), ((65.0, 110.0), (110.0, 200.0))),
)


@dataclass(frozen=True, eq=False)
class Covariances:
    band_window: BandWindow
    sections: Floats
    """The band-pass filter, as second-order sections: (sections, 6)."""
    matrices: Floats
    """Each trial's covariance: (trials, rows, rows). The rows are the channels, followed by their
    delayed copies if there is a delay."""

    @property
    def nbytes(self) -> int:
        return self.matrices.nbytes


@dataclass(frozen=True)
class BandPass(Transform[Covariances]):
    stage, learns = "covariances", False
    band: Band = _BANDS.field()
    """The pass band in Hz. A config gives a filter bank, and each of its bands gets its own
    steps."""
    window: tuple[float, float] = Key(None).field()
    delay: float = Key(NonNegative, (0.0,)).field(0.0)
    causal: bool = True
    rest: bool = False
    """Whether to take each trial's whole baseline, in place of its window."""

    def fit(self, before: Chain) -> Covariances:
        """Band-pass every trial, and return its covariance over the window."""
        signals, channels = before.signals, before.step(Channels)
        band_window, sections = self.band_window(before), self.sections(signals)
        if self.rest:
            start = max(signals.lead_in, band_window.delay)
            band_window = replace(band_window, start=start, stop=signals.length(rest=True))
        matrices = [
            covariances(self.samples(chunk, band_window, sections))
            for chunk in channels.chunks(signals, self.rest)
        ]
        return Covariances(band_window, sections, np.concatenate(matrices))

    def band_window(self, before: Chain) -> BandWindow:
        """Return the band and mains frequencies to filter, with the window and delay in samples."""
        signals = before.signals
        start, stop = (
            min(signals.lead_in + round((t - signals.start) * signals.sfreq), signals.length())
            for t in self.window
        )
        delay = max(round(self.delay * signals.sfreq), 1) if self.delay else 0
        mains = before.step(Notch).mains(self.band, signals.sfreq, signals.lead_in)
        return BandWindow(self.band, start, stop, delay, self.causal, mains)

    def sections(self, signals: Signals) -> Floats:
        return design_band_pass(self.band, signals.sfreq)

    def samples(self, trials: Floats, band_window: BandWindow, sections: Floats) -> Floats:
        return band_window.samples(trials, sections)

    @classmethod
    def covered(cls, tried: Tried) -> str | None:
        if not tried("delay"):
            return None
        return "common spatio-spectral patterns, with one delayed copy of each channel"
