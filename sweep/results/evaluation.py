"""A sweep's results, graded and small enough to hold for every subject at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.config.schema import Config
from sweep.results.reliability import Reliability
from sweep.results.statistics import Comparison, Metrics, compare, mean_interval
from sweep.results.warnings import DOUBTFUL, Control
from sweep.runtime.arrays import Floats
from sweep.runtime.wording import counted, first_few
from sweep.search.picks import BEST, COMPARATOR, OWN_PICKS, PICKS, POOLED, POOLED_PICKS
from sweep.search.results import AccuracyWarning, TrialMetadata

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
    """Those of ``PICKS`` that were tried, and ``COMPARATOR``."""
    front: list[FrontPoint] = field(default_factory=list)
    controls: dict[str, Control | None] = field(default_factory=dict)
    warnings: list[AccuracyWarning] = field(default_factory=list)
    overlap_check: str | None = None
    is_pooled: bool = False
    """Whether pooling has dealt with it, if only to leave it out."""
    by_labels: dict[str, dict[str, float]] = field(default_factory=dict)
    by_electrodes: dict[int, float] = field(default_factory=dict)
    inverse_temperature: dict[str, float] = field(default_factory=dict)
    """These three as in ``PooledResult``."""

    def warnings_of(self, pick: str | None = None) -> list[dict[str, str]]:
        """Those that concern one pick, or all of them."""
        own = (each for each in self.warnings if not pick or pick in (each.picks or [pick]))
        return [{"code": each.code, "text": each.text} for each in own]

    @property
    def standing(self) -> str:
        """Whether the accuracy can be believed, in a word or two."""
        if any(each.code in DOUBTFUL for each in self.warnings):
            return "doubtful"
        if (best := self.metrics(BEST)) is None:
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
class PickSummary:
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
        has_cohort = POOLED in self.picks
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

    def pick_summary(self, pick: str) -> PickSummary | None:
        graded = [(s, m) for s in self.subjects if (m := s.metrics(pick))]
        if not graded:
            return None
        accuracies = self.by_person({subject.name: metrics.accuracy for subject, metrics in graded})
        paired = [s for s, _ in graded if s.metrics(COMPARATOR)]
        both = [self.by_person({s.name: s.accuracy(p) for s in paired}) for p in (pick, COMPARATOR)]
        briers = [p.reliability.brier for s, _ in graded if (p := s.picks[pick]) and p.reliability]
        interval = mean_interval(accuracies)
        return PickSummary(
            subjects=len(graded),
            accuracy=float(np.mean([metrics.accuracy for _, metrics in graded])),
            interval=interval and (max(interval[0], 0.0), min(interval[1], 1.0)),
            electrodes=float(
                np.mean([len(p.electrodes) for s, _ in graded if (p := s.picks[pick])])
            ),
            brier=float(np.mean(briers)) if briers else None,
            above_chance=sum(not metrics.at_chance for _, metrics in graded),
            against_reference=compare(*both) if paired and pick != COMPARATOR else None,
        )

    def confidences(self, pick: str) -> tuple[Floats, Floats]:
        """Each held-out prediction's probability, and whether it is right, over all subjects."""
        own = [p.reliability for s in self.subjects if (p := s.picks.get(pick)) and p.reliability]
        return (
            np.array([value for each in own for value in each.confidence]),
            np.array([value for each in own for value in each.is_right]),
        )

    def pick_summaries(self) -> dict[str, PickSummary]:
        return {pick: each for pick in (*PICKS, COMPARATOR) if (each := self.pick_summary(pick))}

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
            for each in subject.warnings:
                texts.setdefault((each.code, each.text), []).append(subject.name)
        return [
            f"{first_few(names, _MOST_NAMES)} [{code}]: {text}"
            for (code, text), names in texts.items()
        ]

    def note_lines(self) -> list[str]:
        notes = self.shared_notes().items()
        return [f"{first_few(names, _MOST_NAMES)}: {note}" for note, names in notes]
