"""Running a study: a pure function of trials, space and seed."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.search.cache import WHOLE, FitCache
from sweep.search.candidate import CandidateGroup
from sweep.search.picks import select_and_test
from sweep.search.plan import Study
from sweep.search.ranking import best_of, rank
from sweep.search.results import GroupResult, SliceResult, StudyResult
from sweep.search.sampling import propose
from sweep.search.scoring import NUMERICAL_FAULTS, held_out_margins, search_scores
from sweep.steps.classifiers import Setting
from sweep.steps.trials import Trials

Progress = Callable[[float], object]
"""Takes the share of the work that is done, often."""


def run_study(trials: Trials, study: Study, progress: Progress = lambda share: None) -> StudyResult:
    with _stages(trials, study) as stages:
        if study.can_be_sliced:
            batches = _score_slice(stages, study, 0, 1, progress)
        else:
            batches = _score_adaptively(stages, study, progress)
        return select_and_test(stages, study, batches)


def run_slice(
    trials: Trials, study: Study, part: int, parts: int, progress: Progress = lambda share: None
) -> SliceResult:
    """Score one of ``parts`` stretches of a study that ``can_be_sliced``."""
    with _stages(trials, study) as stages:
        batches = _score_slice(stages, study, part, parts, progress)
        return SliceResult(batches=batches, stage_seconds=stages.seconds)


def join_slices(
    trials: Trials,
    study: Study,
    slices: Sequence[SliceResult],
    progress: Progress = lambda share: None,
) -> StudyResult:
    """What ``run_study`` gives, from all of its slices in order."""
    with _stages(trials, study) as stages:
        for each in slices:
            for stage, seconds in each.stage_seconds.items():
                stages.seconds[stage] += seconds
        return select_and_test(stages, study, [batch for each in slices for batch in each.batches])


@contextmanager
def _stages(trials: Trials, study: Study) -> Iterator[FitCache]:
    """One BLAS thread is fastest on matrices this small, and sums in the same order anywhere."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield FitCache(trials, study.fold.train, study.space, [fold.train for fold in study.inner])


def _score_slice(
    stages: FitCache, study: Study, part: int, parts: int, progress: Progress
) -> list[GroupResult]:
    distinct: dict[CandidateGroup, None] = {}
    with stages.timing("sampler"):
        for point, feedback in propose(study):
            distinct |= dict.fromkeys(study.space.batches(point))
            feedback(0.0)
    mine = list(distinct)[len(distinct) * part // parts : len(distinct) * (part + 1) // parts]
    scored = []
    for batch in mine:
        scored.append(_score(stages, study, batch))
        progress(len(scored) / len(mine))
    return scored


def _score_adaptively(stages: FitCache, study: Study, progress: Progress) -> list[GroupResult]:
    scored: dict[CandidateGroup, GroupResult] = {}
    with stages.timing("sampler"):
        for count, (point, feedback) in enumerate(propose(study), start=1):
            batches = study.space.batches(point)
            for batch in batches:
                if batch not in scored:
                    scored[batch] = _score(stages, study, batch)
            leaders = rank(scored[batch] for batch in batches)
            feedback(leaders[0].merit if leaders else -1.0)
            progress(count / study.space.budget)
    return list(scored.values())


def _score(stages: FitCache, study: Study, batch: CandidateGroup) -> GroupResult:
    proposal, start = batch.proposal, time.perf_counter()
    scored = GroupResult(proposal=proposal, settings=list(batch.settings))

    def add(settings: tuple[Setting, ...]) -> None:
        margins = held_out_margins(stages, study.inner, proposal, settings)
        scores, mean_margins = search_scores(margins, stages.labels, len(stages.trials.classes))
        scored.scores.extend(scores.tolist())
        scored.margins.extend(mean_margins.tolist())

    try:
        with stages.timing("classifiers"):
            fit = stages.fit(proposal, WHOLE)
            add(batch.settings)
            if study.space.coarse_to_fine and (
                fine := study.space.finer(batch.settings, best_of(scored).candidate.setting)
            ):
                scored.settings.extend(fine)
                add(fine)
    except NUMERICAL_FAULTS as error:
        outcome: dict[str, object] = {"error": str(error), "scores": [], "margins": []}
    else:
        electrodes = len(fit.electrodes(len(stages.trials.channels)))
        outcome = {
            "electrodes": electrodes,
            "cardinality": fit.cardinality,
            "penalties": fit.penalties,
        }
    return scored.model_copy(update=outcome | {"seconds": time.perf_counter() - start})
