"""Sparse representation classification (Shin et al.)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import nnls

from ..algebra import unit_rows
from ..arrays import Floats, Indices, Mask
from ..stored import StoredValue
from .base import FittedClassifier

_L1_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class DictionaryClassifier(FittedClassifier):
    """Writes a trial as a sparse sum of training trials. The class that explains more wins."""

    word, file_format = "dictionary", 1
    atoms: Floats
    """The dictionary, (training trials, features), with rows of unit length."""
    labels: Indices

    def decide(self, features: Floats) -> Floats:
        first, second = class_residuals(self.atoms, self.labels, 2, features).T
        return (first - second) / np.maximum(first + second, np.finfo(float).tiny)

    def updated(self, features: Floats, is_second: Mask) -> Self:
        atoms = np.vstack([self.atoms, unit_rows(features)])
        return replace(self, atoms=atoms, labels=np.concatenate([self.labels, is_second]))

    @classmethod
    def restored(cls, stored: StoredValue, n_features: int) -> Self:
        atoms = stored["atoms"].array(None, n_features)
        return cls(atoms, (stored["labels"].array(len(atoms)) > 0).astype(np.int64))


def sparse_codes(atoms: Floats, targets: Floats) -> Floats:
    """For each target y, find the x of least ‖x‖₁ among those that bring xᵀ·atoms closest to y.

    That is basis pursuit wherever an exact solution exists. With x = u − v and u, v ≥ 0, it is
    the limit of a non-negative least-squares problem with one faint extra row, Σ(u + v) ≈ 0.
    """
    count = len(atoms)
    system = np.vstack([np.hstack([atoms.T, -atoms.T]), np.full(2 * count, _L1_WEIGHT)])
    codes = np.empty((len(targets), count))
    for code, target in zip(codes, targets, strict=True):
        parts = nnls(system, np.append(target, 0.0), maxiter=100 * count + 1000)[0]
        code[:] = parts[:count] - parts[count:]
    return codes


def class_residuals(atoms: Floats, labels: Indices, n_classes: int, features: Floats) -> Floats:
    """Return (trials, classes): how much of a unit-length trial each class's atoms leave over."""
    targets = unit_rows(features)
    codes = sparse_codes(atoms, targets)
    parts = (codes[:, labels == label] @ atoms[labels == label] for label in range(n_classes))
    return np.stack([np.linalg.norm(targets - part, axis=1) for part in parts], axis=1)
