"""What every sparse solver is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sweep.runtime.arrays import Floats
from sweep.solvers.pencil import Pencil


@dataclass(frozen=True)
class Sparsity:
    """How sparse a filter must be: at most ``cardinality`` non-zero weights, or, for ``ssp`` alone,
    as sparse as the ℓ1 ``penalty`` λ makes it."""

    cardinality: int | None = None
    penalty: float | None = None
    refit: bool = True
    """Whether ``ssp`` solves again, without the penalty, on the channels that it kept."""

    def limit(self, channels: int) -> int:
        return min(self.cardinality or channels, channels)


@dataclass(frozen=True)
class Filter:
    weights: Floats
    """The spatial filter's weight for each channel, (channels,)."""
    ratio: float
    """The filter's power ratio wᵀAw / wᵀBw, on the covariances A and B that it was solved for."""
    penalty: float | None = None
    """The ℓ1 penalty λ at which sparse spatial projection found the filter; None for other
    methods."""


class Solver(Protocol):
    """Finds sparse filters for one pair of covariances, and reuses its work between sparsities."""

    def solve(self, sparsity: Sparsity) -> Filter: ...


SolverType = Callable[[Pencil], Solver]
