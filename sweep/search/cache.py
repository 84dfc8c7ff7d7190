"""From raw trials to features. Each stage is computed once for the candidates that share it."""

import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.features import Projection, combine, matrix_function, measure
from sweep.runtime.signal import (
    Band,
    BandWindow,
    covariances,
    design_band_pass,
    view_samples,
    without_offset,
)
from sweep.runtime.vote import class_pairs
from sweep.search.candidate import Proposal
from sweep.search.space import Space, values_of
from sweep.solvers.pencil import shrink
from sweep.solvers.scores import elbow, top_channels
from sweep.solvers.solver import Filter, Sparsity
from sweep.steps.class_covariances import ClassCovariances, class_covariances
from sweep.steps.spatial import RANKED, Contrast, row_scores, shared_order
from sweep.steps.trials import Trials

CACHE_BYTES = {"covariances": 192 << 20, "means": 48 << 20, "features": 96 << 20, "other": 64 << 20}
"""Apart, so that large features that are used once do not push out what is dear to make. The first
two grow to hold one filter bank, or every lookup would filter the raw trials again."""

_CHUNK_BYTES = 16 << 20
_ENTRY_BYTES = 1024
_LEAST_TANGENT_LOADING = 1e-4

WHOLE = 0
"""The split that trains on all of a study's training trials."""

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class PairFit:
    """The filters of one pair of classes, for each band, and the features that they give."""

    projections: tuple[Projection, ...]
    filters: tuple[list[Filter], ...]
    features: Floats
    """(trials, features), for all of the study's training trials."""


@dataclass(frozen=True, eq=False)
class Fit:
    pairs: list[PairFit]
    cardinality: int | None

    @property
    def nbytes(self) -> int:
        return sum(
            pair.features.nbytes + sum(4 * part.weights.nbytes + 4096 for part in pair.projections)
            for pair in self.pairs
        )

    def electrodes(self, n_channels: int) -> Indices:
        rows = [part.rows for pair in self.pairs for part in pair.projections]
        return np.unique(np.concatenate(rows) % n_channels)

    @property
    def penalties(self) -> list[float]:
        filters = (each for pair in self.pairs for band in pair.filters for each in band)
        return [float(f"{each.penalty:.6g}") for each in filters if each.penalty is not None]


