"""What filters are fitted on: the class means of one training set's covariances."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.features import matrix_function
from sweep.solvers.pencil import live_channels

_GEOMETRIC_LOADING = 0.01
"""A trial's logarithm needs full rank, so this share of its mean variance joins its diagonal."""


@dataclass(frozen=True, eq=False)
class ClassCovariances:
    """Means of covariances that were each divided by their trial's mean variance."""

    classes: Floats
    """(classes, rows, rows)."""
    rest: Floats | None
    """(rows, rows), over the baselines of all classes."""
    norms: tuple[Floats, ...]
    """For each class, (trials, rows): each row's ℓ2 norm, up to one common factor."""
    power: float
    """A typical trial's mean variance, in the signal's own unit."""
    live: Indices
    """The rows that are not flat."""

    @property
    def nbytes(self) -> int:
        return self.classes.nbytes + self.classes[0].nbytes + sum(n.nbytes for n in self.norms)


def class_covariances(
    covariances: Floats,
    baselines: Floats | None,
    labels: Indices,
    train: Indices,
    mean: str = "arithmetic",
) -> ClassCovariances:
    """The moments of the trials ``train``, among which every class from 0 up must occur."""
    variances = np.einsum("nii->ni", covariances)[train]
    powers = variances.mean(axis=1)
    if not powers.any():
        raise np.linalg.LinAlgError("every trial is flat")
    train, variances, powers = train[powers > 0], variances[powers > 0], powers[powers > 0]
    members = labels[train] == np.arange(labels.max() + 1)[:, None]
    if not members.any(axis=1).all():
        raise np.linalg.LinAlgError("a class has no trial that is not flat")
    shares = members / members.sum(axis=1, keepdims=True)
    everyone = np.full((1, len(train)), 1 / len(train))

    def arithmetic(matrices: Floats, shares: Floats) -> Floats:
        weights = np.zeros((len(shares), len(matrices)))
        weights[:, train] = shares / powers
        return np.tensordot(weights, matrices, axes=1)

    average: Callable[[Floats, Floats], Floats] = arithmetic
    if mean == "geometric":
        loading = _GEOMETRIC_LOADING * np.eye(covariances.shape[1])
        centre = arithmetic(covariances, everyone)[0] + loading

        def average(matrices: Floats, shares: Floats) -> Floats:
            return _geometric(matrices[train] / powers[:, None, None] + loading, shares, centre)

    return ClassCovariances(
        classes=_symmetric(average(covariances, shares)),
        rest=None if baselines is None else _symmetric(average(baselines, everyone))[0],
        norms=tuple(np.sqrt(variances[member]) for member in members),
        power=float(np.exp(np.log(powers).mean())),
        live=live_channels((variances / powers[:, None]).mean(axis=0)),
    )


def _geometric(matrices: Floats, shares: Floats, centre: Floats) -> Floats:
    """Means of logarithms, taken where ``centre`` is the identity: one step toward the
    Riemannian mean. A burst in one trial moves it far less than it moves the arithmetic mean."""
    root = matrix_function(centre, np.sqrt)
    whitener = np.linalg.inv(root)
    logarithms = matrix_function(whitener @ matrices @ whitener, np.log)
    return root @ matrix_function(np.tensordot(shares, logarithms, axes=1), np.exp) @ root


def _symmetric(matrices: Floats) -> Floats:
    return (matrices + matrices.swapaxes(-1, -2)) / 2
