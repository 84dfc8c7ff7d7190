"""How a fitted feature or classifier gets into a decoder file, and safely out again."""

import inspect
import math
from abc import ABC
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from .arrays import Floats

LARGEST = 1e50
"""The bound on a file's numbers: far above any real weight, yet no product of them overflows."""


class Storable(ABC):
    """A fitted step that a file can hold. Its class method ``restored`` reads it back."""

    word: ClassVar[str]
    """The name under which a decoder file stores this kind of step."""
    file_format: ClassVar[int]
    """The first format of the decoder file that can hold this kind. A new kind takes the next."""

    def stored(self) -> dict[str, Any]:
        """Return what the file must hold: the constructor's arguments, as numbers and arrays."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}


Kind = TypeVar("Kind", bound=Storable)


def table_of(*kinds: type[Kind]) -> dict[str, type[Kind]]:
    """Register kinds of fitted step by their words.

    A kind that could not be applied, stored or updated in a deployed decoder is refused here, by
    name, and not after a search has chosen it.
    """
    table: dict[str, type[Kind]] = {}
    for kind in kinds:
        missing = {*kind.__abstractmethods__, *({"word", "file_format"} - vars(kind).keys())}
        if getattr(kind, "word", None) in table:
            missing.add("word")
        restorer = next(parent for parent in kind.__mro__ if "restored" in vars(parent))
        if inspect.signature(restorer) != inspect.signature(kind):  # it would drop an argument
            missing.add("restored")
        if missing:
            names = ", ".join(sorted(missing))
            raise TypeError(f"{kind.__name__} cannot be registered: it needs its own {names}.")
        table[kind.word] = kind
    return table


@dataclass(frozen=True, eq=False)
class StoredValue:
    """A JSON value from a decoder file. Each way of reading it raises an error if it is damaged."""

    value: Any
    numbers: Floats
    """The file's arrays, end to end."""

    def __getitem__(self, key: str) -> "StoredValue":
        return StoredValue(self.value[key], self.numbers)

    def __iter__(self) -> Iterator["StoredValue"]:
        return (StoredValue(item, self.numbers) for item in self.value)

    def get(self, key: str, default: Any) -> "StoredValue":
        return StoredValue(self.value.get(key, default), self.numbers)

    def array(self, *shape: int | None) -> Floats:
        """Read an array, whose shape must match ``shape`` wherever that is not None."""
        start, sizes = self["at"].whole(), self["shape"].wholes()
        for size, wanted in zip(sizes, shape, strict=True):
            require(size > 0 and wanted in (None, size), "an array has the wrong shape")
        return self.numbers[start : start + math.prod(sizes)].reshape(sizes)

    def whole(self) -> int:
        require(type(self.value) is int and self.value >= 0, "a count is not a whole number")
        return int(self.value)

    def wholes(self) -> tuple[int, ...]:
        return tuple(item.whole() for item in self)

    def real(self) -> float:
        is_number = type(self.value) in (int, float)
        require(is_number and abs(self.value) < LARGEST, "a number is out of range")
        return float(self.value)

    def positive(self) -> float:
        require(self.real() > 0, "a number is not positive")
        return float(self.value)

    def interval(self) -> tuple[float, float]:
        low, high = self
        return low.real(), high.real()

    def names(self) -> list[str]:
        names = self.value
        is_text = isinstance(names, list) and all(isinstance(name, str) for name in names)
        require(is_text and len(set(names)) == len(names), "its names are not distinct texts")
        return list(names)


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
