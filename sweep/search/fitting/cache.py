"""A cache of fitted steps, so that candidates that begin with the same steps fit them once."""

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
"""The size in bytes of each cache, by the kind of result that it holds. Separate caches keep large
features, which are used once, from evicting costly covariances."""

_ENTRY_BYTES = 1024

WHOLE = 0
"""The number by which ``FitCache`` knows the whole training set. Inner folds count from 1."""


class FitCache:
    """Fits candidates' steps on a study's training sets, and keeps the results for reuse.

    Each of ``splits`` lists an inner fold's training trials, as indices into ``signals``. They are
    numbered from 1. ``bands`` is the size of the largest filter bank that the cache must hold.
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
        """Return the result of the last of ``steps``, fitted on the training set number ``split``.

        Earlier steps are fitted when a later one needs them. If none of the steps learns from the
        training set, all splits share one cached result.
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
        """Add the ``with`` block's duration to ``seconds[stage]``, less that of nested stages."""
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
