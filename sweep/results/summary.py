"""The contents of an output folder's ``summary.json``. docs/output.md describes its keys."""

import json
from typing import Any

from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.results.statistics import Metrics
from sweep.search.picks import COMPARATOR, HEADSET, PICKS, POOLED_PICKS

FORMAT = 1


def summary_of(results: SweepResults) -> dict[str, Any]:
    """Return the contents of ``summary.json``, in the plain types that JSON reads back."""
    summary = {
        "format": FORMAT,
        "name": results.config.name,
        "simulated": results.is_simulated,
        "subjects": {subject.name: _subject(subject) for subject in results.subjects},
        "cohort": results.pick_summaries(),
        "pooling": None,
    }
    if pooling := results.pooling:
        headset = pooling.headsets[-1] if pooling.headsets else None
        summary["pooling"] = {
            "people": results.people,
            "params": pooling.params,
            "headset": headset,
        }
    return dict(json.loads(json.dumps(summary, default=vars)))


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
        "controls": {name: m and _control(m) for name, m in subject.controls.items()},
        "candidates": subject.candidates,
        "picks": {name: _pick(subject, name) for name in PICKS},
        "reference": _pick(subject, COMPARATOR),
        "front": subject.front,
    }


def _pick(subject: SubjectEvaluation, name: str) -> dict[str, Any] | None:
    if (pick := subject.picks.get(name)) is None:
        return None
    held_out: dict[str, Any] = {"accuracy": None}
    if pick.metrics:
        held_out = vars(pick.metrics) | {"brier": pick.reliability and pick.reliability.brier}
    if name in POOLED_PICKS:
        curve = subject.by_labels.get(name, {})
        held_out |= {"accuracy_without_labels": curve.get("0"), "accuracy_by_labels": curve}
    if name == HEADSET:
        held_out["accuracy_by_electrodes"] = subject.by_electrodes
    return held_out | {key: getattr(pick, key) for key in ("search_score", "electrodes", "params")}


def _control(metrics: Metrics) -> dict[str, Any]:
    return {key: getattr(metrics, key) for key in ("accuracy", "p_value", "at_chance")}
