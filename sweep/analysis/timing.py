"""Experiments that measure the CPU time of filter solvers and of classifiers, on one thread."""

import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sweep.analysis.curves import Curve, CurvePoint
from sweep.analysis.held_out_fold import DENSE, HeldOutFold, varied
from sweep.search.fitting.cache import WHOLE
from sweep.solvers.sequence import SOLVERS
from sweep.solvers.solve import sparse_filter
from sweep.steps.chain import up_to
from sweep.steps.class_means import ClassMeans
from sweep.steps.classifiers.src import SparseRepresentation
from sweep.steps.classifiers.svm import RbfSvm
from sweep.steps.features import Power

_TIME = "CPU time, ms"
SOLVER_TIME = Curve("solver_time", "One filter at cardinality 2", "Channels", _TIME, True, True)
SRC_TIME = Curve("src_time", "Classifying one trial", "Training trials in the dictionary", _TIME)

_CHANNELS = (4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_SHIN_PAIRS = 9
_REPEATS = 5


def solver_time(fold: HeldOutFold) -> Iterator[CurvePoint]:
    (steps,) = fold.study.comparator_space.bands(fold.contenders[DENSE])
    means = fold.cache.output(up_to(steps, ClassMeans), WHOLE)
    size = len(means.live)
    for count in [*(n for n in _CHANNELS if n < size), size]:
        rows = means.live[np.linspace(0, size - 1, count).round().astype(int)]
        a, b = means.classes[:2][:, rows[:, None], rows]
        for method in (*SOLVERS, "csp"):
            spent = _milliseconds(partial(sparse_filter, a, b, method, min(2, count)))
            yield CurvePoint(SOLVER_TIME, method, count, spent)


def src_time(fold: HeldOutFold) -> Iterator[CurvePoint]:
    pairs = max(min(_SHIN_PAIRS, fold.study.space.rank // 2), 1)
    (band,) = fold.bands(varied(fold.contenders[DENSE], pairs=pairs, features=Power.word))
    features, labels = band.values[0], fold.cache.labels
    first, second = (np.flatnonzero(labels == label) for label in (0, 1))
    most = min(len(first), len(second))
    for count in np.unique(np.linspace(2, most, 6).round().astype(int)).tolist():
        train = np.concatenate([first[:count], second[:count]])
        for setting in (SparseRepresentation(), RbfSvm(C=1.0, gamma=1 / features.shape[1])):
            centre, spread = setting.scaling(features[train], Power())
            scaled = (features - centre) / spread
            rule = setting.fit(scaled[train], labels[train] == 1)
            trial = scaled.mean(axis=0, keepdims=True)  # no dictionary holds it
            spent = _milliseconds(partial(rule.decide, trial))
            yield CurvePoint(SRC_TIME, setting.word, len(train), spent)


def _milliseconds(work: Callable[[], object]) -> float:
    """Return the median CPU time of a few calls in ms, after a first call that may compile."""
    work()
    spent = timeit.repeat(work, timer=time.thread_time, repeat=_REPEATS, number=1)
    return 1000 * float(np.median(spent))
