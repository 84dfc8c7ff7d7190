"""Hyperparameter search for sparse CSP decoders of EEG and ECoG.

The names in ``__all__`` are the public interface. The subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.driver.running import run_sweep
    from sweep.estimators.decoder_search import DecoderSearch
    from sweep.estimators.sparse_csp import SparseCSP
    from sweep.estimators.sparse_representation import SparseRepresentationClassifier
    from sweep.runtime.decoder import load_decoder
    from sweep.runtime.errors import SweepError
    from sweep.solvers.solve import sparse_filter

    __version__: str

__all__ = [
    "DecoderSearch",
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
    "DecoderSearch": "sweep.estimators.decoder_search",
    "SparseCSP": "sweep.estimators.sparse_csp",
    "SparseRepresentationClassifier": "sweep.estimators.sparse_representation",
    "SweepError": "sweep.runtime.errors",
    "load_decoder": "sweep.runtime.decoder",
    "run_sweep": "sweep.driver.running",
    "sparse_filter": "sweep.solvers.solve",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("sweep.version").version()
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
