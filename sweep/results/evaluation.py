"""A sweep's results, graded and small enough to hold for every subject at once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.config.schema import Config
from sweep.results.statistics import Comparison, Metrics, compare, held_out_metrics, mean_interval
from sweep.runtime.wording import counted, first_few
from sweep.search.results import PICKS, REFERENCE, REFUSED, Pick, SubjectResult, TrialMetadata

_MOST_NAMES = 6


@dataclass(frozen=True)
class EvaluatedPick:
    """The final model, and how its way of choosing did on the outer folds."""

    params: dict[str, Any]
    electrodes: list[str]
    search_score: float | None
    metrics: Metrics | None
    """None with ``outer: none``, or where some outer fold had no such pick."""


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
    """``PICKS`` and ``REFERENCE``."""
    front: list[FrontPoint] = field(default_factory=list)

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
    """One pick across the subjects that have an accuracy for it."""

    subjects: int
    accuracy: float
    interval: tuple[float, float] | None
    electrodes: float
    above_chance: int
    against_reference: Comparison | None


@dataclass(frozen=True)
class SweepResults:
    config: Config
    subjects: list[SubjectEvaluation]

    @property
    def is_simulated(self) -> bool:
        return self.config.data.simulate is not None

    @property
    def missing(self) -> list[str]:
        """A sentence for the subjects that are unfinished, and one for each that failed."""
        pending = [each.name for each in self.subjects if each.status == "pending"]
        unfinished = f"Not finished: {', '.join(pending)}. Run the sweep again to resume."
        failed = [f"{s.name} failed. {s.error}" for s in self.subjects if s.status == "failed"]
        return [unfinished, *failed] if pending else failed

    def cohort(self, pick: str) -> Cohort | None:
        graded = [(s, m) for s in self.subjects if (m := s.metrics(pick))]
        if not graded:
            return None
        accuracies = [metrics.accuracy for _, metrics in graded]
        paired = [(m.accuracy, r.accuracy) for s, m in graded if (r := s.metrics(REFERENCE))]
        interval = mean_interval(accuracies)
        return Cohort(
            subjects=len(graded),
            accuracy=float(np.mean(accuracies)),
            interval=interval and (max(interval[0], 0.0), min(interval[1], 1.0)),
            electrodes=float(
                np.mean([len(p.electrodes) for s, _ in graded if (p := s.picks[pick])])
            ),
            above_chance=sum(not metrics.at_chance for _, metrics in graded),
            against_reference=compare(*zip(*paired, strict=True))
            if paired and pick != REFERENCE
            else None,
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

    def note_lines(self) -> list[str]:
        notes = self.shared_notes().items()
        return [f"{first_few(names, _MOST_NAMES)}: {note}" for note, names in notes]


def evaluate_subject(result: SubjectResult) -> SubjectEvaluation:
    overview = result.overview
    if overview is None:
        return SubjectEvaluation(result.name, result.status, result.error)
    counts = Counter(overview.labels)
    known: dict[str, Any] = {
        "classes": {name: counts[label] for label, name in enumerate(overview.classes)},
        "dropped": overview.dropped,
    }
    if result.status != "ok":
        return SubjectEvaluation(
            result.name, result.status, result.error, notes=overview.notes, **known
        )
    picks: dict[str, EvaluatedPick | None] = {}
    for name, pick in result.final.picks.items():
        metrics = _held_out(result, overview, [study.picks[name] for study in result.outer])
        picks[name] = None
        if pick:
            picks[name] = EvaluatedPick(pick.params, pick.electrodes, pick.search_score, metrics)
    return SubjectEvaluation(
        name=result.name,
        status="ok",
        notes=[*overview.notes, *_search_notes(result)],
        candidates=sum(study.n_candidates for study in result.studies),
        folds=len(result.outer),
        picks=picks,
        front=_front(result, overview),
        **known,
    )


def _held_out(
    result: SubjectResult, overview: TrialMetadata, picks: Sequence[Pick | None]
) -> Metrics | None:
    if not picks or not all(picks):
        return None
    tested = [trial for study in result.outer for trial in study.test]
    scores = np.concatenate([pick.scores for pick in picks if pick])
    predicted = np.concatenate([pick.predicted for pick in picks if pick])
    refused = np.flatnonzero(predicted == REFUSED).tolist()
    return held_out_metrics(np.array(overview.labels)[tested], scores, len(set(tested)), refused)


def _front(result: SubjectResult, overview: TrialMetadata) -> list[FrontPoint]:
    points = []
    for budget in result.final.front:
        picks = [study.front.get(budget) for study in result.outer]
        if metrics := _held_out(result, overview, picks):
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
    failures: Counter[str] = Counter()
    for group in (group for study in result.studies for group in study.groups):
        if group.error:
            failures[group.error] += len(group.settings)
    return notes + [
        f"{n} candidates failed, and were skipped: {why}." for why, n in failures.items()
    ]
