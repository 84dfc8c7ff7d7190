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
"""Each window's start and end, in halves of ``data.window``."""


@dataclass(frozen=True)
class Block:
    """What one tangent vector is made of."""

    electrodes: tuple[int, ...]
    band: Band
    window: str
    shrinkage: float


@dataclass(frozen=True)
class Setting:
    cap: str
    """How the electrodes were chosen."""
    electrodes: tuple[int, ...]
    """Among the cohort's, rising."""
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
        """Those that differ from it in one of ``keys``."""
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
        """As ``summary.json`` has them."""
        edges = np.linspace(*cohort.window, 3).round(9).tolist()
        return {
            "cap": self.cap,
            "band": [list(band) for band in self.band],
            "window": [[edges[half] for half in HALVES[each]] for each in self.window],
            "shrinkage": self.shrinkage,
            "pool_penalty": self.pool_penalty,
            "own_penalty": self.own_penalty,
            "own_share": self.own_share,
        }

    def decoder(self, cohort: Cohort, weights: Floats, amplitude: float, unit: str) -> DecoderCore:
        """The cohort's, with ``weights`` for each pair of classes, and without its reference."""
        sfreq, (start, end) = cohort.sfreq, cohort.window
        lead_in, length = round(LEAD_IN_SECONDS * sfreq), round((end - start) * sfreq)
        blocks = [
            band_window(cohort, each.band, each.window, sfreq, lead_in, length)
            for each in self.blocks
        ]
        names = [cohort.electrodes[index] for index in self.electrodes]
        n_samples = max(each.stop for each in blocks)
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
    """The default of ``pooled``, then those that need other tangent vectors than it does."""
    default, *others = (Setting.default(cohort, *cap) for cap in cohort.caps.items())
    return [default, *others, *default.varied(cohort, "window", "shrinkage")]


def expected_blocks(cohort: Cohort) -> list[Block]:
    """Those that every study needs, unless the textbook's headset is beaten."""
    settings = pooled_settings(cohort)
    for size in cohort.headset_sizes if cohort.headset_size > 0 else ():
        own = Setting.default(cohort, "textbook", tuple(sorted(cohort.textbook_order[:size])))
        settings.append(own)
        if size == cohort.headset_size:
            settings += own.varied(cohort, "window", "shrinkage")
    return list(dict.fromkeys(block for each in settings for block in each.blocks))
