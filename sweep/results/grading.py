"""Grading one subject from the held-out predictions of its studies."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep.results.evaluation import EvaluatedPick, FrontPoint, SubjectEvaluation
from sweep.results.reliability import Reliability, reliability
from sweep.results.statistics import (
    FOLD_DEPENDENCE,
    LEVEL,
    Metrics,
    by_permutation,
    held_out_metrics,
)
from sweep.results.warnings import Control, Evidence, counts
from sweep.runtime.wording import counted
from sweep.search.picks import BEST, PICKS, RULES
from sweep.search.results import (
    REFUSED,
    Pick,
    PooledResult,
    StudyResult,
    SubjectResult,
    TrialMetadata,
)


def evaluate_subject(result: SubjectResult) -> SubjectEvaluation:
    overview = result.overview
    if overview is None:
        return SubjectEvaluation(result.name, result.status, result.error)
    sizes = Counter(overview.labels)
    known: dict[str, Any] = {
        "classes": {name: sizes[label] for label, name in enumerate(overview.classes)},
        "dropped": overview.dropped,
    }
    if result.status != "ok":
        return SubjectEvaluation(
            result.name, result.status, result.error, notes=overview.notes, **known
        )
    held_out = {name: _pick_metrics(result, overview, name) for name in result.final.picks}
    controls = [study.controls for study in result.outer]
    evidence = Evidence(
        result,
        overview,
        held_out,
        eyes=_metrics(result.outer, overview, [each.eyes for each in controls]),
        muscle={
            name: _metrics(result.outer, overview, [each.muscle.get(name) for each in controls])
            for name in PICKS
        },
        before_cue=_metrics(result.outer, overview, [each.before_cue for each in controls]),
    )
    pooled = result.pooled or PooledResult()
    shown = {
        "eyes": evidence.eyes,
        "muscle": evidence.muscle[BEST],
        "before_cue": evidence.before_cue,
    }
    return SubjectEvaluation(
        name=result.name,
        status="ok",
        notes=[*overview.notes, *_search_notes(result), *evidence.notes(), *pooled.notes],
        candidates=sum(study.n_candidates for study in result.studies),
        folds=len(result.outer),
        picks={
            name: EvaluatedPick(
                pick.params,
                pick.electrodes,
                pick.search_score,
                held_out[name],
                _reliability(result, overview, name) if held_out[name] else None,
            )
            if pick
            else None
            for name, pick in result.final.picks.items()
        },
        front=_front(result, overview),
        controls={
            name: Control(m.accuracy, m.p_value, not counts(m)) if m else None
            for name, m in shown.items()
        },
        warnings=evidence.warnings(),
        overlap_check=overview.overlap_check,
        is_pooled=result.pooled is not None,
        by_labels=pooled.by_labels,
        by_electrodes=pooled.by_electrodes,
        inverse_temperature=pooled.inverse_temperature,
        **known,
    )


def _pick_metrics(result: SubjectResult, overview: TrialMetadata, name: str) -> Metrics | None:
    def of(studies: Sequence[StudyResult]) -> Metrics | None:
        return _held_out(studies, overview, [study.picks.get(name) for study in studies])

    metrics, folds = of(result.outer), len(result.outer)
    if metrics is None or not result.shuffles:
        return metrics
    shuffles = (of(result.shuffles[i : i + folds]) for i in range(0, len(result.shuffles), folds))
    # A shuffle that has no such pick counts against the real one.
    return by_permutation(metrics, [each.balanced_accuracy if each else 1.0 for each in shuffles])


def _reliability(result: SubjectResult, overview: TrialMetadata, name: str) -> Reliability | None:
    trials, scores = result.held_out_scores(name)
    if not len(trials):
        return None
    labels = np.array(overview.labels)[trials]
    return reliability(scores, labels, trials, overview.effective_size(trials))


def _held_out(
    studies: Sequence[StudyResult], overview: TrialMetadata, picks: Sequence[Pick | None]
) -> Metrics | None:
    predicted = [label for pick in picks if pick for label in pick.predicted]
    refused = [place for place, label in enumerate(predicted) if label == REFUSED]
    return _metrics(studies, overview, [pick.scores if pick else None for pick in picks], refused)


def _metrics(
    studies: Sequence[StudyResult],
    overview: TrialMetadata,
    scores: Sequence[list[list[float]] | None],
    refused: Sequence[int] = (),
) -> Metrics | None:
    """None unless every study has scores."""
    if not scores or not all(scores):
        return None
    tested = [trial for study in studies for trial in study.test]
    labels = [study.shuffled or [overview.labels[i] for i in study.test] for study in studies]
    effective_size = overview.effective_size(tested) / (FOLD_DEPENDENCE if len(studies) > 1 else 1)
    rows = np.concatenate([each for each in scores if each])
    return held_out_metrics(np.concatenate(labels), rows, len(set(tested)), refused, effective_size)


def _front(result: SubjectResult, overview: TrialMetadata) -> list[FrontPoint]:
    points = []
    for budget in result.final.front:
        picks = [study.front.get(budget) for study in result.outer]
        if metrics := _held_out(result.outer, overview, picks):
            used = float(np.mean([len(pick.electrodes) for pick in picks if pick]))
            points.append(FrontPoint(budget, used, metrics.accuracy))
    return points


def _search_notes(result: SubjectResult) -> list[str]:
    notes = []
    for name, final in result.final.picks.items():
        rule = RULES[name]
        if rule.choose and final is None:
            notes.append(f"There is no {name} pick: {rule.obstacle}. {rule.remedy}")
        elif rule.choose and not all(study.picks.get(name) for study in result.outer):
            notes.append(f"The {name} pick has no accuracy: in some outer fold {rule.obstacle}.")
        own = (study.picks.get(name) for study in result.outer)
        if causes := [why for pick in own if pick for why in pick.refused.values()]:
            notes.append(
                f"The {name} decoder would refuse {counted(len(causes), 'held-out trial')}, "
                f"counted as wrong. The first: {causes[0]}"
            )
    if result.shuffles and (count := len(result.shuffles) // len(result.outer)) + 1 < 1 / LEVEL:
        notes.append(
            f"With {counted(count, 'permutation')} no p can be under {1 / (count + 1):.2g}, so "
            "every pick is called at chance. Raise validation.permutations to 19 or more."
        )
    failures: Counter[str] = Counter()
    for group in (group for study in result.studies for group in study.groups):
        if group.error is not None:
            failures[group.error] += len(group.settings)
    return notes + [
        f"{n} candidates failed, and were skipped: {why}." for why, n in failures.items()
    ]
