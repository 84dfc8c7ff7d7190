"""What is searched where a config is silent. docs/search.md gives the reason for each choice."""

from dataclasses import dataclass
from typing import Any

from sweep.runtime.signal import Band

BUDGET = 400
ELBOW_CARDINALITIES = (1, 2, 5, 10, 15, 20, 30, 40)
SHIN_C = tuple(10.0**power for power in range(-3, 4))
SHIN_GAMMA = tuple(1 / (2 * sigma**2) for sigma in reversed(SHIN_C))
ELECTRODE_STEPS = (4, 6, 20)
"""Shared sets of these sizes, beside the budget of the compact pick, trace out the front."""


@dataclass(frozen=True)
class Defaults:
    broad_band: Band
    """The reference decoder's band, and a grid's."""
    space: dict[str, tuple[Any, ...]]


_THETA, _MU, _HIGH_MU, _BETA = (4.0, 8.0), (8.0, 13.0), (10.0, 15.0), (13.0, 30.0)
_BANK = (_THETA, _MU, _HIGH_MU, (13.0, 20.0), (18.0, 28.0))

_COMMON: dict[str, tuple[Any, ...]] = {
    "delay": (0.0,),
    "shrinkage": (0.01,),
    "alpha": (1.0, 0.5),
    "method": ("rwe", "csp"),
    "refit": (True,),
    "pairs": (1, 2),
    "features": ("log-energy", "tangent"),
    "classifier": ("lda", "svm-rbf"),
    "C": (1.0, 10.0),
    "gamma": (0.02, 0.1),
}

MODALITIES = {
    "eeg": Defaults(
        (8.0, 30.0),
        _COMMON
        | {
            "band": (_BANK, (_HIGH_MU,), (_MU,), (_MU, _BETA), (_BETA,), ((8.0, 30.0),)),
            "mean": ("geometric", "arithmetic"),
            "mixing": ("numerator",),
            "cardinality": (5, 10),
        },
    ),
    "ecog": Defaults(
        (65.0, 200.0),
        _COMMON
        | {
            "band": (((65.0, 200.0),), ((65.0, 110.0), (110.0, 200.0))),
            "mean": ("arithmetic",),
            "mixing": ("denominator",),
            "cardinality": (2, 5),
        },
    ),
}

GRID: dict[str, Any] = {
    "mean": "arithmetic",
    "shrinkage": 0.0001,
    "alpha": 1.0,
    "method": "ssp",
    "cardinality": 5,
    "pairs": 2,
    "features": "log-energy",
    "classifier": "svm-rbf",
    "C": 1.0,
    "gamma": 0.25,
}
"""The papers' choices: the single value of a key that a grid leaves out."""
