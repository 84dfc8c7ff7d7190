"""The arithmetic of a decoder: raw trials in, a margin for each pair of classes out."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Indices
from .classifiers import FittedClassifier
from .features import Projection, combine, measure
from .signal import Band, BandWindow, covariances, view_samples, without_offset
from .vote import class_scores, squash

_BATCH = 64


@dataclass(frozen=True, eq=False)
class PairClassifier:
    """What tells one pair of classes apart."""

    projections: tuple[Projection, ...]
    features: str
    centre: Floats
    spread: Floats
    rule: FittedClassifier

    def decide(self, measures: list[Floats]) -> Floats:
        return self.rule.decide((combine(self.features, measures) - self.centre) / self.spread)


Member = tuple[PairClassifier, ...]
"""A head for each pair of classes, in the order of ``class_pairs``."""


@dataclass(frozen=True, eq=False)
class Model:
    """One member, or the mean margin of several."""

    n_channels: int
    n_classes: int
    band_passes: dict[Band, Floats]
    members: tuple[Member, ...]

    def heads(self) -> Iterator[PairClassifier]:
        return (head for member in self.members for head in member)

    def scores(self, trials: Floats) -> Floats:
        """(trials, classes) from raw (trials, channels, samples)."""
        if len(trials) > _BATCH:
            starts = range(0, len(trials), _BATCH)
            return np.concatenate([self.scores(trials[i : i + _BATCH]) for i in starts])
        if not len(trials):
            return np.empty((0, self.n_classes))
        return class_scores(self._margins(trials), self.n_classes)

    def _margins(self, trials: Floats) -> Floats:
        """(trials, pairs) from raw (trials, channels, samples)."""
        trials = without_offset(trials)
        measures: dict[Projection, Floats] = {}
        for view, readers in self._readers.items():
            measures |= readers.measure(trials, self.band_passes[view.band])
        decisions = np.array(
            [
                [head.decide([measures[part] for part in head.projections]) for head in member]
                for member in self.members
            ]
        )
        return squash(decisions).sum(axis=0).T / len(self.members)

    @cached_property
    def _readers(self) -> dict[BandWindow, "_Readers"]:
        kinds: dict[BandWindow, dict[Projection, str]] = {}
        for head in self.heads():
            for projection in head.projections:
                kinds.setdefault(projection.view, {})[projection] = head.features
        return {view: _Readers(view, self.n_channels, found) for view, found in kinds.items()}


class _Readers:
    """The projections that read one view, which is filtered once for all of them."""

    def __init__(self, view: BandWindow, n_channels: int, kinds: dict[Projection, str]) -> None:
        self.view, self.kinds = view, kinds
        self.channels = np.unique(np.concatenate([part.rows for part in kinds]) % n_channels)
        self.rows: dict[Projection, Indices] = {
            part: relocate(part.rows, n_channels, self.channels) for part in kinds
        }
        # Spatial and temporal filters commute, so band-pass whichever signals are fewer.
        self.spatial: Floats | None = None
        n_filters = sum(len(part.weights) for part in kinds)
        if not view.delay and "tangent" not in kinds.values() and n_filters < len(self.channels):
            spread = np.eye(n_channels)
            self.spatial = np.vstack([part.weights @ spread[part.rows] for part in kinds])

    def measure(self, trials: Floats, sections: Floats) -> dict[Projection, Floats]:
        found = {}
        if self.spatial is None:
            matrices = covariances(view_samples(trials[:, self.channels], self.view, sections))
            for part, rows in self.rows.items():
                found[part] = measure(self.kinds[part], part, matrices[:, rows[:, None], rows])
            return found
        outputs = view_samples(self.spatial @ trials, self.view, sections)
        energies, start = (outputs * outputs).sum(axis=-1) / outputs.shape[-1], 0
        for part in self.kinds:
            found[part] = energies[:, start : start + len(part.weights)]
            start += len(part.weights)
        return found


def relocate(rows: Indices, n_channels: int, kept: Indices) -> Indices:
    """Where ``rows`` of a view lie once only the sorted channels ``kept`` remain."""
    return np.searchsorted(kept, rows % n_channels) + rows // n_channels * len(kept)
