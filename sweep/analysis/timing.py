"""Experiments on CPU time, on one thread, with this fold's training trials."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sweep.analysis.bench import DENSE, Bench, varied
from sweep.analysis.curves import Curve, Point
from sweep.decoding.classifiers import Setting, fit_rule, scaling
from sweep.filters.sequence import SOLVERS
from sweep.filters.solve import sparse_filter
from sweep.search.stages import WHOLE

_TIME = "CPU time, ms"
SOLVER_TIME = Curve("solver_time", "One filter at cardinality 2", "Channels", _TIME, True, True)
SRC_TIME = Curve("src_time", "Classifying one trial", "Training trials in the dictionary", _TIME)

_CHANNELS = (4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_SHIN_PAIRS = 9
_REPEATS = 5


def solver_time(bench: Bench) -> Iterator[Point]:
    dense = bench.contenders[DENSE].proposal
    view = bench.stages.fit(dense, WHOLE).pairs[0].projections[0].view
    moments = bench.stages.moments(dense, view, WHOLE)
    size = len(moments.live)
    for count in [*(n for n in _CHANNELS if n < size), size]:
        rows = moments.live[np.linspace(0, size - 1, count).round().astype(int)]
        a, b = moments.classes[:2][:, rows[:, None], rows]
        for method in (*SOLVERS, "csp"):
            spent = _milliseconds(partial(sparse_filter, a, b, method, min(2, count)))
            yield Point(SOLVER_TIME, method, count, spent)


def src_time(bench: Bench) -> Iterator[Point]:
    pairs = max(min(_SHIN_PAIRS, bench.study.space.rank // 2), 1)
    proposal = varied(bench.contenders[DENSE], pairs=pairs, features="power").proposal
    features, labels = bench.stages.fit(proposal, WHOLE).pairs[0].features, bench.stages.labels
    first, second = (np.flatnonzero(labels == label) for label in (0, 1))
    most = min(len(first), len(second))
    for count in np.unique(np.linspace(2, most, 6).round().astype(int)).tolist():
        train = np.concatenate([first[:count], second[:count]])
        for setting in (Setting("src"), Setting("svm-rbf", 1.0, 1 / features.shape[1])):
            centre, spread = scaling(features[train], "power", setting.classifier)
            scaled = (features - centre) / spread
            rule = fit_rule(setting, scaled[train], labels[train] == 1)
            trial = scaled.mean(axis=0, keepdims=True)  # no dictionary holds it
            yield Point(
                SRC_TIME, setting.classifier, len(train), _milliseconds(partial(rule.decide, trial))
            )


def _milliseconds(work: Callable[[], object]) -> float:
    """The median of a few calls, after one that may compile."""
    work()
    spent = []
    for _ in range(_REPEATS):
        start = time.thread_time()
        work()
        spent.append(time.thread_time() - start)
    return 1000 * float(np.median(spent))
