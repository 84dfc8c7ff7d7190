"""Hyperparameter search for sparse CSP decoders of EEG and ECoG.

The names in ``__all__`` are the public interface. The subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.decoding.estimators import SparseCSP, SparseRepresentationClassifier
    from sweep.filters.solve import sparse_filter
    from sweep.run.driver import run_sweep
    from sweep.runtime.errors import SweepError
    from sweep.runtime.file import load_decoder

__version__ = "0.1.0"

__all__ = [
    "SparseCSP",
    "SparseRepresentationClassifier",
    "SweepError",
    "load_decoder",
    "run_sweep",
    "sparse_filter",
]

# Imported on first use: Ray, MLflow and scikit-learn take seconds to load, and a machine that
# only runs decoders does not have them.
_HOMES = {
    "SparseCSP": "sweep.decoding.estimators",
    "SparseRepresentationClassifier": "sweep.decoding.estimators",
    "SweepError": "sweep.runtime.errors",
    "load_decoder": "sweep.runtime.file",
    "run_sweep": "sweep.run.driver",
    "sparse_filter": "sweep.filters.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
