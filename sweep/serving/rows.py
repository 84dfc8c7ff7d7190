"""A decision as a row of CSV, for ``sweep predict`` and ``sweep live`` alike."""

from collections.abc import Sequence
from typing import Any

from sweep.runtime.decisions.policy import Decision, decision_record


def decision_row(decision: Decision, classes: Sequence[str]) -> dict[str, Any]:
    """Return a decision as the CSV columns that ``predict`` and ``live`` share."""
    record = decision_record(decision, classes)
    row = {"predicted": record["label"], "note": record["note"], "outcome": record["outcome"]}
    for prefix, values in (("score", record["scores"]), ("probability", record["probabilities"])):
        row |= {f"{prefix}_{name}": values and round(values[name], 6) for name in classes}
    return row


def columns(classes: Sequence[str], *names: str) -> list[str]:
    """Spell out the names of columns, of which ``score`` and ``probability`` have one per class."""
    by_class = {kind: [f"{kind}_{name}" for name in classes] for kind in ("score", "probability")}
    return [column for name in names for column in by_class.get(name, [name])]