class FitCache:
    """Sees the trials ``train`` and no others. ``splits`` are positions within them, and are
    numbered from 1; split ``WHOLE`` is all of them."""

    def __init__(
        self, trials: Trials, train: Indices, space: Space, splits: Sequence[Indices] = ()
    ) -> None:
        self.trials, self.space, self.train = trials, space, train
        self.labels = trials.labels[train]
        self.pairs = class_pairs(len(trials.classes))
        self.splits = [np.arange(len(train)), *splits]
        self.seconds: dict[str, float] = defaultdict(float)
        self._caches: dict[str, LRUCache[Hashable, Any]] = {
            name: LRUCache(max(size, self._bank_bytes(name)), getsizeof=_size)
            for name, size in CACHE_BYTES.items()
        }
        self._stage: str | None = None

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Count seconds toward ``stage``, less those of the stages that it calls."""
        caller, self._stage, start = self._stage, stage, time.perf_counter()
        try:
            yield
        finally:
            spent, self._stage = time.perf_counter() - start, caller
            self.seconds[stage] += spent
            if caller:
                self.seconds[caller] -= spent

    def fit(self, proposal: Proposal, split: int) -> Fit:
        return self._once("features", (proposal, split), lambda: self._fit(proposal, split))

    def band_pass(self, band: Band) -> Floats:
        return self._once("covariances", band, lambda: design_band_pass(band, self.trials.sfreq))

    def moments(self, proposal: Proposal, view: BandWindow, split: int) -> ClassCovariances:
        """Made for all splits at once, so that the baselines' covariances need not be kept."""
        with_rest, baselines = proposal.alpha < 1, self.trials.baselines

        def compute() -> tuple[ClassCovariances, ...]:
            rest = None
            if with_rest and baselines is not None:
                whole = replace(view, start=self.trials.lead_in, stop=baselines.shape[2])
                with self.timing("covariances"):
                    rest = self._band_passed(baselines, whole)
            matrices = self._covariances(view)
            return tuple(
                class_covariances(matrices, rest, self.labels, train, proposal.mean)
                for train in self.splits
            )

        return self._once("means", (view, proposal.mean, with_rest), compute)[split]

    def _bank_bytes(self, cache: str) -> int:
        """What the largest filter bank takes of a cache, with a band to spare."""
        dimensions = self.space.dimensions
        bands = 1 + max(map(len, values_of(dimensions["band"])))
        rows = len(self.trials.channels) * (2 if max(values_of(dimensions["delay"])) else 1)
        means = len(self.splits) * (len(self.trials.classes) + 1 + len(self.train) // rows + 1)
        matrices = {"covariances": len(self.train), "means": 2 * means}
        return 8 * bands * rows**2 * matrices.get(cache, 0)

    def _once(self, stage: str, key: Hashable, compute: Callable[[], T]) -> T:
        cache = self._caches.get(stage, self._caches["other"])
        value = cache.get((stage, key))
        if value is None:
            with self.timing(stage):
                value = compute()
            if _size(value) <= cache.maxsize:
                cache[stage, key] = value
        return value

    def _views(self, proposal: Proposal) -> list[BandWindow]:
        trials = self.trials
        start, stop = (
            min(
                trials.lead_in + round((t - trials.window[0]) * trials.sfreq),
                trials.signals.shape[2],
            )
            for t in proposal.window
        )
        delay = max(round(proposal.delay * trials.sfreq), 1) if proposal.delay else 0
        return [BandWindow(band, start, stop, delay, self.space.causal) for band in proposal.band]

    def _covariances(self, view: BandWindow) -> Floats:
        return self._once("covariances", view, lambda: self._band_passed(self.trials.signals, view))

    def _band_passed(self, signals: Floats, view: BandWindow) -> Floats:
        """The training trials' covariances, a few trials at a time."""
        rows = signals.shape[1] * (2 if view.delay else 1)
        matrices = np.empty((len(self.train), rows, rows))
        step = max(_CHUNK_BYTES // (8 * signals[0].size), 1)
        for first in range(0, len(self.train), step):
            chunk = without_offset(signals[self.train[first : first + step]])
            samples = view_samples(chunk, view, self.band_pass(view.band))
            matrices[first : first + step] = covariances(samples)
        return matrices

    def _fit(self, proposal: Proposal, split: int) -> Fit:
        views = self._views(proposal)
        with self.timing("filters"):
            if proposal.by_elbow:
                proposal = replace(proposal, cardinality=self._elbow(proposal, views, split))
            bands = [self._filters(proposal, view, split) for view in views]
        pairs = []
        for found in zip(*bands, strict=True):
            parts = [
                self._project(proposal, view, split, rows, filters)
                for view, (rows, filters) in zip(views, found, strict=True)
            ]
            features = combine(proposal.features, [measures for _, measures in parts])
            if not np.isfinite(features).all():
                raise np.linalg.LinAlgError("the features are not finite")
            projections = tuple(projection for projection, _ in parts)
            pairs.append(PairFit(projections, tuple(filters for _, filters in found), features))
        return Fit(pairs, proposal.cardinality)

    def _filters(
        self, proposal: Proposal, view: BandWindow, split: int
    ) -> list[tuple[Indices, list[Filter]]]:
        """For each pair of classes, the rows in use and the filters on them."""
        rows = self._rows(proposal, view, split)
        if proposal.method in RANKED:
            rows = self._top_rows(proposal, view, split, rows)
        if proposal.pairs is None:
            return [(rows, [])] * len(self.pairs)
        sparsity = Sparsity(proposal.cardinality, proposal.penalty, bool(proposal.refit))
        found = []
        for pair in self.pairs:
            contrast = self._contrast(proposal, view, split, pair, rows)
            filters = contrast.filters(proposal.method, sparsity, proposal.pairs)
            found.append((np.flatnonzero(np.any([f.weights for f in filters], axis=0)), filters))
        return found

    def _rows(self, proposal: Proposal, view: BandWindow, split: int) -> Indices:
        """The rows that the method may choose from."""
        channels = np.array(
            self.space.manual if proposal.method == "manual" else self.space.channels
        )
        if proposal.electrodes:
            channels = np.sort(self._shared_order(proposal, split)[-proposal.electrodes :])
        if view.delay:
            channels = np.concatenate([channels, channels + len(self.trials.channels)])
        live = self.moments(proposal, view, split).live
        rows = channels[np.isin(channels, live, kind="table")]
        if not rows.size:
            raise np.linalg.LinAlgError("every channel to choose from is flat")
        return rows

    def _shared_order(self, proposal: Proposal, split: int) -> Indices:
        views = tuple(replace(view, delay=0) for view in self._views(proposal))

        def compute() -> Indices:
            bands = [self.moments(proposal, view, split) for view in views]
            channels = np.intersect1d(self.space.channels, bands[0].live)
            return shared_order(bands, channels, proposal.regularisation)

        key = (views, split, proposal.mean, proposal.regularisation)
        return self._once("electrodes", key, compute)

    def _top_rows(self, proposal: Proposal, view: BandWindow, split: int, rows: Indices) -> Indices:
        """One set for all pairs of classes, by the sum of their scores."""
        moments = self.moments(proposal, view, split)
        scores = np.zeros(len(rows))
        for pair in self.pairs:
            contrast = self._contrast(proposal, view, split, pair, rows)
            scores += row_scores(proposal.method, moments, pair, contrast, proposal.pairs or 1)
        return rows[top_channels(scores, proposal.cardinality or len(rows))]

    def _contrast(
        self, proposal: Proposal, view: BandWindow, split: int, pair: tuple[int, int], rows: Indices
    ) -> Contrast:
        how = proposal.regularisation
        return self._once(
            "filters",
            (view, split, proposal.mean, how, pair, rows.tobytes()),
            lambda: Contrast(self.moments(proposal, view, split), pair, rows, how),
        )

    def _elbow(self, proposal: Proposal, views: list[BandWindow], split: int) -> int:
        """From ρ of each class's first filter, averaged over classes, pairs and bands."""
        least = 2 * (proposal.pairs or 1) if proposal.method in RANKED else 1
        cardinalities = [k for k in self.space.elbow if k >= least]
        curve = []
        for cardinality in cardinalities:
            first = replace(proposal, cardinality=cardinality, pairs=1)
            found = [pair for view in views for pair in self._filters(first, view, split)]
            curve.append(float(np.mean([each.ratio for _, filters in found for each in filters])))
        return elbow(cardinalities, curve)

    def _project(
        self, proposal: Proposal, view: BandWindow, split: int, rows: Indices, filters: list[Filter]
    ) -> tuple[Projection, Floats]:
        """Weights take out the signal's unit, so that a typical energy is near 1."""
        moments = self.moments(proposal, view, split)

        def measured(projection: Projection) -> tuple[Projection, Floats]:
            matrices = self._covariances(view)
            if len(rows) < matrices.shape[1]:
                matrices = matrices[:, rows[:, None], rows]
            return projection, measure(proposal.features, projection, matrices)

        if proposal.features != "tangent":
            weights = np.array([each.weights[rows] for each in filters])
            return measured(Projection(view, rows, weights / np.sqrt(moments.power)))

        def tangent() -> tuple[Projection, Floats]:
            share = max(proposal.shrinkage, _LEAST_TANGENT_LOADING)
            centre = moments.power * moments.classes[:, rows[:, None], rows].mean(axis=0)
            whitener = matrix_function(shrink(centre, share), lambda values: values**-0.5)
            return measured(
                Projection(view, rows, whitener, float(share * centre.diagonal().mean()))
            )

        key = (view, split, proposal.mean, proposal.shrinkage, rows.tobytes())
        return self._once("features", key, tangent)


def _size(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_size, value))
    return _ENTRY_BYTES + getattr(value, "nbytes", 0)
