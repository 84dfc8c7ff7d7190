"""Experiments that vary one hyperparameter, or the training set, and hold the rest as searched."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sweep.analysis.bench import DENSE, Bench, varied
from sweep.analysis.curves import ACCURACY, ERROR, Curve, Point
from sweep.decoding.spatial import RANKED
from sweep.search.candidate import Candidate
from sweep.search.defaults import ELBOW_CARDINALITIES
from sweep.search.scoring import NUMERICAL_FAULTS
from sweep.search.space import values_of
from sweep.search.stages import WHOLE

_K = "Cardinality"
ERROR_BY_CARDINALITY = Curve("error_by_cardinality", "Error against cardinality", _K, ERROR, True)
IRQ = Curve("irq_by_cardinality", "IRQ on the training trials", _K, "ρ, % of its largest", True)
PENALTY = Curve("lambda_by_cardinality", "The λ that each cardinality took", _K, "λ", True, True)
ERROR_BY_ALPHA = Curve("error_by_alpha", "Error against cardinality, for each α", _K, ERROR, True)
LEARNING = Curve("learning_curve", "Error against training trials", "Training trials", ERROR)
FILTERS = Curve("accuracy_by_filters", "Accuracy against filters", "Filters in a band", ACCURACY)
CHANNEL_SETS = Curve("channel_sets", "Chosen channels, then CSP + LDA", "Channels", ERROR, True)
GROUPS = Curve("accuracy_by_group", "Each group, trained on the others", "Group", ACCURACY)

_ALPHAS = (0.0, 0.25, 0.5, 0.75, 1.0)
TRIALS_IN_A_CLASS = (3, 5, 8, 11, 14, 20, 28, 40, 60, 90, 130, 200, 300, 500)
_DRAWS = 3
_PAIRS = (1, 2, 3, 4, 6, 9)


def cardinalities(bench: Bench) -> list[int]:
    size = len(bench.study.space.channels)
    return [*(k for k in ELBOW_CARDINALITIES if k < size), size]


def sparse_contenders(bench: Bench) -> dict[str, Candidate]:
    """The contenders that have a cardinality, or else SSP in the dense reference's place."""
    sparse = {
        name: varied(candidate, electrodes=None, pairs=candidate.proposal.pairs or 1)
        for name, candidate in bench.contenders.items()
        if candidate.proposal.method not in ("csp", "manual")
    }
    return sparse or {"ssp lda": varied(bench.contenders[DENSE], method="ssp", refit=True, pairs=1)}


def at_each_cardinality(
    bench: Bench, found: dict[str, Candidate]
) -> dict[tuple[str, int], Candidate]:
    """With dense CSP, unchanged, beside them at every cardinality."""
    return {
        (name, k): candidate if name == DENSE else varied(candidate, cardinality=k, penalty=None)
        for name, candidate in (found | {DENSE: bench.contenders[DENSE]}).items()
        for k in cardinalities(bench)
        if candidate.proposal.method not in RANKED or k >= 2 * (candidate.proposal.pairs or 1)
    }


def by_cardinality(bench: Bench) -> Iterator[Point]:
    decoders = bench.fit(at_each_cardinality(bench, sparse_contenders(bench)))
    for (name, k), accuracy in bench.accuracies(decoders).items():
        yield bench.point(ERROR_BY_CARDINALITY, name, k, accuracy)
    methods = _one_for_each_method(bench)
    # λ is SSP's alone, so it stands in with the top contender's keys where it was not searched.
    methods.setdefault("ssp", varied(next(iter(methods.values())), method="ssp", refit=True))
    for method, candidate in methods.items():
        ratios = {}
        for k in cardinalities(bench):
            with suppress(*NUMERICAL_FAULTS):
                first = varied(candidate, cardinality=k, penalty=None, pairs=1, features="power")
                fit = bench.stages.fit(first.proposal, WHOLE)
                ratios[k] = np.mean([f.ratio for p in fit.pairs for b in p.filters for f in b])
                if any(fit.penalties):
                    yield Point(PENALTY, method, k, float(np.mean(fit.penalties)))
        for k, ratio in ratios.items():
            yield Point(IRQ, method, k, float(100 * ratio / max(ratios.values())))


def by_alpha(bench: Bench) -> Iterator[Point]:
    usual = values_of(bench.study.space.dimensions["mixing"])[0]
    for method, candidate in _one_for_each_method(bench).items():
        mixing = candidate.proposal.mixing or usual
        mixed = {f"alpha {a:g}": varied(candidate, alpha=a, mixing=mixing) for a in _ALPHAS}
        decoders = bench.fit(at_each_cardinality(bench, mixed))
        for (name, k), accuracy in bench.accuracies(decoders).items():
            yield bench.point(ERROR_BY_ALPHA, name, k, accuracy, panel=method)


def learning_curve(bench: Bench) -> Iterator[Point]:
    train, random = bench.study.fold.train, bench.random(1)
    classes = [train[bench.stages.labels == label] for label in range(len(bench.trials.classes))]
    for count in (n for n in TRIALS_IN_A_CLASS if n <= min(map(len, classes))):
        for _ in range(_DRAWS):
            some = np.sort(np.concatenate([random.permutation(c)[:count] for c in classes]))
            for name, accuracy in bench.accuracies(bench.fit(bench.contenders, some)).items():
                yield bench.point(LEARNING, name, len(some), accuracy)


def by_filters(bench: Bench) -> Iterator[Point]:
    space, candidates = bench.study.space, {}
    for name, candidate in bench.contenders.items():
        for pairs in _PAIRS:
            proposal = varied(candidate, pairs=pairs).proposal
            if proposal.features != "tangent" and not space.obstacle(vars(proposal)):
                candidates[name, pairs] = varied(candidate, pairs=pairs)
    for (name, pairs), accuracy in bench.accuracies(bench.fit(candidates)).items():
        yield bench.point(FILTERS, name, 2 * pairs, accuracy)


def channel_sets(bench: Bench) -> Iterator[Point]:
    dense, manual = bench.contenders[DENSE], bench.study.space.manual
    scored = {f"{method} lda": varied(dense, method=method) for method in ("r2", "l1")}
    least = 2 * (dense.proposal.pairs or 1)
    candidates = {
        key: c for key, c in at_each_cardinality(bench, scored).items() if key[1] >= least
    }
    if manual:
        pairs = max(min(least, len(manual)) // 2, 1)
        candidates["manual lda", len(manual)] = varied(dense, method="manual", pairs=pairs)
    for (name, k), accuracy in bench.accuracies(bench.fit(candidates)).items():
        yield bench.point(CHANNEL_SETS, name, k, accuracy)


def by_group(bench: Bench) -> Iterator[Point]:
    number = list(dict.fromkeys(bench.trials.groups)).index(bench.study.fold.name) + 1
    for name, accuracy in bench.accuracies(bench.fit(bench.contenders)).items():
        yield bench.point(GROUPS, name, number, accuracy)


def _one_for_each_method(bench: Bench) -> dict[str, Candidate]:
    methods: dict[str, Candidate] = {}
    for candidate in sparse_contenders(bench).values():
        methods.setdefault(candidate.proposal.method, candidate)
    return methods
