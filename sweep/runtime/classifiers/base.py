"""What every fitted classifier can do, and the one kind that can only decide."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, Self

from ..arrays import Floats, Mask
from ..errors import SweepError
from ..stored import Storable, StoredValue


class FittedClassifier(Storable):
    """A classifier of two classes, as the search scores it and a decoder deploys it."""

    @abstractmethod
    def decide(self, features: Floats) -> Floats:
        """Return a decision value for each row of (trials, features).

        It is positive for the second class, and its typical size is 1.
        """

    @abstractmethod
    def updated(self, features: Floats, is_second: Mask) -> Self:
        """Return a copy that has also learnt from a few new (trials, features) and their labels."""

    @classmethod
    @abstractmethod
    def restored(cls, stored: StoredValue, n_features: int) -> Self:
        """Rebuild the classifier from its entry in a decoder file, and check the entry."""


@dataclass(frozen=True, eq=False)
class ForeignClassifier(FittedClassifier):
    """Another library's model. It is code, so no decoder file can hold it."""

    name: str
    function: Callable[[Floats], Floats]

    def decide(self, features: Floats) -> Floats:
        return self.function(features)

    def _refuse(self, *_: Any) -> NoReturn:
        raise SweepError(
            f"a decoder with {self.name} can be neither saved nor given new labels. "
            "Search linear models or SVMs for that."
        )

    stored = updated = restored = _refuse  # type: ignore[assignment]
