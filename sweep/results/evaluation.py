"""A sweep's results after evaluation, small enough to hold for every subject at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.config.schema import Config
from sweep.results.reliability import Reliability
from sweep.results.statistics import Comparison, Metrics, compare, mean_interval
from sweep.results.warnings import DOUBTFUL, MOST_NAMES
from sweep.runtime.arrays import Floats
from sweep.runtime.wording import counted, first_few
from sweep.search.picks import BEST, COMPARATOR, OWN_PICKS, PICKS, POOLED, POOLED_PICKS
from sweep.search.results import AccuracyWarning, TrialMetadata

UNPOOLED = "Pooling has not finished. Run the sweep again to resume."


@dataclass(frozen=True)
class EvaluatedPick:
    """One pick of a subject: its final model, and its accuracy on the outer folds."""

    params: dict[str, Any]
    electrodes: list[str]
    search_score: float | None
    metrics: Metrics | None
    """The held-out metrics; None with ``outer: none``, or if an outer fold had no such pick."""
    reliability: Reliability | None = None


@dataclass(frozen=True)
class FrontPoint:
    """The held-out accuracy of the top candidate on at most ``budget`` electrodes."""

    budget: int
    electrodes: float
    """How many electrodes that candidate really used, as a mean over the outer folds."""
    accuracy: float


@dataclass(frozen=True)
class SubjectEvaluation:
    """One subject's picks, accuracies, controls and warnings, once the status is ``ok``."""

    name: str
    status: str
    error: str | None = None
    classes: dict[str, int] = field(default_factory=dict)
    """The number of trials of each class."""
    dropped: dict[str, int] = field(default_factory=dict)
    """The number of trials that were dropped for each reason."""
    notes: list[str] = field(default_factory=list)
    candidates: int = 0
    picks: dict[str, EvaluatedPick | None] = field(default_factory=dict)
    """The picks and plain CSP + LDA, by name; None where the final study could not make one."""
    front: list[FrontPoint] = field(default_factory=list)
    controls: dict[str, Metrics | None] = field(default_factory=dict)
    """The metrics of the controls ``eyes``, ``muscle`` and ``before_cue``; None for one that cannot
    be made. Their ``at_chance`` is at the 1% level, stricter than a pick's."""
    warnings: list[AccuracyWarning] = field(default_factory=list)
    overlap_check: str | None = None
    """How trials that share signal were found: by ``times``, or also by ``signal``."""
    is_pooled: bool = False
    """Whether pooling has dealt with this subject, if only to leave them out."""
    by_labels: dict[str, dict[str, float]] = field(default_factory=dict)
    """Held-out accuracy by pooled pick, and then by the number of labelled calibration trials."""
    by_electrodes: dict[int, float] = field(default_factory=dict)
    """The held-out accuracy of the cohort's headset against its number of electrodes."""
    inverse_temperature: dict[str, float] = field(default_factory=dict)
    """By pooled pick, the inverse temperature of the cohort decoder's softmax for this subject."""

    def warnings_of(self, pick: str | None = None) -> list[dict[str, str]]:
        """Return the code and text of each warning that concerns ``pick``, or by default of all."""
        found = [w for w in self.warnings if not pick or not w.picks or pick in w.picks]
        return [{"code": warning.code, "text": warning.text} for warning in found]

    @property
    def standing(self) -> str:
        """Whether the subject's accuracy can be believed: "doubtful" for a serious warning on any
        pick, else ``best``'s "sound", "at chance", "not measured" or "unchecked" (no controls
        ran)."""
        if any(warning.code in DOUBTFUL for warning in self.warnings):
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
        """Return a pick's held-out accuracy, or −1 where it has none, so that it ranks last."""
        metrics = self.metrics(pick)
        return metrics.accuracy if metrics else -1.0


@dataclass(frozen=True)
class PickSummary:
    """One pick's means over the subjects that have an accuracy for it. Intervals and tests count a
    person once, however many subjects are that person."""

    subjects: int
    accuracy: float
    interval: tuple[float, float] | None
    electrodes: float
    above_chance: int
    against_reference: Comparison | None
    """The paired comparison of this pick with plain CSP + LDA."""
    brier: float | None


@dataclass(frozen=True)
class PoolingSummary:
    """The hyperparameters and headset electrodes that pooling across subjects chose."""

    studies: int
    params: dict[str, dict[str, Any]]
    """Each pooled pick's hyperparameters, as chosen by the final study, which saw everyone."""
    headsets: list[list[str]]
    """The headset's electrodes as chosen in each fold of people, and last as chosen on everyone."""
    overview: TrialMetadata
    """The metadata of the subject who has the most headset electrodes, for drawing them."""


