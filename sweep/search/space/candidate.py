"""A candidate's two forms: a sequence of steps to fit, and a flat dict of hyperparameters."""

from dataclasses import dataclass, field
from typing import Any

from sweep.steps.chain import Steps
from sweep.steps.classifiers.base import Classifier
from sweep.steps.step import Point
from sweep.steps.table import METHODS, spelling

Bands = tuple[Steps, ...]
"""For each band of a candidate's filter bank, the steps from raw trials to features."""


@dataclass(frozen=True)
class Candidate:
    bands: Bands
    classifier: Classifier


@dataclass(frozen=True)
class CandidateGroup:
    """The candidates that differ in one classifier's hyperparameters alone."""

    proposal: Point = field(compare=False)
    """The hyperparameters that ``bands`` was built from: all but the classifier's."""
    bands: Bands
    classifiers: tuple[Classifier, ...]


def is_by_elbow(proposal: Point) -> bool:
    """Tell whether the proposal leaves its method's cardinality to the elbow rule."""
    unset = proposal.get("cardinality") is None and proposal.get("penalty") is None
    return unset and "cardinality" in METHODS[proposal["method"]].hyperparameters()


def spelt(keys: Point) -> dict[str, Any]:
    """Return a candidate's hyperparameters under a config's names, without those that are unset."""
    bands = [list(band) for band in keys["band"]]
    values = keys | {
        "band": bands[0] if len(bands) == 1 else bands,
        "window": list(keys["window"]),
        "delay": keys.get("delay") or None,
        "cardinality_by": "elbow" if is_by_elbow(keys) else None,
    }
    return {spelling(name): value for name, value in values.items() if value is not None}
