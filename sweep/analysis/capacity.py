"""Experiments that vary one hyperparameter, or the training set, and hold the rest as searched."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sweep.analysis.curves import ACCURACY, ERROR, Curve, CurvePoint
from sweep.analysis.held_out_fold import DENSE, HeldOutFold, has_filters, varied
from sweep.search.fitting.scoring import NUMERICAL_FAULTS
from sweep.search.space.space import values_of
from sweep.steps.methods import ChannelRanking
from sweep.steps.step import Point
from sweep.steps.table import METHODS

_K = "Cardinality"
ERROR_BY_CARDINALITY = Curve("error_by_cardinality", "Error against cardinality", _K, ERROR, True)
IRQ = Curve("irq_by_cardinality", "IRQ on the training trials", _K, "ρ, % of its largest", True)
PENALTY = Curve("lambda_by_cardinality", "The λ that each cardinality took", _K, "λ", True, True)
ERROR_BY_ALPHA = Curve("error_by_alpha", "Error against cardinality, for each α", _K, ERROR, True)
LEARNING = Curve("learning_curve", "Error against training trials", "Training trials", ERROR)
FILTERS = Curve("accuracy_by_filters", "Accuracy against filters", "Filters in a band", ACCURACY)
CHANNEL_SETS = Curve("channel_sets", "Chosen channels, then CSP + LDA", "Channels", ERROR, True)
GROUPS = Curve("accuracy_by_group", "Each group, trained on the others", "Group", ACCURACY)

_CARDINALITIES = (1, 2, 5, 10, 15, 20, 30, 40)
_ALPHAS = (0.0, 0.25, 0.5, 0.75, 1.0)
TRIALS_IN_A_CLASS = (3, 5, 8, 11, 14, 20, 28, 40, 60, 90, 130, 200, 300, 500)
_DRAWS = 3
_PAIRS = (1, 2, 3, 4, 6, 9)


def cardinalities(fold: HeldOutFold) -> list[int]:
    size = len(fold.study.space.channels)
    return [*(k for k in _CARDINALITIES if k < size), size]


def sparse_contenders(fold: HeldOutFold) -> dict[str, Point]:
    """Return the fold's compared candidates whose method has a cardinality, by series name. If
    there are none, return plain CSP + LDA with SSP in place of CSP."""
    sparse = {
        name: varied(candidate, electrodes=None, pairs=candidate.get("pairs") or 1)
        for name, candidate in fold.contenders.items()
        if "cardinality" in METHODS[candidate["method"]].hyperparameters()
    }
    return sparse or {"ssp lda": varied(fold.contenders[DENSE], method="ssp", refit=True, pairs=1)}


def at_each_cardinality(fold: HeldOutFold, found: dict[str, Point]) -> dict[tuple[str, int], Point]:
    """Return a copy of each candidate in ``found`` at each cardinality, by (name, cardinality).
    Plain CSP + LDA is included unchanged at each, for comparison."""
    return {
        (name, k): candidate if name == DENSE else varied(candidate, cardinality=k, penalty=None)
        for name, candidate in (found | {DENSE: fold.contenders[DENSE]}).items()
        for k in cardinalities(fold)
        if not issubclass(METHODS[candidate["method"]], ChannelRanking)
        or k >= 2 * (candidate.get("pairs") or 1)
    }


def by_cardinality(fold: HeldOutFold) -> Iterator[CurvePoint]:
    decoders = fold.fit(at_each_cardinality(fold, sparse_contenders(fold)))
    yield from fold.points(ERROR_BY_CARDINALITY, fold.accuracies(decoders))
    methods = _one_for_each_method(fold)
    # λ is SSP's alone, so it stands in with the top contender's keys where it was not searched.
    methods.setdefault("ssp", varied(next(iter(methods.values())), method="ssp", refit=True))
    for method, candidate in methods.items():
        ratios = {}
        for k in cardinalities(fold):
            with suppress(*NUMERICAL_FAULTS):
                first = varied(candidate, cardinality=k, penalty=None, pairs=1, features="power")
                found = [f for b in fold.bands(first) for pair in b.spatial.filters for f in pair]
                ratios[k] = np.mean([filter_.ratio for filter_ in found])
                penalties = [filter_.penalty or 0 for filter_ in found]
                if any(penalties):
                    yield CurvePoint(PENALTY, method, k, float(np.mean(penalties)))
        for k, ratio in ratios.items():
            yield CurvePoint(IRQ, method, k, float(100 * ratio / max(ratios.values())))


def by_alpha(fold: HeldOutFold) -> Iterator[CurvePoint]:
    default_mixing = values_of(fold.study.space.dimensions["mixing"])[0]
    for method, candidate in _one_for_each_method(fold).items():
        mixing = candidate.get("mixing") or default_mixing
        mixed = {f"alpha {a:g}": varied(candidate, alpha=a, mixing=mixing) for a in _ALPHAS}
        decoders = fold.fit(at_each_cardinality(fold, mixed))
        yield from fold.points(ERROR_BY_ALPHA, fold.accuracies(decoders), panel=method)


def learning_curve(fold: HeldOutFold) -> Iterator[CurvePoint]:
    train, random = fold.study.fold.train, fold.random(1)
    classes = [train[fold.cache.labels == label] for label in range(len(fold.trials.classes))]
    for count in (n for n in TRIALS_IN_A_CLASS if n <= min(map(len, classes))):
        for _ in range(_DRAWS):
            few = np.sort(np.concatenate([random.permutation(c)[:count] for c in classes]))
            accuracies = fold.accuracies(fold.fit(fold.contenders, few))
            yield from fold.points(LEARNING, accuracies, len(few))


def by_filters(fold: HeldOutFold) -> Iterator[CurvePoint]:
    space, candidates = fold.study.space, {}
    for name, candidate in fold.contenders.items():
        for pairs in _PAIRS:
            if has_filters(candidate) and not space.obstacle(varied(candidate, pairs=pairs)):
                candidates[name, 2 * pairs] = varied(candidate, pairs=pairs)
    return fold.points(FILTERS, fold.accuracies(fold.fit(candidates)))


def channel_sets(fold: HeldOutFold) -> Iterator[CurvePoint]:
    dense, manual = fold.contenders[DENSE], fold.study.space.manual
    scored = {f"{method} lda": varied(dense, method=method) for method in ("r2", "l1")}
    least = 2 * (dense.get("pairs") or 1)
    candidates = {key: c for key, c in at_each_cardinality(fold, scored).items() if key[1] >= least}
    if manual:
        pairs = max(min(least, len(manual)) // 2, 1)
        candidates["manual lda", len(manual)] = varied(dense, method="manual", pairs=pairs)
    return fold.points(CHANNEL_SETS, fold.accuracies(fold.fit(candidates)))


def by_group(fold: HeldOutFold) -> Iterator[CurvePoint]:
    number = list(dict.fromkeys(fold.trials.groups)).index(fold.study.fold.name) + 1
    return fold.points(GROUPS, fold.accuracies(fold.fit(fold.contenders)), number)


def _one_for_each_method(fold: HeldOutFold) -> dict[str, Point]:
    methods: dict[str, Point] = {}
    for candidate in sparse_contenders(fold).values():
        methods.setdefault(candidate["method"], candidate)
    return methods
