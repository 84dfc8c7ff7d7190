"""One choice of the pooled model's hyperparameters, and the decoder that it gives."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.runtime.core import DecoderCore, Transfer
from sweep.runtime.model import Model
from sweep.runtime.session.reshaping import uncentred_member
from sweep.runtime.signal import Band, BandWindow, design_band_pass
from sweep.search.pooling.cohort import Cohort
from sweep.trials import LEAD_IN_SECONDS

HALVES = {"whole": (0, 2), "early": (0, 1), "late": (1, 2)}
"""The start and end of each window that pooling tries, by name, where 0, 1 and 2 stand for the
start, the middle and the end of ``data.window``."""


@dataclass(frozen=True)
class Block:
    """The electrodes, band, window and shrinkage that define one tangent vector."""

    electrodes: tuple[int, ...]
    band: Band
    window: str
    shrinkage: float


@dataclass(frozen=True)
class Setting:
    cap: str
    """The name of the rule that chose the electrodes, such as ``sensorimotor`` or ``textbook``."""
    electrodes: tuple[int, ...]
    """The electrodes' indices among the cohort's, in rising order."""
    band: tuple[Band, ...]
    window: tuple[str, ...]
    shrinkage: float
    pool_penalty: float
    own_penalty: float
    own_share: float = 0.0

    @classmethod
    def default(cls, cohort: Cohort, cap: str, electrodes: tuple[int, ...]) -> Self:
        keys = ("band", "window", "shrinkage", "pool_penalty", "own_penalty")
        return cls(cap, electrodes, *(getattr(cohort.space, key)[0] for key in keys))

    def varied(self, cohort: Cohort, *keys: str) -> list[Self]:
        """Return a copy of this setting for each other value in ``cohort.space`` of each
        hyperparameter named in ``keys``. Each copy differs in one hyperparameter."""
        values = ((key, value) for key in keys for value in getattr(cohort.space, key))
        return [replace(self, **{k: v}) for k, v in values if v != getattr(self, k)]

    @property
    def blocks(self) -> list[Block]:
        return [
            Block(self.electrodes, band, window, self.shrinkage)
            for band in self.band
            for window in self.window
        ]

    def params(self, cohort: Cohort) -> dict[str, Any]:
        """Return the hyperparameters as ``summary.json`` spells them."""
        edges = np.linspace(*cohort.window, 3).round(9).tolist()
        return {
            "cap": self.cap,
            "band": [list(band) for band in self.band],
            "window": [[edges[half] for half in HALVES[window]] for window in self.window],
            "shrinkage": self.shrinkage,
            "pool_penalty": self.pool_penalty,
            "own_penalty": self.own_penalty,
            "own_share": self.own_share,
        }

    def decoder(self, cohort: Cohort, weights: Floats, amplitude: float, unit: str) -> DecoderCore:
        """Build the uncalibrated pooled decoder, without reference electrodes. ``weights`` are the
        ridge regression's (pairs of classes, features), and ``amplitude`` is a typical channel's
        amplitude in ``unit``."""
        sfreq, (start, end) = cohort.sfreq, cohort.window
        lead_in, length = round(LEAD_IN_SECONDS * sfreq), round((end - start) * sfreq)
        blocks = [
            band_window(cohort, block.band, block.window, sfreq, lead_in, length)
            for block in self.blocks
        ]
        names = [cohort.electrodes[index] for index in self.electrodes]
        n_samples = max(block.stop for block in blocks)
        if n_samples < lead_in + length:
            end = round(start + (n_samples - lead_in) / sfreq, 9)
        return DecoderCore(
            channels=names,
            classes=list(cohort.classes),
            sfreq=sfreq,
            window=(start, end),
            lead_in=lead_in,
            n_samples=n_samples,
            unit=unit,
            cut_samples=lead_in + length,
            amplitudes=np.full(len(names), amplitude),
            model=Model(
                n_channels=len(names),
                n_classes=len(cohort.classes),
                band_passes={band: design_band_pass(band, sfreq) for band in self.band},
                members=(uncentred_member(blocks, np.arange(len(names)), weights),),
            ),
            transfer=Transfer(self.shrinkage, self.own_penalty, cohort.rejects),
        )


def band_window(
    cohort: Cohort, band: Band, window: str, sfreq: float, lead_in: int, length: int
) -> BandWindow:
    start, stop = (lead_in + half * length // 2 for half in HALVES[window])
    return BandWindow(band, start, stop, mains=cohort.notch.mains(band, sfreq, lead_in))


def pooled_settings(cohort: Cohort) -> list[Setting]:
    """Return the first settings to compare for the ``pooled`` pick: the default, and then those
    that differ from it in the electrode set, the window or the shrinkage."""
    default, *others = (Setting.default(cohort, *cap) for cap in cohort.caps.items())
    return [default, *others, *default.varied(cohort, "window", "shrinkage")]


def expected_blocks(cohort: Cohort) -> list[Block]:
    """List the combinations of electrodes, band, window and shrinkage whose tangent vectors are
    worth computing in advance: those tried first for ``pooled`` and for the textbook headset."""
    settings = pooled_settings(cohort)
    for size in cohort.headset_sizes if cohort.headset_size > 0 else ():
        electrodes = tuple(sorted(cohort.textbook_order[:size]))
        headset = Setting.default(cohort, "textbook", electrodes)
        settings.append(headset)
        if size == cohort.headset_size:
            settings += headset.varied(cohort, "window", "shrinkage")
    return list(dict.fromkeys(block for setting in settings for block in setting.blocks))
