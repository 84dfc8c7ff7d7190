"""Choosing which combinations of hyperparameters a study tries: by grid, at random or by TPE."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from sweep.config.search import Range
from sweep.search.space.space import Dimension, Space, is_whole, values_of
from sweep.search.studies.plan import Study
from sweep.steps.step import Point
from sweep.steps.table import CLASSIFIER_KEYS

if TYPE_CHECKING:
    import optuna

Feedback = Callable[[float], object]
"""A callback that tells the sampler how well the best candidate of its last proposal scored."""


def propose(study: Study) -> Iterator[tuple[Point, Feedback]]:
    """Yield each combination of hyperparameters to try, with a callback to report its score. Call
    the callback before taking the next combination."""
    space = study.space
    if study.exhaustive:
        for point in space.points():
            yield point, lambda ranking_score: None
        return
    import optuna  # an exhaustive study never pays for this import

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        samplers = {"tpe": optuna.samplers.TPESampler, "random": optuna.samplers.RandomSampler}
        sampler = samplers[space.sampler](seed=study.seed)
        search = optuna.create_study(direction="maximize", sampler=sampler)
        if first := _compact_start(space):
            search.enqueue_trial(first)
        for _ in range(space.budget):
            trial = search.ask()
            yield space.draw(partial(_suggest, trial)), partial(search.tell, trial)
    finally:
        optuna.logging.set_verbosity(verbosity)


def _suggest(trial: "optuna.Trial", key: str, dimension: Dimension) -> Any:
    if not isinstance(dimension, Range):
        if len(dimension) == 1:
            return dimension[0]
        return dimension[trial.suggest_categorical(key, range(len(dimension)))]
    if is_whole(key) and key not in CLASSIFIER_KEYS:
        return trial.suggest_int(key, int(dimension.low), int(dimension.high), log=dimension.log)
    value = trial.suggest_float(key, dimension.low, dimension.high, log=dimension.log)
    return float(f"{value:.6g}")


def _compact_start(space: Space) -> dict[str, Any]:
    """Return the Optuna parameters of a first proposal: CSP within ``selection.max_electrodes``, so
    that a ``compact`` pick exists. Return none unless ``space.compact_size`` is set."""
    if not space.compact_size:
        return {}
    sizes, pairs = values_of(space.dimensions["electrodes"]), space.dimensions["pairs"]
    return {
        "method": values_of(space.dimensions["method"]).index("csp"),
        "electrodes": sizes.index(space.compact_size if space.compact_size in sizes else None),
        "pairs": int(pairs.low) if isinstance(pairs, Range) else pairs.index(min(pairs)),
    }
