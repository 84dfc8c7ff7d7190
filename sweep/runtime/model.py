"""The arithmetic of a decoder: raw trials in, a margin for each pair of classes out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from .arrays import Floats, Indices
from .classifier_bank import ClassifierBank
from .classifiers import FittedClassifier
from .extraction import Extractor
from .features import Projection, relocate, side_by_side
from .signal import Band, BandWindow, covariances, without_offset
from .vote import class_scores, tanh_margin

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

    def holds(self, kind: type[FittedClassifier]) -> bool:
        return any(isinstance(pair.classifier, kind) for member in self.members for pair in member)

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
            batch, cleaned = self._referenced(trials[start : start + _BATCH]), {}
            for own, view in zip(found, views, strict=True):
                if (window := view.band_window).cleaning not in cleaned:
                    cleaned[window.cleaning] = window.cleaned(batch)
                channels = np.unique(view.rows % self.n_channels)
                rows = relocate(view.rows, np.arange(self.n_channels), channels)
                signals, sections = (
                    cleaned[window.cleaning][:, channels],
                    self.band_passes[window.band],
                )
                own.append(
                    covariances(window.band_passed(signals, sections))[:, rows[:, None], rows]
                )
        return [np.concatenate(own) for own in found]

    def _referenced(self, trials: Floats) -> Floats:
        if not self.reference:
            return trials
        trials = without_offset(trials)
        return trials - trials[:, self.reference].mean(axis=1, keepdims=True)

    def _margins(self, trials: Floats) -> Floats:
        return self._voted(self._bank.decisions(self._extractor.features(self._referenced(trials))))

    def margins_from(self, features: dict[Projection, Floats]) -> Floats:
        """The same from each projection's features."""
        pairs = (pair for member in self.members for pair in member)
        return self._voted(np.transpose([pair.decide(features) for pair in pairs]))

    def _voted(self, decisions: Floats) -> Floats:
        """From (trials, every member's pairs in turn)."""
        return self._shares @ tanh_margin(decisions).reshape(
            len(decisions), len(self.members), len(self.members[0])
        )

    @cached_property
    def _shares(self) -> Floats:
        return np.array(self.shares or [1 / len(self.members)] * len(self.members))

    @cached_property
    def _extractor(self) -> Extractor:
        return Extractor(self.n_channels, list(dict.fromkeys(self.projections())), self.band_passes)

    @cached_property
    def _bank(self) -> ClassifierBank:
        pairs, columns = (
            [pair for member in self.members for pair in member],
            self._extractor.columns,
        )
        inputs = [np.concatenate([columns[part] for part in pair.projections]) for pair in pairs]
        return ClassifierBank(inputs, [(p.centre, p.spread, p.classifier) for p in pairs])


def with_projections(
    members: Sequence[Member], change: Callable[[Projection], Projection]
) -> tuple[Member, ...]:
    changed = cache(change)  # pairs of classes that share a projection go on sharing it
    return tuple(
        tuple(replace(pair, projections=tuple(map(changed, pair.projections))) for pair in member)
        for member in members
    )
