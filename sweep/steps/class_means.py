"""Each class's mean covariance over the training trials, from which spatial filters are fitted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sweep.runtime.algebra import matrix_function
from sweep.runtime.arrays import Floats, Indices
from sweep.solvers.pencil import live_channels
from sweep.steps.band_pass import BandPass
from sweep.steps.chain import Chain, Transform
from sweep.steps.step import Key, Tried

_GEOMETRIC_LOADING = 0.01
"""The share of a trial's mean variance that is added to its covariance's diagonal, so that the
matrix logarithm exists."""

_MEAN = Key(Literal["arithmetic", "geometric"], ("geometric",), ("arithmetic",), "arithmetic")


@dataclass(frozen=True, eq=False)
class ClassCovariances:
    """The mean covariance of each class's training trials, and their scale. Each trial's covariance
    was divided by its mean variance before averaging."""

    classes: Floats
    """Each class's mean covariance: (classes, rows, rows)."""
    norms: tuple[Floats, ...]
    """For each class, the ℓ2 norm of each channel's signal up to a common factor: (trials,
    rows)."""
    power: float
    """A typical trial's mean variance, in the signal's own unit."""
    live: Indices
    """The indices of the covariance rows whose channels are not flat."""

    @property
    def nbytes(self) -> int:
        return self.classes.nbytes + sum(norms.nbytes for norms in self.norms)


@dataclass(frozen=True)
class ClassMeans(Transform[ClassCovariances]):
    stage = "means"
    mean: str = _MEAN.field("arithmetic")

    def fit(self, before: Chain) -> ClassCovariances:
        """Average the training trials' covariances by class, leaving out flat trials."""
        trials = _LiveTrials(before, self.mean)
        members = trials.labels == np.arange(before.labels.max() + 1)[:, None]
        if not members.any(axis=1).all():
            raise np.linalg.LinAlgError("a class has no trial that is not flat")
        return ClassCovariances(
            classes=trials.means(trials.matrices, members / members.sum(axis=1, keepdims=True)),
            norms=tuple(np.sqrt(trials.variances[member]) for member in members),
            power=float(np.exp(np.log(trials.powers).mean())),
            live=live_channels((trials.variances / trials.powers[:, None]).mean(axis=0)),
        )

    @classmethod
    def covered(cls, tried: Tried) -> str | None:
        return "geometric class means" if "geometric" in tried("mean") else None


@dataclass(frozen=True)
class RestMean(Transform[Floats]):
    """The mean covariance (rows, rows) of the training trials' baselines, over all classes.

    Each baseline is first divided by the mean variance of its trial.
    """

    stage = "means"

    def fit(self, before: Chain) -> Floats:
        trials = _LiveTrials(before, before.step(ClassMeans).mean)
        rest = before.varied(BandPass, rest=True).output(BandPass)
        return trials.means(rest.matrices, trials.equal_shares)[0]


class _LiveTrials:
    """The training trials that are not flat."""

    def __init__(self, before: Chain, mean: str) -> None:
        self.matrices, self._mean = before.output(BandPass).matrices, mean
        variances = np.einsum("nii->ni", self.matrices)[before.train]
        is_live = variances.mean(axis=1) > 0
        if not is_live.any():
            raise np.linalg.LinAlgError("every trial is flat")
        self.train, self.labels = before.train[is_live], before.labels[is_live]
        self.variances, self.powers = variances[is_live], variances.mean(axis=1)[is_live]
        self.equal_shares = np.full((1, len(self.train)), 1 / len(self.train))

    def means(self, matrices: Floats, shares: Floats) -> Floats:
        """Return weighted means (means, rows, rows) of the training trials' ``matrices``. Each row
        of ``shares`` (means, training trials) holds one mean's weights."""
        average = self._geometric if self._mean == "geometric" else self._arithmetic
        means = average(matrices, shares)
        return (means + means.swapaxes(-1, -2)) / 2

    def _arithmetic(self, matrices: Floats, shares: Floats) -> Floats:
        weights = np.zeros((len(shares), len(matrices)))
        weights[:, self.train] = shares / self.powers
        return np.tensordot(weights, matrices, axes=1)

    def _geometric(self, matrices: Floats, shares: Floats) -> Floats:
        """Return a geometric mean of the training ``matrices`` for each row of ``shares``.

        The matrix logarithms are averaged after whitening by the arithmetic mean. This is one step
        toward the Riemannian mean, which a burst in one trial moves less than the arithmetic one.
        """
        loading = _GEOMETRIC_LOADING * np.eye(matrices.shape[1])
        centre = self._arithmetic(self.matrices, self.equal_shares)[0]
        root = matrix_function(centre + loading, np.sqrt)
        whitener = np.linalg.inv(root)
        loaded = matrices[self.train] / self.powers[:, None, None] + loading
        logarithms = matrix_function(whitener @ loaded @ whitener, np.log)
        return root @ matrix_function(np.tensordot(shares, logarithms, axes=1), np.exp) @ root
