"""Trials as a decoder's checks and its calibration see them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices
from ..features import Projection
from ..parts import DecoderParts, ReferenceCovariance
from ..signal import BandWindow
from ..signal_check import amplitudes
from .alignment import locate


@dataclass(frozen=True, eq=False)
class TrialCovariances:
    views: Sequence[ReferenceCovariance]
    covariances: list[Floats]
    """For each view, (trials, rows, rows)."""
    amplitudes: Floats

    @classmethod
    def of(cls, decoder: DecoderParts, batches: Iterable[Floats]) -> "TrialCovariances":
        views, covariances, sizes = decoder._usual or blank_views(decoder), [], []
        with np.errstate(invalid="ignore", over="ignore"):
            for trials in batches:
                covariances.append(decoder._model.covariances(trials, views))
                sizes.append(amplitudes(trials))
        joined = [np.concatenate(each) for each in zip(*covariances, strict=True)]
        return cls(views, joined, np.concatenate(sizes))

    def __len__(self) -> int:
        return len(self.amplitudes)

    def __getitem__(self, chosen: Indices) -> "TrialCovariances":
        covariances = [each[chosen] for each in self.covariances]
        return TrialCovariances(self.views, covariances, self.amplitudes[chosen])

    def on(self, part: Projection) -> Floats:
        """The covariances that a projection reads."""
        index, places = locate(self.views, part)
        return self.covariances[index][:, places[:, None], places]

    def features(self, parts: Iterable[Projection]) -> dict[Projection, Floats]:
        return {part: part.apply(self.on(part)) for part in dict.fromkeys(parts)}


def blank_views(decoder: DecoderParts) -> list[ReferenceCovariance]:
    """Each band and window with the rows that are read in it, and no means yet."""
    rows: dict[BandWindow, list[Indices]] = {}
    for part in decoder._model.projections():
        rows.setdefault(part.band_window, []).append(part.rows)
    nothing = np.empty(0)
    return [
        ReferenceCovariance(view, np.unique(np.hstack(own)), nothing, nothing)
        for view, own in rows.items()
    ]
