"""``summary.json``. docs/output.md describes its keys."""

from dataclasses import asdict
from typing import Any

from sweep.results.evaluation import PoolingSummary, SubjectEvaluation, SweepResults
from sweep.search.picks import COMPARATOR, HEADSET, PICKS, POOLED_PICKS

FORMAT = 1


def summary_of(review: SweepResults) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "name": review.config.name,
        "simulated": review.is_simulated,
        "subjects": {subject.name: _subject(subject) for subject in review.subjects},
        "cohort": {pick: _plain(cohort) for pick, cohort in review.pick_summaries().items()},
        "pooling": _pooling(review.pooling, review.people) if review.pooling else None,
    }


def _pooling(pooling: PoolingSummary, people: list[list[str]]) -> dict[str, Any]:
    headset = pooling.headsets[-1] if pooling.headsets else None
    return {"people": people, "params": pooling.params, "headset": headset}


def _subject(subject: SubjectEvaluation) -> dict[str, Any]:
    if subject.status != "ok":
        return {"status": subject.status} | ({"error": subject.error} if subject.error else {})
    return {
        "status": subject.status,
        "trials": subject.trials,
        "classes": subject.classes,
        "dropped": subject.dropped,
        "notes": subject.notes,
        "warnings": subject.warnings_of(),
        "controls": {name: each and _plain(each) for name, each in subject.controls.items()},
        "candidates": subject.candidates,
        "picks": {name: _pick(subject, name) for name in PICKS},
        "reference": _pick(subject, COMPARATOR),
        "front": [_plain(point) for point in subject.front],
    }


def _pick(subject: SubjectEvaluation, name: str) -> dict[str, Any] | None:
    if (pick := subject.picks.get(name)) is None:
        return None
    held_out: dict[str, Any] = _plain(pick.metrics) if pick.metrics else {"accuracy": None}
    final = {
        "search_score": pick.search_score,
        "electrodes": pick.electrodes,
        "params": pick.params,
    }
    if pick.metrics:
        held_out["brier"] = pick.reliability and pick.reliability.brier
    if name in POOLED_PICKS:
        curve = subject.by_labels.get(name, {})
        held_out |= {"accuracy_without_labels": curve.get("0"), "accuracy_by_labels": curve}
    if name == HEADSET:
        held_out["accuracy_by_electrodes"] = {str(n): v for n, v in subject.by_electrodes.items()}
    return held_out | final


def _plain(value: Any) -> dict[str, Any]:
    """A dataclass as it reads back from JSON."""
    return asdict(
        value,
        dict_factory=lambda items: {k: list(v) if isinstance(v, tuple) else v for k, v in items},
    )
