"""The table of experiments, what data each needs, and running them on one outer fold."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.analysis import capacity, replay, robustness, timing
from sweep.analysis.curves import USABLE, CurvePoint, pooled
from sweep.analysis.held_out_fold import HeldOutFold, Material, Picks
from sweep.search.studies.plan import Study
from sweep.steps.step import Point

_LEAST_POSITIONS = 4


@dataclass(frozen=True)
class Experiment:
    run: Callable[[HeldOutFold], Iterable[CurvePoint]]
    obstacle: Callable[[Material, Study], str | None] = lambda material, study: None
    """Returns why a subject's data do not allow the experiment, or None if they do."""
    once: bool = False
    """Whether the experiment needs to run on only one fold of one subject."""


def _needs_baseline(material: Material, _: Study) -> str | None:
    return "the config has no data.baseline" if material.trials.baselines is None else None


def _needs_trials(material: Material, study: Study) -> str | None:
    least = capacity.TRIALS_IN_A_CLASS[0]
    if np.bincount(material.trials.labels[study.fold.train]).min() < least:
        return f"a class has fewer than {least} training trials"
    return None


def _needs_rest(material: Material, _: Study) -> str | None:
    if material.rest is None and material.trials.baselines is None:
        return "there is neither a recording in data.rest nor a data.baseline"
    return None


def _needs_positions(material: Material, _: Study) -> str | None:
    positions = material.trials.positions
    if positions is None or len(robustness.placed_channels(positions)) < _LEAST_POSITIONS:
        return f"fewer than {_LEAST_POSITIONS} electrodes have a known position"
    return None


def _needs_days(material: Material, study: Study) -> str | None:
    trials = material.trials
    if (trials.groups == trials.runs).all() or study.fold.name not in trials.groups:
        return "no day is held out: give each day's runs a group in data.files, and hold groups out"
    return None


def _needs_whole_runs(material: Material, study: Study) -> str | None:
    if not replay.whole_runs(material, study):
        return "no continuous run is held out whole, or the runs are too large to hold"
    return None


EXPERIMENTS = {
    "cardinality": Experiment(capacity.by_cardinality),
    "alpha": Experiment(capacity.by_alpha, _needs_baseline),
    "learning": Experiment(capacity.learning_curve, _needs_trials),
    "filters": Experiment(capacity.by_filters),
    "channel-sets": Experiment(capacity.channel_sets),
    "days": Experiment(capacity.by_group, _needs_days),
    "channel-noise": Experiment(robustness.one_noisy_channel),
    "gaussian-noise": Experiment(robustness.gaussian_noise),
    "resting-noise": Experiment(robustness.resting_noise, _needs_rest),
    "displacement": Experiment(robustness.displaced_electrodes, _needs_positions),
    "replay": Experiment(replay.replay, _needs_whole_runs),
    "solver-time": Experiment(timing.solver_time, once=True),
    "src-time": Experiment(timing.src_time, once=True),
}


def run_experiments(
    material: Material,
    study: Study,
    contenders: dict[str, Point],
    names: Sequence[str],
    picks: Picks | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> list[CurvePoint]:
    """Run the experiments ``names`` on one outer fold, and return the points of their curves.
    ``contenders`` holds the hyperparameters of the candidates to compare, by series name."""
    fold, points = HeldOutFold(material, study, contenders, picks or {}), []
    with threadpool_limits(1), np.errstate(all="ignore"):
        for count, name in enumerate(names, start=1):
            points += pooled(EXPERIMENTS[name].run(fold))
            progress(count / len(names))
    return points


def across_subjects(subjects: Sequence[Sequence[CurvePoint]]) -> list[CurvePoint]:
    """Average the subjects' curves, and add the share of subjects at 70% or more under noise.

    Each point's weight is its number of subjects.
    """
    points = [replace(point, weight=1.0) for subject in subjects for point in subject]
    return pooled(points) + pooled(_usable(points))


def _usable(points: Sequence[CurvePoint]) -> Iterator[CurvePoint]:
    for point in points:
        if point.curve in (robustness.GAUSSIAN, robustness.RESTING):
            label = f"Subjects at {USABLE:g}% or more, % of all"
            curve = replace(point.curve, name=f"{point.curve.name}_usable", y=label)
            yield replace(point, curve=curve, value=100.0 * (point.value >= USABLE))
