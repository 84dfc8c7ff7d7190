"""Fitted two-class rules. A positive decision is for the second class; ±1 is a typical one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from .arrays import Floats, Indices
from .errors import SweepError

_L1_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class LinearClassifier:
    weights: Floats
    bias: float

    def decide(self, features: Floats) -> Floats:
        return features @ self.weights + self.bias


@dataclass(frozen=True, eq=False)
class KernelClassifier:
    """An SVM with the kernel exp(−γ‖x − s‖²)."""

    supports: Floats
    coefficients: Floats
    gamma: float
    bias: float

    def kernel(self, left: Floats, right: Floats) -> Floats:
        return np.exp(-self.gamma * squared_distances(left, right))

    def decide(self, features: Floats) -> Floats:
        return self.kernel(features, self.supports) @ self.coefficients + self.bias


@dataclass(frozen=True, eq=False)
class ProductKernelClassifier(KernelClassifier):
    """One with the kernel (γ x·s + offset) to the ``degree``, or its tanh where that is 0."""

    offset: float
    degree: int

    def kernel(self, left: Floats, right: Floats) -> Floats:
        products = self.gamma * (left @ right.T) + self.offset
        return products**self.degree if self.degree else np.tanh(products)


@dataclass(frozen=True, eq=False)
class DictionaryClassifier:
    """Sparse representation (Shin et al.): the class that leaves the smaller residual wins."""

    atoms: Floats
    """(training trials, features), each of unit length."""
    labels: Indices

    def decide(self, features: Floats) -> Floats:
        first, second = class_residuals(self.atoms, self.labels, 2, features).T
        return (first - second) / np.maximum(first + second, np.finfo(float).tiny)


@dataclass(frozen=True, eq=False)
class ForeignClassifier:
    """Another library's model. It is code, so it is in no file."""

    name: str
    decide: Callable[[Floats], Floats]

    def refusal(self) -> SweepError:
        return SweepError(
            f"a decoder with {self.name} can be neither saved nor given new labels. "
            "Search linear models or SVMs for that."
        )


FittedClassifier = LinearClassifier | KernelClassifier | DictionaryClassifier | ForeignClassifier


def squared_distances(left: Floats, right: Floats) -> Floats:
    lengths = (left * left).sum(axis=1)[:, None] + (right * right).sum(axis=1)
    return np.maximum(lengths - 2 * (left @ right.T), 0.0)


def unit_rows(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1.0)


def sparse_codes(atoms: Floats, targets: Floats) -> Floats:
    """For each target y, the x of least ‖x‖₁ among those that bring xᵀ·atoms closest to y.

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
    """(trials, classes): what each class's own coefficients leave of a trial of unit length."""
    targets = unit_rows(features)
    codes = sparse_codes(atoms, targets)
    parts = (codes[:, labels == label] @ atoms[labels == label] for label in range(n_classes))
    return np.stack([np.linalg.norm(targets - part, axis=1) for part in parts], axis=1)
