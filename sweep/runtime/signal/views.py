"""Covariances of chosen channels in a band and window: all that a decoder reads of a trial."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Indices, Mask
from .band_window import BandWindow


@dataclass(frozen=True, eq=False)
class View:
    """Some channels of a trial, in one band and window."""

    band_window: BandWindow
    rows: Indices
    """The channels' positions. With a delay, a channel's copy lies at its position + n_channels."""


@dataclass(frozen=True, eq=False)
class ReferenceCovariance(View):
    """The mean covariance of a decoder's training trials, which new signal is compared with."""

    mean: Floats
    """The mean of all classes, (rows, rows)."""
    classes: Floats
    """The mean of each class, (classes, rows, rows)."""


@dataclass(frozen=True, eq=False)
class TrialCovariances:
    """Trials that have been band-passed once, for features, signal checks and calibration alike."""

    views: Sequence[View]
    matrices: list[Floats]
    """The covariances of each view, (trials, rows, rows)."""
    amplitudes: Floats
    """The size of the unfiltered signal, (trials, channels)."""

    @classmethod
    def joined(cls, batches: Iterable[Self]) -> Self:
        batches = list(batches)
        by_view = zip(*(batch.matrices for batch in batches), strict=True)
        amplitudes = np.concatenate([batch.amplitudes for batch in batches])
        return cls(batches[0].views, list(map(np.concatenate, by_view)), amplitudes)

    def __len__(self) -> int:
        return len(self.amplitudes)

    def __getitem__(self, chosen: Indices | Mask) -> Self:
        matrices = [matrices[chosen] for matrices in self.matrices]
        return type(self)(self.views, matrices, self.amplitudes[chosen])

    def on(self, view: View) -> Floats:
        """Return the covariances (trials, rows, rows) of the band, window and rows of ``view``."""
        index, places = locate(self.views, view)
        return self.matrices[index].take(places, axis=1).take(places, axis=2)


def locate(views: Sequence[View], wanted: View) -> tuple[int, Indices]:
    """Find the first of ``views`` that holds all of ``wanted``'s rows, and their places in it."""
    for index, view in enumerate(views):
        if view.band_window == wanted.band_window:
            matches = wanted.rows[:, None] == view.rows
            if matches.any(axis=1).all():
                return index, matches.argmax(axis=1)
    raise ValueError("its filters and its reference covariances do not match")


def relocate(rows: Indices, channels: Indices, kept: Indices) -> Indices:
    """Turn positions within the list ``channels`` into positions within the sorted list ``kept``.

    A position beyond the list's end stands for a channel's delayed copy, in both.
    """
    lags, places = np.divmod(rows, len(channels))
    return np.searchsorted(kept, channels[places]) + lags * len(kept)
