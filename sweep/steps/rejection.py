"""Leaving loud trials out of training. No held-out trial is ever left out."""

from dataclasses import dataclass

import numpy as np

from sweep.runtime.arrays import Mask
from sweep.runtime.signal import Band
from sweep.steps.band_pass import BandPass
from sweep.steps.chain import Chain, Selection

_LOUD = 10.0
"""The mean, over the channels, of a trial's power beside that channel's usual power."""


@dataclass(frozen=True)
class Rejection(Selection):
    """Trials are judged in one band and window, so every candidate loses the same ones."""

    stage = "means"
    band: Band
    window: tuple[float, float]

    def fit(self, before: Chain) -> Mask:
        judged = before.varied(BandPass, band=self.band, window=self.window, delay=0.0, causal=True)
        powers = np.einsum("nii->ni", judged.output(BandPass).matrices)[before.train]
        members = [before.labels == label for label in np.unique(before.labels)]
        # A channel that is loud in every trial of one class shows that class, and no artefact.
        usual = np.max([np.median(powers[own], axis=0) for own in members], axis=0)
        loudness = (powers / np.where(usual > 0, usual, np.inf)).mean(axis=1)
        kept = loudness <= _LOUD
        for own in members:
            kept |= own & (loudness <= np.median(loudness[own]))
        return kept
