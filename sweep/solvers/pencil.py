"""The CSP problem: covariances A and B, and the power ratio ρ(w) = wᵀAw / wᵀBw to maximise."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from sweep.runtime.arrays import Floats, Indices

RIDGE = 1e-9
"""This share of each channel's variance is added to the diagonal of a singular B, so that the power
ratio wᵀAw / wᵀBw is 0, and not 0/0, in a direction that neither covariance spans."""

_EQUAL = 1e-11

FLAT = 1e-20
"""A channel counts as flat if its variance is under this share of the median channel's."""


@dataclass(frozen=True)
class Pencil:
    """A CSP problem, to maximise ρ = wᵀAw / wᵀBw. The numerator A and the denominator B are
    (channels, channels) covariances, and B is positive definite."""

    numerator: Floats
    denominator: Floats
    has_ties: bool = False
    """Whether two eigenvalues, or two channels' variances, are equal up to rounding."""

    @classmethod
    def regularised(cls, numerator: Floats, denominator: Floats) -> Self:
        """Return the CSP problem wᵀAw / wᵀBw for A = ``numerator`` and B = ``denominator``. B gets
        a tiny ridge if it is singular, or if two eigenvalues or two channels' variances are
        equal."""
        numerator, denominator = map(np.ascontiguousarray, (numerator, denominator))
        variances, pencil = denominator.diagonal(), cls(numerator, denominator)
        if _is_singular(denominator):
            variances = (numerator.diagonal() + variances) / 2
            pencil = cls(numerator, denominator + pencil.ridge(variances))
        values = lapack.dsygv(pencil.numerator, pencil.denominator, jobz="N")[0]
        if _repeats(values[values > 1e-6 * values[-1]]) or _repeats(np.sort(variances)):
            pencil = cls(numerator, denominator, has_ties=True)
            return replace(pencil, denominator=denominator + pencil.ridge(variances))
        return pencil

    def ridge(self, variances: Floats) -> Floats:
        """Return the diagonal matrix to add to the denominator covariance, given the channels'
        variances.

        If ``has_ties``, the diagonal grows with the channel index. Channel order then decides
        between equally good filters, and not rounding, which differs between processors.
        """
        return np.diag(RIDGE * variances * np.linspace(1, 1 + self.has_ties, len(variances)))

    def __len__(self) -> int:
        return len(self.numerator)

    def ratio(self, weights: Floats) -> float:
        return float(weights @ self.numerator @ weights / (weights @ self.denominator @ weights))

    def on(self, support: Indices) -> "Pencil":
        rows = support[:, None]
        return Pencil(self.numerator[rows, support], self.denominator[rows, support])

    def decompose(self) -> tuple[Floats, Floats]:
        """Return the generalised eigenvalues μ, rising, and the eigenvectors as the columns of V,
        with VᵀBV = I and VᵀAV = diag(μ)."""
        values, vectors, info = lapack.dsygvd(self.numerator, self.denominator)
        _check(info)
        return values, np.ascontiguousarray(vectors)

    def top(self, count: int = 1) -> Floats:
        """Return the ``count`` dense CSP filters of largest power ratio, (count, channels), best
        first."""
        size = len(self)
        _, vectors, found, _, info = lapack.dsygvx(
            self.numerator, self.denominator, range="I", il=size - count + 1, iu=size
        )
        if info or found < count:  # bisection can miss eigenvalues that are all equal
            vectors = self.decompose()[1][:, size - count :]
        return np.ascontiguousarray(vectors[:, :count].T[::-1])

    def best_on(self, support: Indices) -> Floats:
        """Return the filter, (channels,), with the largest power ratio among those that use only
        the channel indices ``support``."""
        support = np.sort(support)
        weights = np.zeros(len(self))
        weights[support] = self.on(support).top()[0]
        return weights


def deflate(covariance: Floats, weights: Floats) -> Floats:
    """Remove what a filter already explains (Schur complement; Mackey, 2009)."""
    pattern = covariance @ weights
    return covariance - np.outer(pattern, pattern) / (weights @ pattern)


def shrink(covariance: Floats, shrinkage: float) -> Floats:
    """Move a covariance toward the identity of the same trace, by a share from 0 to 1."""
    if not shrinkage:
        return covariance
    size = len(covariance)
    return (1 - shrinkage) * covariance + shrinkage * np.trace(covariance) / size * np.eye(size)


def mix_baseline(
    target: Floats, other: Floats, rest: Floats | None, alpha: float, mixing: str
) -> tuple[Floats, Floats]:
    """Return A and B of the power ratio wᵀAw / wᵀBw, from the covariances of two classes and of
    rest.

    One is ``target``, and the other is ``alpha * other + (1 - alpha) * rest``; ``mixing`` says
    where that mixture goes. In the ``denominator`` (Onaran), the filter finds power that rises with
    the target class, as ECoG's gamma does. In the ``numerator``, power that falls, as EEG's mu
    does.
    """
    mixture = other if rest is None or alpha == 1 else alpha * other + (1 - alpha) * rest
    return (mixture, target) if mixing == "numerator" else (target, mixture)


def live_channels(variances: Floats) -> Indices:
    """Return the indices of the channels that are not flat, given each channel's variance."""
    positive = variances[variances > 0]
    if not positive.size:
        raise np.linalg.LinAlgError("every channel is flat")
    return np.flatnonzero(variances > FLAT * np.median(positive))


def _repeats(rising: Floats) -> bool:
    return bool((np.diff(rising) <= _EQUAL * rising[1:]).any())


def _is_singular(matrix: Floats) -> bool:
    if not (matrix.diagonal() > 0).all():
        return True
    sizes = np.sqrt(matrix.diagonal())
    factor, info = lapack.dpotrf(matrix / np.outer(sizes, sizes))
    return bool(info) or lapack.dpocon(factor, 1.0)[0] < RIDGE / 10


def _check(info: int) -> None:
    if info:
        raise np.linalg.LinAlgError("a covariance matrix is not positive semi-definite")
