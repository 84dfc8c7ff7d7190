"""Leaving trials with artefacts out of training. No held-out trial is ever left out."""

from dataclasses import dataclass

import numpy as np

from sweep.runtime.arrays import Mask
from sweep.runtime.signal import Band
from sweep.runtime.signal.check import clean_trials
from sweep.steps.band_pass import BandPass
from sweep.steps.chain import Chain, TrialSelection


@dataclass(frozen=True)
class Rejection(TrialSelection):
    """Rejects trials by their power in one band and window, which all candidates share."""

    stage = "means"
    band: Band
    window: tuple[float, float]

    def fit(self, before: Chain) -> Mask:
        """Return a mask of the training trials that are clean."""
        judged = before.varied(BandPass, band=self.band, window=self.window, delay=0.0, causal=True)
        powers = np.einsum("nii->ni", judged.output(BandPass).matrices)[before.train]
        return clean_trials(powers, before.labels)
