"""The base class of the steps from raw trials to features, and the input they are fitted from."""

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
    """The name of the cache that holds the step's result, and under which its time is reported."""
    learns: ClassVar[bool] = True
    """Whether the result depends on which trials are for training. If it does not for this step or
    any before it, one cached result serves all folds."""

    def fit(self, before: "Chain") -> T:
        """Compute this step's result from the steps ``before`` it and their training trials."""
        raise NotImplementedError


class TrialSelection(Transform[Mask]):
    """A step that marks which training trials the later steps may learn from."""


Steps = tuple[Transform[Any], ...]


def up_to(steps: Steps, kind: type[Step]) -> Steps:
    """Return the steps up to and including the first one of this kind."""
    return next(steps[: place + 1] for place, step in enumerate(steps) if isinstance(step, kind))


@dataclass(frozen=True, eq=False)
class Chain:
    """What a step is fitted from: the steps before it, their results, and one training set."""

    steps: Steps
    signals: Signals
    train: Indices
    """The positions of the training trials among ``signals``."""
    labels: Indices
    """The class of each trial in ``train``. No other trial's label is available."""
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
        """Return the result of the earlier step of this kind."""
        return self._output(up_to(self.steps, kind))

    def then(self, step: Transform[T]) -> T:
        """Return the result of fitting ``step`` after these steps."""
        return self._output((*self.steps, step))

    def varied(self, kind: type[Step], **fields: Any) -> Self:
        """Return this chain with some fields of one step changed, such as the band-pass's band."""
        steps = (replace(step, **fields) if isinstance(step, kind) else step for step in self.steps)
        return replace(self, steps=tuple(steps))
