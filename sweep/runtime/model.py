"""The arithmetic of a decoder: raw trials in, a margin for each pair of classes out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from .arrays import Floats, Indices
from .classifiers import FittedClassifier
from .features import Power, Projection, side_by_side
from .signal import Band, BandWindow, covariances, without_offset
from .vote import class_scores, squash

_BATCH = 64


@dataclass(frozen=True, eq=False)
class PairClassifier:
    """What tells one pair of classes apart."""

    projections: tuple[Projection, ...]
    centre: Floats
    spread: Floats
    classifier: FittedClassifier

    def inputs(self, features: dict[Projection, Floats]) -> Floats:
        own = side_by_side([features[part] for part in self.projections])
        return (own - self.centre) / self.spread

    def decide(self, features: dict[Projection, Floats]) -> Floats:
        return self.classifier.decide(self.inputs(features))


class View(Protocol):
    """Some rows in one band and window."""

    @property
    def band_window(self) -> BandWindow: ...
    @property
    def rows(self) -> Indices: ...


Member = tuple[PairClassifier, ...]
"""One for each pair of classes, in the order of ``class_pairs``."""


@dataclass(frozen=True, eq=False)
class Model:
    """One member, or the mean margin of several."""

    n_channels: int
    n_classes: int
    band_passes: dict[Band, Floats]
    members: tuple[Member, ...]
    reference: tuple[int, ...] = ()
    """The channels whose mean is subtracted from all."""
    shares: tuple[float, ...] = ()
    """What each member counts for, if not all the same."""

    def projections(self) -> Iterator[Projection]:
        return (part for member in self.members for pair in member for part in pair.projections)

    def scores(self, trials: Floats) -> Floats:
        """(trials, classes) from raw (trials, channels, samples)."""
        return class_scores(self.margins(trials), self.n_classes)

    def margins(self, trials: Floats) -> Floats:
        """(trials, pairs) from the same."""
        if 0 < len(trials) <= _BATCH:
            return self._margins(trials)
        batches = (self._margins(trials[i : i + _BATCH]) for i in range(0, len(trials), _BATCH))
        return np.concatenate([np.empty((0, len(self.members[0]))), *batches])

    def covariances(self, trials: Floats, views: Sequence[View]) -> list[Floats]:
        """For each view, (trials, rows, rows) from the same."""
        found: list[list[Floats]] = [[] for _ in views]
        for start in range(0, len(trials), _BATCH):
            batch = self._referenced(trials[start : start + _BATCH])
            for own, view in zip(found, views, strict=True):
                channels = np.unique(view.rows % self.n_channels)
                rows = relocate(view.rows, np.arange(self.n_channels), channels)
                sections = self.band_passes[view.band_window.band]
                own.append(
                    covariances(view.band_window.samples(batch[:, channels], sections)[:, rows])
                )
        return [np.concatenate(own) for own in found]

    def _referenced(self, trials: Floats) -> Floats:
        trials = without_offset(trials)
        if self.reference:
            trials -= trials[:, self.reference].mean(axis=1, keepdims=True)
        return trials

    def _margins(self, trials: Floats) -> Floats:
        trials = self._referenced(trials)
        features: dict[Projection, Floats] = {}
        for readers in self._readers:
            features |= readers.apply(trials, self.band_passes[readers.band_window.band])
        return self.margins_from(features)

    def margins_from(self, features: dict[Projection, Floats]) -> Floats:
        decisions = np.array(
            [[pair.decide(features) for pair in member] for member in self.members]
        )
        if self.shares:
            return np.tensordot(self.shares, squash(decisions), axes=1).T
        return squash(decisions).sum(axis=0).T / len(self.members)

    @cached_property
    def _readers(self) -> list["_Readers"]:
        found: dict[BandWindow, list[Projection]] = {}
        for part in dict.fromkeys(self.projections()):
            found.setdefault(part.band_window, []).append(part)
        return [_Readers(self.n_channels, parts) for parts in found.values()]


class _Readers:
    """The projections that read one band and window, which is filtered once for all of them."""

    def __init__(self, n_channels: int, parts: list[Projection]) -> None:
        self.band_window = parts[0].band_window
        self.channels = np.unique(np.concatenate([part.rows for part in parts]) % n_channels)
        self.rows = {p: relocate(p.rows, np.arange(n_channels), self.channels) for p in parts}
        # Spatial and temporal filters commute, so band-pass whichever signals are fewer.
        self.spatial: Floats | None = None
        self.powers = [part for part in parts if isinstance(part, Power)]
        are_fewer = sum(part.size for part in parts) < len(self.channels)
        if are_fewer and self.powers == parts and not self.band_window.delay:
            spread = np.eye(n_channels)
            self.spatial = np.vstack([part.weights @ spread[part.rows] for part in parts])

    def apply(self, trials: Floats, sections: Floats) -> dict[Projection, Floats]:
        if self.spatial is None:
            matrices = covariances(self.band_window.samples(trials[:, self.channels], sections))
            return {p: p.apply(matrices[:, rows[:, None], rows]) for p, rows in self.rows.items()}
        outputs = self.band_window.samples(self.spatial @ trials, sections)
        energies, start = (outputs * outputs).sum(axis=-1) / outputs.shape[-1], 0
        found: dict[Projection, Floats] = {}
        for part in self.powers:
            found[part] = part.from_energies(energies[:, start : start + part.size])
            start += part.size
        return found


def relocate(rows: Indices, channels: Indices, kept: Indices) -> Indices:
    """Where rows that count within ``channels`` lie among the sorted channels ``kept``."""
    lags, places = np.divmod(rows, len(channels))
    return np.searchsorted(kept, channels[places]) + lags * len(kept)


def with_projections(
    members: Sequence[Member], change: Callable[[Projection], Projection]
) -> tuple[Member, ...]:
    changed = cache(change)  # pairs of classes that share a projection go on sharing it
    return tuple(
        tuple(replace(pair, projections=tuple(map(changed, pair.projections))) for pair in member)
        for member in members
    )
