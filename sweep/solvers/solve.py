"""``sparse_filter``, which finds one sparse filter from two covariances, and its input checks."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError
from sweep.solvers.pencil import live_channels
from sweep.solvers.scores import l1_scores, top_channels
from sweep.solvers.sequence import SOLVERS, FilterSequence
from sweep.solvers.solver import Sparsity

_ROUNDING = 1e-5
"""A covariance may be asymmetric, or have a negative eigenvalue, by up to this share of its largest
entry or eigenvalue. That allows for single-precision rounding."""


def sparse_filter(
    A: ArrayLike,
    B: ArrayLike,
    method: str = "be",
    cardinality: int | None = None,
    *,
    penalty: float | None = None,
    shrinkage: float = 0.0,
    refit: bool = True,
) -> Floats:
    """Find the spatial filter w on few channels that maximises the power ratio wᵀAw / wᵀBw.

    Parameters
    ----------
    A, B : array-like of shape (channels, channels)
        The covariances of the class whose power the filter should pass, and of the class whose
        power it should suppress. Both are in one unit, whichever it is. They may be singular.
    method : {"csp", "ssp", "rwe", "be", "fs", "os", "l1"}, default "be"
        Dense CSP, sparse spatial projection, recursive weight elimination, backward elimination,
        forward selection, oscillating search, or CSP on the channels of the highest ℓ1 score.
    cardinality : int, optional
        The most non-zero weights. ``csp`` ignores it; every other method needs it, unless
        ``penalty`` is given.
    penalty : float, optional
        The ℓ1 penalty λ for ``ssp``, in place of a cardinality.
    shrinkage : float, default 0
        How far A and B are each moved toward the identity of the same trace, from 0 to 1.
    refit : bool, default True
        Whether ``ssp`` solves again, without the penalty, on the channels that it kept.

    Returns
    -------
    weights : ndarray of shape (channels,)
        The filter, which is zero on the channels left out. Its largest weight is positive, and
        its scale is arbitrary.

    Raises
    ------
    SweepError
        If A or B is no covariance matrix, or an argument does not fit the method.

    Examples
    --------
    >>> weights = sparse_filter(np.diag([1.0, 5.0, 2.0]), np.eye(3), "be", cardinality=1)
    >>> np.flatnonzero(weights).tolist()
    [1]
    """
    methods = ("csp", *SOLVERS, "l1")
    if method not in methods:
        raise SweepError(
            f"method {method!r} is not one of {', '.join(methods)}. "
            "For r2 and manual, which need trials or a list of channels, use SparseCSP."
        )
    a, b = _covariance("A", A), _covariance("B", B)
    if a.shape != b.shape:
        raise SweepError(f"A is {a.shape} and B is {b.shape}; they must cover the same channels.")
    if np.float32 in (np.asarray(A).dtype, np.asarray(B).dtype):
        a, b = _without_rounding_noise(a, b)
    sparsity = checked_sparsity(method, len(a), cardinality, penalty, refit)
    check_share("shrinkage", shrinkage)
    try:
        sequence = FilterSequence(a, b, shrinkage)
        if method in SOLVERS:
            return sequence.sparse(method, sparsity, 1)[0].weights
        weights = sequence.dense(1)[0].weights
        if method == "l1":
            ends = (*sequence.untied(1), *FilterSequence(b, a, shrinkage).untied(1))
            scores = l1_scores(np.reshape([end.weights for end in ends], (-1, len(a))))
            live = live_channels(a.diagonal() + b.diagonal())
            support = live[top_channels(scores[live], sparsity.limit(len(a)))]
            kept, weights = np.ix_(support, support), np.zeros(len(a))
            weights[support] = FilterSequence(a[kept], b[kept], shrinkage).dense(1)[0].weights
    except np.linalg.LinAlgError as error:
        raise SweepError(f"A and B give no filter: {error}.") from error
    return weights


def checked_sparsity(
    method: str, channels: int, cardinality: int | None, penalty: float | None, refit: bool
) -> Sparsity:
    """Validate a caller's cardinality or penalty for ``method``, and return it as a Sparsity."""
    if method in ("csp", "manual"):
        return Sparsity()
    if penalty is not None:
        if method != "ssp" or cardinality is not None:
            raise SweepError("penalty applies to ssp alone, in place of a cardinality.")
        if not isinstance(penalty, Real) or not 0 <= float(penalty) < np.inf:
            raise SweepError(f"penalty must be a number, 0 or more; it is {penalty!r}.")
        return Sparsity(penalty=float(penalty), refit=refit)
    if not isinstance(cardinality, Integral) or not 1 <= int(cardinality) <= channels:
        raise SweepError(
            f"{method} needs a whole cardinality from 1 to the {channels} channels; "
            f"it is {cardinality!r}."
        )
    return Sparsity(int(cardinality), refit=refit)


def check_share(name: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise SweepError(f"{name} must lie between 0 and 1; it is {value!r}.")


def _without_rounding_noise(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Project out of A and B the directions in which both hold only single-precision rounding
    noise. The power ratio there could be anything."""
    sizes = np.sqrt((a + b).diagonal())
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh((a + b) / np.outer(sizes, sizes))
    null = vectors[:, values < np.finfo(np.float32).eps * values[-1]]
    keep = (np.eye(len(a)) - null @ null.T) * sizes[:, None] / sizes
    keep[(a + b).diagonal() == 0] = 0
    return keep @ a @ keep.T, keep @ b @ keep.T


def _covariance(name: str, values: ArrayLike) -> Floats:
    matrix = np.asarray(values, dtype=np.float64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise SweepError(f"{name} must be a square matrix; its shape is {matrix.shape}.")
    largest = np.abs(matrix).max()
    if not 0 < largest < np.inf:
        raise SweepError(f"{name} is all zero, or holds NaN or infinity.")
    if np.abs(matrix - matrix.T).max() > _ROUNDING * largest:
        raise SweepError(f"{name} is not symmetric, so it is not a covariance.")
    matrix = (matrix + matrix.T) / 2
    if lapack.dpotrf(matrix)[1]:
        eigenvalues, vectors = np.linalg.eigh(matrix)
        if eigenvalues[0] < -_ROUNDING * eigenvalues[-1]:
            raise SweepError(f"{name} has a negative eigenvalue, so it is not a covariance.")
        negative = vectors * np.sqrt(np.maximum(-eigenvalues, 0))
        negative[matrix.diagonal() == 0] = 0
        matrix += negative @ negative.T
    return matrix
