"""A sweep's results, graded and small enough to hold for every subject at once."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.config.schema import Config
from sweep.results.doubts import DOUBTFUL, Control, Evidence, counts
from sweep.results.reliability import Reliability, reliability
from sweep.results.statistics import (
    FOLD_DEPENDENCE,
    LEVEL,
    Comparison,
    Metrics,
    by_permutation,
    compare,
    held_out_metrics,
    mean_interval,
)
from sweep.runtime.arrays import Floats
from sweep.runtime.wording import counted, first_few
from sweep.search.results import (
    OWN_PICKS,
    PICKS,
    POOLED_PICKS,
    REFERENCE,
    REFUSED,
    Pick,
    PooledResult,
    StudyResult,
    SubjectResult,
    TrialMetadata,
)
from sweep.search.trials import Doubt

UNPOOLED = "Pooling has not finished. Run the sweep again to resume."

_MOST_NAMES = 6


@dataclass(frozen=True)
class EvaluatedPick:
    """The final model, and how its way of choosing did on the outer folds."""

    params: dict[str, Any]
    electrodes: list[str]
    search_score: float | None
    metrics: Metrics | None
    """None with ``outer: none``, or where some outer fold had no such pick."""
    reliability: Reliability | None = None


@dataclass(frozen=True)
class FrontPoint:
    budget: int
    electrodes: float
    """The mean over the outer folds of those really used."""
    accuracy: float


@dataclass(frozen=True)
class SubjectEvaluation:
    name: str
    status: str
    error: str | None = None
    classes: dict[str, int] = field(default_factory=dict)
    """The trials of each."""
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    candidates: int = 0
    folds: int = 0
    picks: dict[str, EvaluatedPick | None] = field(default_factory=dict)
    """Those of ``PICKS`` that were tried, and ``REFERENCE``."""
    front: list[FrontPoint] = field(default_factory=list)
    controls: dict[str, Control | None] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)
    overlap_check: str | None = None
    is_pooled: bool = False
    """Whether pooling has dealt with it, if only to leave it out."""
    by_labels: dict[str, dict[str, float]] = field(default_factory=dict)
    by_electrodes: dict[int, float] = field(default_factory=dict)
    sharpness: dict[str, float] = field(default_factory=dict)
    """These three as in ``PooledResult``."""

    def warnings(self, pick: str | None = None) -> list[dict[str, str]]:
        """Those that concern one pick, or all of them."""
        own = (each for each in self.doubts if not pick or pick in (each.picks or [pick]))
        return [{"code": each.code, "text": each.text} for each in own]

    @property
    def standing(self) -> str:
        """Whether the accuracy can be believed, in a word or two."""
        if any(each.code in DOUBTFUL for each in self.doubts):
            return "doubtful"
        if (best := self.metrics("best")) is None:
            return "not measured"
        if best.at_chance:
            return "at chance"
        return "sound" if self.overlap_check else "unchecked"  # format 1 had no controls

    @property
    def trials(self) -> int:
        return sum(self.classes.values())

    def metrics(self, pick: str) -> Metrics | None:
        graded = self.picks.get(pick)
        return graded.metrics if graded else None

    def accuracy(self, pick: str) -> float:
        """For ranking: −1 where there is none."""
        metrics = self.metrics(pick)
        return metrics.accuracy if metrics else -1.0


@dataclass(frozen=True)
class Cohort:
    """One pick across the subjects that have an accuracy for it. Intervals and tests count
    people."""

    subjects: int
    accuracy: float
    interval: tuple[float, float] | None
    electrodes: float
    above_chance: int
    against_reference: Comparison | None
    brier: float | None


@dataclass(frozen=True)
class PoolingSummary:
    """A round of pooling whose studies have all finished."""

    studies: int
    params: dict[str, dict[str, Any]]
    """Of each pick, as the study of everyone chose them."""
    headsets: list[list[str]]
    """The electrodes that each study chose. The last saw everyone."""
    overview: TrialMetadata
    """Of the subject who has the most of those electrodes."""


@dataclass(frozen=True)
class SweepResults:
    config: Config
    subjects: list[SubjectEvaluation]
    pooling: PoolingSummary | None = None
    people: list[list[str]] = field(default_factory=list)
    """The subjects of each person, as far as pooling has found them."""

    def by_person(self, values: Mapping[str, float]) -> list[float]:
        """The mean over each person's subjects."""
        first = {name: own[0] for own in self.people for name in own}
        grouped: dict[str, list[float]] = {}
        for name, value in values.items():
            grouped.setdefault(first.get(name, name), []).append(value)
        return [sum(own) / len(own) for own in grouped.values()]

    @property
    def picks(self) -> tuple[str, ...]:
        """The own picks, and those of the pooled ones that some subject has."""
        pooled = (p for p in POOLED_PICKS if any(each.picks.get(p) for each in self.subjects))
        return (*OWN_PICKS, *pooled)

    @property
    def awaits_pooling(self) -> bool:
        unpooled = any(each.status == "ok" and not each.is_pooled for each in self.subjects)
        has_cohort = "pooled" in self.picks
        return self.config.selection.pooling and (unpooled or (has_cohort and not self.pooling))

    @property
    def is_simulated(self) -> bool:
        return self.config.data.simulate is not None

    @property
    def missing(self) -> list[str]:
        """A sentence for the subjects that are unfinished, and one for each that failed."""
        pending = [each.name for each in self.subjects if each.status == "pending"]
        unfinished = f"Not finished: {', '.join(pending)}. Run the sweep again to resume."
        failed = [f"{s.name} failed. {s.error}" for s in self.subjects if s.status == "failed"]
        if pending:
            return [unfinished, *failed]
        return [UNPOOLED, *failed] if self.awaits_pooling else failed

    def cohort(self, pick: str) -> Cohort | None:
        graded = [(s, m) for s in self.subjects if (m := s.metrics(pick))]
        if not graded:
            return None
        accuracies = self.by_person({subject.name: metrics.accuracy for subject, metrics in graded})
        paired = [s for s, _ in graded if s.metrics(REFERENCE)]
        both = [self.by_person({s.name: s.accuracy(p) for s in paired}) for p in (pick, REFERENCE)]
        briers = [p.reliability.brier for s, _ in graded if (p := s.picks[pick]) and p.reliability]
        interval = mean_interval(accuracies)
        return Cohort(
            subjects=len(graded),
            accuracy=float(np.mean([metrics.accuracy for _, metrics in graded])),
            interval=interval and (max(interval[0], 0.0), min(interval[1], 1.0)),
            electrodes=float(
                np.mean([len(p.electrodes) for s, _ in graded if (p := s.picks[pick])])
            ),
            brier=float(np.mean(briers)) if briers else None,
            above_chance=sum(not metrics.at_chance for _, metrics in graded),
            against_reference=compare(*both) if paired and pick != REFERENCE else None,
        )

    def confidences(self, pick: str) -> tuple[Floats, Floats]:
        """Each held-out prediction's probability, and whether it is right, over all subjects."""
        own = [p.reliability for s in self.subjects if (p := s.picks.get(pick)) and p.reliability]
        return (
            np.array([value for each in own for value in each.confidence]),
            np.array([value for each in own for value in each.is_right]),
        )

    def cohorts(self) -> dict[str, Cohort]:
        return {pick: each for pick in (*PICKS, REFERENCE) if (each := self.cohort(pick))}

    def shared_notes(self) -> dict[str, list[str]]:
        """Each note, with the subjects that have it."""
        notes: dict[str, list[str]] = {}
        for subject in self.subjects:
            drops = [f"{counted(n, 'trial')} dropped: {why}." for why, n in subject.dropped.items()]
            for note in (*drops, *subject.notes):
                notes.setdefault(note, []).append(subject.name)
        return notes

    def warning_lines(self) -> list[str]:
        texts: dict[tuple[str, str], list[str]] = {}
        for subject in self.subjects:
            for each in subject.doubts:
                texts.setdefault((each.code, each.text), []).append(subject.name)
        return [
            f"{first_few(names, _MOST_NAMES)} [{code}]: {text}"
            for (code, text), names in texts.items()
        ]

    def note_lines(self) -> list[str]:
        notes = self.shared_notes().items()
        return [f"{first_few(names, _MOST_NAMES)}: {note}" for note, names in notes]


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
        "muscle": evidence.muscle["best"],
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
                _reliability(result.outer, overview, name) if held_out[name] else None,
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
        doubts=evidence.doubts(),
        overlap_check=overview.overlap_check,
        is_pooled=result.pooled is not None,
        by_labels=pooled.by_labels,
        by_electrodes=pooled.by_electrodes,
        sharpness=pooled.sharpness,
        **known,
    )


