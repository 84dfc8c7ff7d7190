from sweep.estimators.sparse_csp import SparseCSP
from sweep.estimators.sparse_representation import SparseRepresentationClassifier

__all__ = ["SparseCSP", "SparseRepresentationClassifier"]
