"""The one way in which a decoder is evaluated: raw trials, covariances, features, margins."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from .algebra import side_by_side
from .arrays import Floats, Indices
from .classifiers import FittedClassifier
from .features import Projection
from .signal.band_window import Band, BandWindow, covariances, without_offset
from .signal.check import amplitudes
from .signal.views import TrialCovariances, View, relocate
from .vote import class_scores, tanh_margin

BATCH = 64
"""How many trials are band-passed at a time, which bounds the memory."""

FeatureValues = dict[Projection, Floats]
"""The features, (trials, features), that each fitted projection gives for some trials."""


@dataclass(frozen=True, eq=False)
class PairClassifier:
    """The features, the standardisation and the classifier that tell two classes apart."""

    projections: tuple[Projection, ...]
    centre: Floats
    spread: Floats
    classifier: FittedClassifier

    def inputs(self, features: FeatureValues) -> Floats:
        """Return the standardised (trials, features) that the classifier takes."""
        joined = side_by_side([features[projection] for projection in self.projections])
        return (joined - self.centre) / self.spread


Member = tuple[PairClassifier, ...]
"""One fitted candidate: a classifier for each pair of classes, in the order of ``class_pairs``."""


@dataclass(frozen=True, eq=False)
class Model:
    """The filters, features and classifiers of one fitted candidate, or of a vote of several."""

    n_channels: int
    n_classes: int
    band_passes: dict[Band, Floats]
    members: tuple[Member, ...]
    reference: tuple[int, ...] = ()
    """The channels whose mean is subtracted from all channels, to re-reference them."""
    shares: tuple[float, ...] = ()
    """Each member's weight in the vote; empty for equal weights."""

    def pairs(self) -> Iterator[PairClassifier]:
        return (pair for member in self.members for pair in member)

    @cached_property
    def projections(self) -> list[Projection]:
        """The distinct fitted features, one for each band, pair of classes and member at most."""
        return list(dict.fromkeys(part for pair in self.pairs() for part in pair.projections))

    @cached_property
    def views(self) -> list[View]:
        """Each band and window that the model filters, with all channels that it reads there."""
        rows: dict[BandWindow, list[Indices]] = defaultdict(list)
        for projection in self.projections:
            rows[projection.band_window].append(projection.rows)
        return [View(window, np.unique(np.hstack(read))) for window, read in rows.items()]

    def covariances(self, trials: Floats) -> TrialCovariances:
        """Band-pass raw (trials, channels, samples) once for each view, and take covariances."""
        if len(trials) > BATCH:
            batches = np.split(trials, range(BATCH, len(trials), BATCH))
            return TrialCovariances.joined(map(self.covariances, batches))
        trials = trials.astype(np.float64, copy=False)
        sizes, matrices = amplitudes(trials), []
        cleaned: dict[object, Floats] = {}
        with np.errstate(invalid="ignore", over="ignore"):  # the signal checks name such trials
            if self.reference:
                trials = without_offset(trials)
                trials = trials - trials[:, self.reference].mean(axis=1, keepdims=True)
            for view, (channels, rows) in zip(self.views, self._inputs, strict=True):
                window = view.band_window
                if window.cleaning not in cleaned:
                    cleaned[window.cleaning] = window.cleaned(trials)
                signals = cleaned[window.cleaning][:, channels]
                samples = window.band_passed(signals, self.band_passes[window.band])
                matrices.append(covariances(samples[:, rows] if window.delay else samples))
        return TrialCovariances(self.views, matrices, sizes)

    def features(self, trials: TrialCovariances) -> FeatureValues:
        return {part: part.apply(trials.on(part)) for part in self.projections}

    def decisions(self, features: FeatureValues) -> Floats:
        """Return every classifier's decision values, as (trials, members, pairs of classes)."""
        values = [pair.classifier.decide(pair.inputs(features)) for pair in self.pairs()]
        return np.transpose(values).reshape(-1, len(self.members), len(self.members[0]))

    def margins(self, features: FeatureValues) -> Floats:
        """Return the members' mean margin, from −1 to 1, as (trials, pairs of classes)."""
        shares = self.shares or [1 / len(self.members)] * len(self.members)
        return np.array(shares) @ tanh_margin(self.decisions(features))

    def scores(self, trials: TrialCovariances) -> Floats:
        """Return (trials, classes). Each row adds up to 1, and its largest is the prediction."""
        return class_scores(self.margins(self.features(trials)), self.n_classes)

    def with_projections(self, change: Callable[[Projection], Projection]) -> Self:
        """Return a copy in which ``change`` has replaced every projection."""
        changed = cache(change)  # pairs of classes that share a projection go on sharing it

        def changed_pair(pair: PairClassifier) -> PairClassifier:
            return replace(pair, projections=tuple(map(changed, pair.projections)))

        return replace(self, members=tuple(tuple(map(changed_pair, m)) for m in self.members))

    @cached_property
    def _inputs(self) -> list[tuple[Indices, Indices]]:
        """For each band and window, the channels to band-pass, and which outputs are then read."""
        inputs = []
        for view in self.views:
            channels = np.unique(view.rows % self.n_channels)
            inputs.append((channels, relocate(view.rows, np.arange(self.n_channels), channels)))
        return inputs
