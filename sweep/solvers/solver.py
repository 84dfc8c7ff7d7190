"""What every sparse solver is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sweep.runtime.arrays import Floats
from sweep.solvers.pencil import Pencil


@dataclass(frozen=True)
class Sparsity:
    """At most ``cardinality`` weights, or, for ``ssp`` alone, the ℓ1 ``penalty`` λ."""

    cardinality: int | None = None
    penalty: float | None = None
    refit: bool = True
    """Whether ``ssp`` solves again, without the penalty, on the channels that it kept."""

    def limit(self, channels: int) -> int:
        return min(self.cardinality or channels, channels)


@dataclass(frozen=True)
class Filter:
    weights: Floats
    """(channels,)."""
    ratio: float
    """ρ on the pencil that it was solved for."""
    penalty: float | None = None
    """The λ that ``ssp`` took."""


class Solver(Protocol):
    """Solves one pencil, and keeps the work that other sparsities can share."""

    def solve(self, sparsity: Sparsity) -> Filter: ...


SolverType = Callable[[Pencil], Solver]