def _pick_metrics(result: SubjectResult, overview: TrialMetadata, name: str) -> Metrics | None:
    def of(studies: Sequence[StudyResult]) -> Metrics | None:
        return _held_out(studies, overview, [study.picks[name] for study in studies])

    metrics, folds = of(result.outer), len(result.outer)
    if metrics is None or not result.shuffles:
        return metrics
    shuffles = (of(result.shuffles[i : i + folds]) for i in range(0, len(result.shuffles), folds))
    # A shuffle that has no such pick counts against the real one.
    return by_permutation(metrics, [each.balanced_accuracy if each else 1.0 for each in shuffles])


def _reliability(
    studies: Sequence[StudyResult], overview: TrialMetadata, name: str
) -> Reliability | None:
    """Of the predictions that the decoder would make."""
    said = [
        (trial, row)
        for study in studies
        if (pick := study.picks[name])
        for place, (trial, row) in enumerate(zip(study.test, pick.scores, strict=True))
        if place not in pick.refused
    ]
    if not said:
        return None
    trials, scores = map(np.array, zip(*said, strict=True))
    return reliability(scores, np.array(overview.labels)[trials], trials, overview.worth(trials))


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
    worth = overview.worth(tested) / (FOLD_DEPENDENCE if len(studies) > 1 else 1)
    rows = np.concatenate([each for each in scores if each])
    return held_out_metrics(np.concatenate(labels), rows, len(set(tested)), refused, worth)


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
    if result.final.picks["compact"] is None:
        notes.append(
            "There is no compact pick: no candidate keeps to selection.max_electrodes. "
            "Raise it, or lower search.cardinality, or set search.electrodes."
        )
    elif not all(study.picks["compact"] for study in result.outer):
        notes.append(
            "The compact pick has no accuracy: in some outer fold no candidate kept to "
            "selection.max_electrodes."
        )
    for name in result.final.picks:
        own = (study.picks[name] for study in result.outer)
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
        if group.error:
            failures[group.error] += len(group.settings)
    return notes + [
        f"{n} candidates failed, and were skipped: {why}." for why, n in failures.items()
    ]
