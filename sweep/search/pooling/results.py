"""What pooling leaves behind in the journal."""

from typing import Any

from sweep.search.results import Stored

OFF = "off"
"""The key of the round that withdraws the one before it, when pooling is turned off."""


class Round(Stored):
    """One pooling of the subjects that had finished. It replaces any before it."""

    key: str
    """A digest of those subjects' recordings and plans."""
    people: list[list[str]]
    """The subjects of each person. Empty where there is no cohort."""
    folds: list[list[str]]
    """The subjects that each study holds out. The last holds out none."""


class Prior(Stored):
    """What a study learnt from the people that it saw."""

    params: dict[str, Any]
    search_score: float
    decoder: bytes
    """Without the reference, which is each subject's own."""


class CohortResult(Stored):
    index: int
    priors: dict[str, Prior]
    """For ``pooled``, and for ``headset`` if there is one."""
    headsets: dict[int, bytes]
    """The decoder for each number of electrodes, the reference's included."""
    reference: list[str]
    candidates: list[dict[str, Any]]
    seconds: float
