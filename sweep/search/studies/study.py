"""Running a study: a pure function of trials, space and seed."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.runtime.errors import error_text
from sweep.search.fitting.cache import FitCache
from sweep.search.fitting.refitting import electrodes_of, fitted
from sweep.search.fitting.scoring import NUMERICAL_FAULTS, held_out_margins, search_scores
from sweep.search.ranking import best_of, rank
from sweep.search.results import GroupResult, SliceResult, StudyResult
from sweep.search.space.candidate import CandidateGroup
from sweep.search.space.space import finer
from sweep.search.studies.picking import select_and_test
from sweep.search.studies.plan import Progress, Study
from sweep.search.studies.sampling import propose
from sweep.steps.classifiers.base import Classifier
from sweep.trials import Trials


def run_study(trials: Trials, study: Study, progress: Progress = lambda share: None) -> StudyResult:
    """Search on the study's training trials, choose its picks, and score them on its test trials.

    ``trials`` are all of the subject's. The result holds every candidate's inner scores, the picks
    and the controls; the final study's also holds the decoder files.
    """
    with study_cache(trials, study) as cache:
        if study.can_be_sliced:
            groups = _score_slice(cache, study, 0, 1, progress)
        else:
            groups = _score_adaptively(cache, study, progress)
        return select_and_test(trials, cache, study, groups)


def run_slice(
    trials: Trials, study: Study, part: int, parts: int, progress: Progress = lambda share: None
) -> SliceResult:
    """Split a study's candidates into ``parts`` shares, and cross-validate the share number
    ``part``, counted from 0. The study's proposals must be known in advance (``can_be_sliced``)."""
    with study_cache(trials, study) as cache:
        groups = _score_slice(cache, study, part, parts, progress)
        return SliceResult(groups=groups, stage_seconds=cache.seconds)


def join_slices(
    trials: Trials,
    study: Study,
    slices: Sequence[SliceResult],
    progress: Progress = lambda share: None,
) -> StudyResult:
    """Choose and test a study's picks from the results of all its ``run_slice`` calls, in order.
    The result equals that of ``run_study``."""
    with study_cache(trials, study) as cache:
        for part in slices:
            for stage, seconds in part.stage_seconds.items():
                cache.seconds[stage] += seconds
        groups = [group for part in slices for group in part.groups]
        return select_and_test(trials, cache, study, groups)


@contextmanager
def study_cache(trials: Trials, study: Study) -> Iterator[FitCache]:
    """Yield a cache of the study's training trials and inner folds, with BLAS held to one thread.

    One thread is fastest on matrices this small, and sums in the same order on any machine.
    """
    with threadpool_limits(1), np.errstate(all="ignore"):
        splits = [fold.train for fold in study.inner]
        yield study.cache(study.relabelled(trials), study.fold.train, splits)


def _score_slice(
    cache: FitCache, study: Study, part: int, parts: int, progress: Progress
) -> list[GroupResult]:
    distinct: dict[CandidateGroup, None] = {}
    with cache.timing("sampler"):
        for point, feedback in propose(study):
            distinct |= dict.fromkeys(study.space.groups(point))
            feedback(0.0)
    mine = list(distinct)[len(distinct) * part // parts : len(distinct) * (part + 1) // parts]
    scored = []
    for group in mine:
        scored.append(_score(cache, study, group))
        progress(len(scored) / len(mine))
    return scored


def _score_adaptively(cache: FitCache, study: Study, progress: Progress) -> list[GroupResult]:
    scored: dict[CandidateGroup, GroupResult] = {}
    with cache.timing("sampler"):
        for count, (point, feedback) in enumerate(propose(study), start=1):
            groups = study.space.groups(point)
            for group in groups:
                if group not in scored:
                    scored[group] = _score(cache, study, group)
            leaders = rank(scored[group] for group in groups)
            feedback(leaders[0].ranking_score if leaders else -1.0)
            progress(count / study.space.budget)
    return list(scored.values())


def _score(cache: FitCache, study: Study, group: CandidateGroup) -> GroupResult:
    """Cross-validate candidates that differ only in one classifier's settings. A numerical failure
    is recorded in the result, and not raised."""
    start = time.perf_counter()
    result = GroupResult(proposal=group.proposal, settings=[c.setting() for c in group.classifiers])

    def add(settings: tuple[Classifier, ...]) -> None:
        margins = held_out_margins(cache, study.inner, group.bands, settings)
        scores, mean_margins = search_scores(margins, cache.labels, study.space.scoring)
        result.scores.extend(scores.tolist())
        result.margins.extend(mean_margins.tolist())

    try:
        with cache.timing("classifiers"):
            bands = fitted(cache, group.bands)
            add(group.classifiers)
            best = group.classifiers[best_of(result).index]
            if study.space.coarse_to_fine and (fine := finer(group.classifiers, best)):
                result.settings.extend(classifier.setting() for classifier in fine)
                add(fine)
    except NUMERICAL_FAULTS as error:
        outcome: dict[str, object] = {"error": error_text(error), "scores": [], "margins": []}
    else:
        pairs = zip(*(band.spatial.filters for band in bands), strict=True)
        penalties = (filter_.penalty for pair in pairs for band in pair for filter_ in band)
        outcome = {
            "electrodes": len(electrodes_of(cache, group.bands)),
            "cardinality": bands[0].spatial.cardinality,
            "penalties": [float(f"{value:.6g}") for value in penalties if value is not None],
        }
    return result.model_copy(update=outcome | {"seconds": time.perf_counter() - start})
