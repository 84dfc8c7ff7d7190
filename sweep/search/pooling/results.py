"""The results of pooling, as they are stored in the journal."""

from typing import Any

from sweep.search.results import Stored

OFF = "off"
"""The ``Round.key`` that records that pooling was turned off, voiding earlier pooled results."""


class Round(Stored):
    """The journal's record of one pass of pooling over the subjects that had finished by then. A
    new record voids the results of any earlier pass."""

    key: str
    """A digest of the pooled subjects' recordings and plans."""
    people: list[list[str]]
    """For each person, the names of the subjects that are their recordings. Empty if too few
    subjects could be pooled."""
    folds: list[list[str]]
    """For each fold of the cross-validation across people, the names of the held-out subjects. The
    last list is empty: that study learns from everyone."""


class Prior(Stored):
    """An uncalibrated decoder learnt from other people, its hyperparameters and search score."""

    params: dict[str, Any]
    search_score: float
    decoder: bytes
    """The decoder's file. It has no reference electrodes: each subject's own are added later."""


class CohortResult(Stored):
    index: int
    priors: dict[str, Prior]
    """The uncalibrated decoders by pick name: ``pooled``, and ``headset`` if there is one."""
    headsets: dict[int, bytes]
    """The headset decoder's file, by its number of electrodes, reference electrodes included."""
    reference: list[str]
    candidates: list[dict[str, Any]]
    seconds: float
