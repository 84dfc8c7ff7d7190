"""What every step declares: its hyperparameters, its word in a config, and its phrase in prose."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Annotated, Any, ClassVar, Self, cast

from pydantic import Field

Point = dict[str, Any]
"""Hyperparameters by name: the flat spelling of configs, journals and MLflow."""

Count = Annotated[int, Field(ge=1, le=100_000)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]

BOUNDS = {Count: (1, 100_000), Share: (0, 1), Positive: (1e-12, 1e9), NonNegative: (0, 1e9)}
"""A key of one of these kinds also takes a range."""

Tried = Callable[[str], list[Any]]
"""The values of a key among a search's candidates."""


@dataclass(frozen=True)
class Key:
    """A key of the config's ``search`` section."""

    kind: Any
    """The type of one value; None where the schema has a form of its own for it."""
    default: tuple[Any, ...] = ()
    """What is searched where the config is silent. If nothing, it is searched only if given."""
    ecog: tuple[Any, ...] = ()
    """The same for ECoG, where it differs."""
    grid: Any = None
    """The single value under the sampler ``grid``, where it differs: the papers' choice."""
    coarse: tuple[float, ...] = ()
    """The default under ``coarse_to_fine``, which then looks around the best value."""
    spelling: str | None = None
    """Where a config cannot spell it as Python does."""
    when: Callable[[Point], bool] = lambda point: True
    """Whether it applies, given the keys before it."""

    def field(self, unset: Any = None) -> Any:
        return field(default=unset, metadata={"key": self})


@dataclass(frozen=True)
class Step:
    """Its fields are all that its result depends on, besides the steps before it."""

    word: ClassVar[str]
    """Of a step that a config chooses by name."""
    phrase: ClassVar[str]
    """Its name in the methods paragraph."""

    @classmethod
    def hyperparameters(cls) -> dict[str, Key]:
        return _keys(cast(Any, cls))

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """Takes its own fields from ``values``."""
        own = (each.name for each in fields(cls))
        return cls(**{name: values[name] for name in own if values.get(name) is not None})

    @classmethod
    def covered(cls, tried: Tried) -> str | None:
        """For a step that every candidate has: what of it the methods paragraph should mention."""
        return None


@cache
def _keys(kind: type[Step]) -> dict[str, Key]:
    return {each.name: each.metadata["key"] for each in fields(kind) if each.metadata}
