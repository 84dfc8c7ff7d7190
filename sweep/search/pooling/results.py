"""The results of pooling, as they are stored in the journal."""

from typing import Any

from sweep.search.results import Stored

OFF = "off"
"""The key of a round that only withdraws the previous one, because pooling was turned off."""


class Round(Stored):
    """One pooling of all subjects that had finished. It replaces any earlier round."""

    key: str
    """A digest of the pooled subjects' recordings and plans."""
    people: list[list[str]]
    """The subjects of each person. Empty where there is no cohort."""
    folds: list[list[str]]
    """The subjects that each cohort study holds out. The last study holds out none."""


class Prior(Stored):
    """A decoder learnt from the source subjects, with its hyperparameters and search score."""

    params: dict[str, Any]
    search_score: float
    decoder: bytes
    """The decoder's file. It has no reference electrodes: each subject's own are added later."""


class CohortResult(Stored):
    index: int
    priors: dict[str, Prior]
    """The prior of the pick ``pooled``, and that of ``headset`` if there is one."""
    headsets: dict[int, bytes]
    """A decoder file for each size of headset, where the size counts the reference electrodes."""
    reference: list[str]
    candidates: list[dict[str, Any]]
    seconds: float
