"""Compiling functions with Numba, and the dense linear algebra that compiled functions share."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from sweep.runtime.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel:
    """A function that Numba compiles at its first call, and not on import: Numba is slow to import,
    and most commands never need it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return _compiled(self)(*arguments)


@cache
def _compiled(stand_in: _Kernel) -> Any:
    import numba

    function = stand_in._function
    for name in function.__code__.co_names:  # Numba must find the kernels that it calls
        if isinstance(callee := function.__globals__.get(name), _Kernel):
            function.__globals__[name] = _compiled(callee)
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def kernel(function: Function) -> Function:
    """Decorate a function for Numba to compile on first call, cached on disk where possible.

    Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
    """
    return cast(Function, _Kernel(function))


@kernel
def dot(left: Floats, right: Floats, size: int) -> float:
    """Return the inner product of the first ``size`` entries of two vectors."""
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total


@kernel
def multiply(matrix: Floats, vector: Floats, size: int, product: Floats) -> None:
    """Write ``matrix @ vector`` into ``product``, using the first ``size`` rows and columns."""
    for i in range(size):
        product[i] = dot(matrix[i], vector, size)


@kernel
def factorise(matrix: Floats, size: int) -> bool:
    """Overwrite the lower triangle of ``matrix[:size, :size]`` with its Cholesky factor. Return
    whether that succeeded, which means that the matrix is positive definite."""
    for j in range(size):
        pivot = matrix[j, j] - dot(matrix[j], matrix[j], j)
        if not pivot > 0.0:
            return False
        matrix[j, j] = np.sqrt(pivot)
        inverse = 1.0 / matrix[j, j]
        for i in range(j + 1, size):
            matrix[i, j] = (matrix[i, j] - dot(matrix[i], matrix[j], j)) * inverse
    return True


@kernel
def solve_factored(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite ``vector[:size]`` with the solution x of L Lᵀ x = vector, where the Cholesky factor
    L is the lower triangle of ``factor[:size, :size]``."""
    for i in range(size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) / factor[i, i]
    for i in range(size - 1, -1, -1):
        value = vector[i] / factor[i, i]
        vector[i] = value
        row = factor[i]
        for j in range(i):
            vector[j] -= value * row[j]
