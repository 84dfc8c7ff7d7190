"""The steps from raw trials to one band's features, and all that such a step may see."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

from sweep.runtime.arrays import Indices, Mask
from sweep.runtime.vote import class_pairs
from sweep.steps.step import Step
from sweep.trials import Signals

T = TypeVar("T")
S = TypeVar("S", bound=Step)


@dataclass(frozen=True)
class Transform(Step, Generic[T]):
    stage: ClassVar[str]
    """Under which its result is cached, and its time is counted."""
    learns: ClassVar[bool] = True
    """One that does not, and follows none that does, is computed once for all splits."""

    def fit(self, before: "Chain") -> T:
        raise NotImplementedError


class TrialSelection(Transform[Mask]):
    """It marks the training trials that later steps may learn from."""


Steps = tuple[Transform[Any], ...]


def up_to(steps: Steps, kind: type[Step]) -> Steps:
    return next(steps[: place + 1] for place, step in enumerate(steps) if isinstance(step, kind))


@dataclass(frozen=True, eq=False)
class Chain:
    """The steps so far, on one training set."""

    steps: Steps
    signals: Signals
    train: Indices
    """The positions among ``signals`` that may be learnt from."""
    labels: Indices
    """Of ``train`` alone."""
    _output: Callable[[Steps], Any]

    @property
    def class_pairs(self) -> list[tuple[int, int]]:
        return class_pairs(self.labels.max() + 1)

    @property
    def last(self) -> Any:
        return self._output(self.steps)

    def step(self, kind: type[S]) -> S:
        return next(step for step in self.steps if isinstance(step, kind))

    def output(self, kind: type[Transform[T]]) -> T:
        """What the earlier step of this kind gave."""
        return self._output(up_to(self.steps, kind))

    def then(self, step: Transform[T]) -> T:
        """What ``step`` gives as the next one."""
        return self._output((*self.steps, step))

    def varied(self, kind: type[Step], **fields: Any) -> Self:
        """The same steps, but for some fields of one: in another band, say."""
        steps = (replace(step, **fields) if isinstance(step, kind) else step for step in self.steps)
        return replace(self, steps=tuple(steps))
