"""The defaults that an output folder of an earlier format did not store. They must never change."""

from typing import Any

_BOTH = {
    "delay": [0.0],
    "shrinkage": [0.01],
    "alpha": [1.0, 0.5],
    "method": ["rwe", "csp"],
    "refit": [True],
    "pairs": [1, 2],
    "features": ["log-energy", "tangent"],
    "classifier": ["lda", "svm-rbf"],
    "C": [1.0, 10.0],
    "gamma": [0.02, 0.1],
}
_FORMAT_1_DEFAULTS = {
    "keys": {
        "seed": 0,
        "preprocess": {"notch": "none", "reference": "none", "reject": "none"},
        "search": {
            "sampler": "tpe",
            "causal": True,
            "cardinality_by": "cross-validation",
            "coarse_to_fine": False,
        },
        "validation": {"repeats": 1, "inner": 5, "permutations": 0},
        "selection": {
            "max_electrodes": 10,
            "ensemble_size": 20,
            "scoring": "accuracy",
            "pooling": False,
        },
    },
    "spaces": {
        "eeg": _BOTH
        | {
            "band": [
                [[4, 8], [8, 13], [10, 15], [13, 20], [18, 28]],
                [10, 15],
                [8, 13],
                [[8, 13], [13, 30]],
                [13, 30],
                [8, 30],
            ],
            "mean": ["geometric", "arithmetic"],
            "mixing": ["numerator"],
            "cardinality": [5, 10],
        },
        "ecog": _BOTH
        | {
            "band": [[65, 200], [[65, 110], [110, 200]]],
            "mean": ["arithmetic"],
            "mixing": ["denominator"],
            "cardinality": [2, 5],
        },
    },
    "grid": {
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
    },
    "broad_bands": {"eeg": [8, 30], "ecog": [65, 200]},
    "budget": 400,
    "elbow": [1, 2, 5, 10, 15, 20, 30, 40],
    "shared_sizes": [4, 6, 20],
    "widest_tangent": 64,
    "avoids_eyes": False,
    "screens_runs": False,
}


def migrated(manifest: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of a folder's ``sweep.json``, with any that its older format lacks."""
    if manifest["format"] == 1:
        return manifest | {"defaults": _FORMAT_1_DEFAULTS}
    return manifest
