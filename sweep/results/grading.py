"""Evaluating one subject from the held-out predictions of their studies."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.results.evaluation import EvaluatedPick, FrontPoint, SubjectEvaluation
from sweep.results.reliability import reliability
from sweep.results.statistics import (
    FOLD_DEPENDENCE,
    LEVEL,
    Metrics,
    by_permutation,
    held_out_metrics,
)
from sweep.results.warnings import CONTROL_LEVEL, Evidence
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

Scores = list[list[float]]
"""A decoder's scores in one outer fold, as (test trials, classes)."""


def evaluate_subject(result: SubjectResult) -> SubjectEvaluation:
    """Compute a subject's accuracies, controls, warnings and notes from their studies' held-out
    predictions. For one who failed or is unfinished, return only the status and trial counts."""
    subject = SubjectEvaluation(result.name, result.status, result.error)
    if (overview := result.overview) is None:
        return subject
    classes = {name: overview.labels.count(label) for label, name in enumerate(overview.classes)}
    subject = replace(subject, classes=classes, dropped=overview.dropped, notes=overview.notes)
    if result.status != "ok":
        return subject

    def control(scores: list[Scores | None]) -> Metrics | None:
        metrics = _metrics(result.outer, overview, scores)
        return metrics and replace(metrics, at_chance=metrics.p_value >= CONTROL_LEVEL)

    by_fold = [study.controls for study in result.outer]
    eyes = control([fold.eyes for fold in by_fold])
    muscle = {name: control([fold.muscle.get(name) for fold in by_fold]) for name in PICKS}
    before_cue = control([fold.before_cue for fold in by_fold])
    held_out = {name: _pick_metrics(result, overview, name) for name in result.final.picks}
    evidence = Evidence(result, overview, held_out, eyes, muscle, before_cue)
    pooled = result.pooled or PooledResult()
    return replace(
        subject,
        notes=[*overview.notes, *_search_notes(result), *evidence.notes(), *pooled.notes],
        candidates=sum(study.n_candidates for study in result.studies),
        picks={name: _evaluate_pick(result, overview, name, m) for name, m in held_out.items()},
        front=_front(result, overview),
        controls={"eyes": eyes, "muscle": muscle[BEST], "before_cue": before_cue},
        warnings=evidence.warnings(),
        overlap_check=overview.overlap_check,
        is_pooled=result.pooled is not None,
        by_labels=pooled.by_labels,
        by_electrodes=pooled.by_electrodes,
        inverse_temperature=pooled.inverse_temperature,
    )


def _pick_metrics(result: SubjectResult, overview: TrialMetadata, name: str) -> Metrics | None:
    """Compute the pick ``name``'s metrics over the outer folds, with any permutation test."""

    def of(studies: Sequence[StudyResult]) -> Metrics | None:
        return _held_out(studies, overview, [study.picks.get(name) for study in studies])

    metrics, folds = of(result.outer), len(result.outer)
    if metrics is None or not result.shuffles:
        return metrics
    shuffles = (of(result.shuffles[i : i + folds]) for i in range(0, len(result.shuffles), folds))
    # A shuffle that has no such pick counts against the real one.
    return by_permutation(metrics, [m.balanced_accuracy if m else 1.0 for m in shuffles])


def _evaluate_pick(
    result: SubjectResult, overview: TrialMetadata, name: str, metrics: Metrics | None
) -> EvaluatedPick | None:
    if (pick := result.final.picks[name]) is None:
        return None
    trials, scores = result.held_out_scores(name)
    calibration = None
    if metrics and len(trials):
        labels = np.array(overview.labels)[trials]
        calibration = reliability(scores, labels, trials, overview.effective_size(trials))
    return EvaluatedPick(pick.params, pick.electrodes, pick.search_score, metrics, calibration)


def _held_out(
    studies: Sequence[StudyResult], overview: TrialMetadata, picks: Sequence[Pick | None]
) -> Metrics | None:
    predicted = [label for pick in picks if pick for label in pick.predicted]
    refused = [place for place, label in enumerate(predicted) if label == REFUSED]
    return _metrics(studies, overview, [pick.scores if pick else None for pick in picks], refused)


def _metrics(
    studies: Sequence[StudyResult],
    overview: TrialMetadata,
    scores: Sequence[Scores | None],
    refused: Sequence[int] = (),
) -> Metrics | None:
    """Compute accuracy and the other metrics over the held-out trials of all outer folds.

    ``scores`` holds each fold's (trials, classes) class scores; if one is missing, return None. The
    predictions at the positions ``refused`` count as wrong.
    """
    if not scores or not all(scores):
        return None
    tested = [trial for study in studies for trial in study.test]
    labels = [study.shuffled or [overview.labels[i] for i in study.test] for study in studies]
    effective_size = overview.effective_size(tested) / (FOLD_DEPENDENCE if len(studies) > 1 else 1)
    rows = np.concatenate([fold for fold in scores if fold])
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
    """Return sentences on missing picks, refused trials, too few shuffles and failed candidates."""
    notes = []
    for name, final in result.final.picks.items():
        rule = RULES[name]
        by_fold = [study.picks.get(name) for study in result.outer]
        if rule.choose and final is None:
            notes.append(f"There is no {name} pick: {rule.obstacle}. {rule.remedy}")
        elif rule.choose and not all(by_fold):
            notes.append(f"The {name} pick has no accuracy: in some outer fold {rule.obstacle}.")
        if causes := [why for pick in by_fold if pick for why in pick.refused.values()]:
            notes.append(
                f"The {name} decoder would refuse {counted(len(causes), 'held-out trial')}, "
                f"counted as wrong. The first: {causes[0]}"
            )
    count = len(result.shuffles) // max(len(result.outer), 1)
    if count and count + 1 < 1 / LEVEL:
        notes.append(
            f"With {counted(count, 'permutation')} no p can be under {1 / (count + 1):.2g}, so "
            "every pick is called at chance. Raise validation.permutations to 19 or more."
        )
    failures: Counter[str] = Counter()
    for group in (group for study in result.studies for group in study.groups):
        if group.error is not None:
            failures[group.error] += len(group.settings)
    notes += [f"{n} candidates failed, and were skipped: {why}." for why, n in failures.items()]
    return notes
