"""Fitting steps, each once for all the candidates that share it and the steps before it."""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from cachetools import LRUCache

from sweep.runtime.arrays import Indices
from sweep.runtime.vote import class_pairs
from sweep.steps.chain import Chain, Steps, TrialSelection
from sweep.trials import Signals

CACHE_BYTES = {"covariances": 192 << 20, "means": 48 << 20, "features": 96 << 20, "other": 64 << 20}
"""The size of each stage's cache. They are separate, so that large features that are used once do
not evict covariances, which are costly."""

_ENTRY_BYTES = 1024

WHOLE = 0
"""The split that trains on all of a study's training trials."""


class FitCache:
    """Fits steps on a study's splits, and keeps their results for other candidates.

    ``splits`` hold training positions among ``signals``, and are numbered from 1. There is always
    room for the covariances and means of a filter bank of ``bands`` bands.
    """

    def __init__(
        self, signals: Signals, labels: Indices, splits: Sequence[Indices] = (), bands: int = 1
    ) -> None:
        self.signals, self.labels = signals, labels
        self.class_pairs = class_pairs(labels.max() + 1)
        self.splits = [np.arange(len(labels)), *splits]
        self.seconds: dict[str, float] = defaultdict(float)
        least = {"covariances": 2 * bands + 3, "means": 4 * bands * len(self.splits)}
        self._caches: dict[str, LRUCache[Hashable, Any]] = {
            name: LRUCache(size, getsizeof=partial(_size, size // least.get(name, 1)))
            for name, size in CACHE_BYTES.items()
        }
        self._stage: str | None = None

    def output(self, steps: Steps, split: int) -> Any:
        """Return the result of the last of ``steps``, fitted on the training trials of ``split``.

        Earlier steps are fitted as it asks for them. Results are cached by steps and split, or by
        steps alone while none of them learns from the training set.
        """
        step, learns = steps[-1], any(earlier.learns for earlier in reversed(steps))
        cache = self._caches.get(step.stage, self._caches["other"])
        key = (steps, split if learns else None)
        if (value := cache.get(key)) is None:
            train = self._train(steps[:-1], split) if learns else self.splits[split][:0]
            outputs = partial(self.output, split=split)
            with self.timing(step.stage):
                value = step.fit(
                    Chain(steps[:-1], self.signals, train, self.labels[train], outputs)
                )
            cache[key] = value
        return value

    def _train(self, steps: Steps, split: int) -> Indices:
        train = self.splits[split]
        for place, step in enumerate(steps):
            if isinstance(step, TrialSelection):
                train = train[self.output(steps[: place + 1], split)]
        return train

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


def _size(most: int, value: Any) -> int:
    return min(_ENTRY_BYTES + getattr(value, "nbytes", 0), most)