@dataclass(frozen=True)
class SweepResults:
    """The evaluation of every subject of a sweep, finished or not, and of the pooling."""

    config: Config
    subjects: list[SubjectEvaluation]
    pooling: PoolingSummary | None = None
    people: list[list[str]] = field(default_factory=list)
    """For each person, the subjects that are recordings of them, as far as pooling has found."""

    def by_person(self, values: Mapping[str, float]) -> list[float]:
        """Turn a value for each subject into a value for each person: their subjects' mean."""
        first = {name: person[0] for person in self.people for name in person}
        grouped: dict[str, list[float]] = {}
        for name, value in values.items():
            grouped.setdefault(first.get(name, name), []).append(value)
        return [sum(shares) / len(shares) for shares in grouped.values()]

    @property
    def finished(self) -> list[SubjectEvaluation]:
        return [subject for subject in self.subjects if subject.status == "ok"]

    def ranked(self, pick: str) -> list[SubjectEvaluation]:
        """Return the subjects by a pick's accuracy, the highest first and the unfinished last."""
        return sorted(self.subjects, key=lambda s: (s.status != "ok", -s.accuracy(pick)))

    @property
    def picks(self) -> tuple[str, ...]:
        """Name the picks to show: the subjects' own, and each pooled pick that some subject has."""
        pooled = (p for p in POOLED_PICKS if any(s.picks.get(p) for s in self.subjects))
        return (*OWN_PICKS, *pooled)

    @property
    def awaits_pooling(self) -> bool:
        unpooled = any(not subject.is_pooled for subject in self.finished)
        has_cohort = POOLED in self.picks
        return self.config.selection.pooling and (unpooled or (has_cohort and not self.pooling))

    @property
    def is_simulated(self) -> bool:
        return self.config.data.simulate is not None

    @property
    def missing(self) -> list[str]:
        """Return a sentence that lists the unfinished subjects, and one for each that failed."""
        pending = [s.name for s in self.subjects if s.status == "pending"]
        unfinished = f"Not finished: {', '.join(pending)}. Run the sweep again to resume."
        failed = [f"{s.name} failed. {s.error}" for s in self.subjects if s.status == "failed"]
        if pending:
            return [unfinished, *failed]
        return [UNPOOLED, *failed] if self.awaits_pooling else failed

    def pick_summary(self, pick: str) -> PickSummary | None:
        """Average a pick over the subjects; None if no subject has an accuracy for it."""
        graded = {s.name: metrics for s in self.subjects if (metrics := s.metrics(pick))}
        if not graded:
            return None
        accuracies = {name: metrics.accuracy for name, metrics in graded.items()}
        models = [p for s in self.subjects if (p := s.picks.get(pick)) and p.metrics]
        briers = [model.reliability.brier for model in models if model.reliability]
        paired = [s for s in self.subjects if s.metrics(pick) and s.metrics(COMPARATOR)]
        both = [self.by_person({s.name: s.accuracy(p) for s in paired}) for p in (pick, COMPARATOR)]
        return PickSummary(
            subjects=len(graded),
            accuracy=float(np.mean(list(accuracies.values()))),
            interval=mean_interval(self.by_person(accuracies), within=(0.0, 1.0)),
            electrodes=float(np.mean([len(model.electrodes) for model in models])),
            brier=float(np.mean(briers)) if briers else None,
            above_chance=sum(not metrics.at_chance for metrics in graded.values()),
            against_reference=compare(*both) if paired and pick != COMPARATOR else None,
        )

    def confidences(self, pick: str) -> tuple[Floats, Floats]:
        """Return two (predictions,) arrays over all subjects' held-out trials: the probability of
        the class that a pick predicted, and whether that class was right."""
        parts = [p.reliability for s in self.subjects if (p := s.picks.get(pick)) and p.reliability]
        confidence = np.array([value for part in parts for value in part.confidence])
        return confidence, np.array([value for part in parts for value in part.is_right])

    def pick_summaries(self) -> dict[str, PickSummary]:
        return {pick: found for pick in (*PICKS, COMPARATOR) if (found := self.pick_summary(pick))}

    def shared_notes(self) -> dict[str, list[str]]:
        """Return each note on dropped trials or assumptions, with the subjects that have it."""
        notes: dict[str, list[str]] = {}
        for subject in self.subjects:
            drops = [f"{counted(n, 'trial')} dropped: {why}." for why, n in subject.dropped.items()]
            for note in (*drops, *subject.notes):
                notes.setdefault(note, []).append(subject.name)
        return notes

    def warning_lines(self) -> list[str]:
        texts: dict[str, list[str]] = {}
        for subject in self.subjects:
            for warning in subject.warnings:
                texts.setdefault(f"[{warning.code}]: {warning.text}", []).append(subject.name)
        return [f"{first_few(names, MOST_NAMES)} {text}" for text, names in texts.items()]

    def note_lines(self) -> list[str]:
        notes = self.shared_notes().items()
        return [f"{first_few(names, MOST_NAMES)}: {note}" for note, names in notes]
