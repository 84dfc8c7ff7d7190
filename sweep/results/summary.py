"""``summary.json``. docs/output.md describes its keys."""

from dataclasses import asdict
from typing import Any

from sweep.results.evaluation import EvaluatedPick, SubjectEvaluation, SweepResults
from sweep.search.results import PICKS, REFERENCE

FORMAT = 1


def summary_of(review: SweepResults) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "name": review.config.name,
        "simulated": review.is_simulated,
        "subjects": {subject.name: _subject(subject) for subject in review.subjects},
        "cohort": {pick: _plain(cohort) for pick, cohort in review.cohorts().items()},
    }


def _subject(subject: SubjectEvaluation) -> dict[str, Any]:
    if subject.status != "ok":
        return {"status": subject.status} | ({"error": subject.error} if subject.error else {})
    return {
        "status": subject.status,
        "trials": subject.trials,
        "classes": subject.classes,
        "dropped": subject.dropped,
        "notes": subject.notes,
        "warnings": subject.warnings(),
        "controls": {name: each and _plain(each) for name, each in subject.controls.items()},
        "candidates": subject.candidates,
        "picks": {name: _pick(subject.picks[name]) for name in PICKS},
        "reference": _pick(subject.picks[REFERENCE]),
        "front": [_plain(point) for point in subject.front],
    }


def _pick(pick: EvaluatedPick | None) -> dict[str, Any] | None:
    if pick is None:
        return None
    held_out = _plain(pick.metrics) if pick.metrics else {"accuracy": None}
    final = {
        "search_score": pick.search_score,
        "electrodes": pick.electrodes,
        "params": pick.params,
    }
    return held_out | final


def _plain(value: Any) -> dict[str, Any]:
    """A dataclass as it reads back from JSON."""
    return asdict(
        value,
        dict_factory=lambda items: {k: list(v) if isinstance(v, tuple) else v for k, v in items},
    )
