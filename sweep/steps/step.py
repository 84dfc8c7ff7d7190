"""The base class of a candidate's steps, and how a step declares its hyperparameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

Point = dict[str, Any]
"""A candidate's hyperparameters by name, flat, as configs, the journal and MLflow hold them."""

Count = Annotated[int, Field(ge=1, le=100_000)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]

BOUNDS = {Count: (1, 100_000), Share: (0, 1), Positive: (1e-12, 1e9), NonNegative: (0, 1e9)}
"""The lowest and highest value that a config's range may have, by the hyperparameter's type."""

Tried = Callable[[str], list[Any]]
"""A function from a hyperparameter's name to the values that it took among the candidates."""


@dataclass(frozen=True)
class Key:
    """Declares a hyperparameter of the config's ``search`` section: its type and default values."""

    kind: Any
    """The type of one of the key's values; None if the config's schema defines the key itself."""
    default: tuple[Any, ...] = ()
    """The values searched if the config omits the key. If empty, the key is unused unless given."""
    ecog: tuple[Any, ...] = ()
    """The default values for ECoG, where they differ from ``default``."""
    grid: Any = None
    """The one value used if the sampler is ``grid`` and the config omits this hyperparameter. None
    means that ``default`` applies there too."""
    coarse: tuple[float, ...] = ()
    """The default values under ``coarse_to_fine``, which then searches around the best of them."""
    spelling: str | None = None
    """The key's name in a config, where Python reserves that word (``lambda``)."""
    when: Callable[[Point], bool] = lambda point: True
    """A function that tells whether this hyperparameter applies, from those chosen before it."""

    def field(self, unset: Any = None) -> Any:
        """Return a dataclass field that declares this key, with ``unset`` as its default."""
        return field(default=unset, metadata={"key": self})


@dataclass(frozen=True)
class Step:
    """One stage of a candidate. Its result depends only on its fields and on the steps before
    it."""

    word: ClassVar[str]
    """The name by which a config chooses this step, such as ``csp`` or ``lda``."""
    phrase: ClassVar[str]
    """The step's name in the report's methods paragraph."""

    @classmethod
    @cache
    def hyperparameters(cls) -> dict[str, Key]:
        return {entry.name: entry.metadata["key"] for entry in fields(cls) if entry.metadata}

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """Build the step from the ``values`` that name its fields, and ignore the others."""
        names = (declared.name for declared in fields(cls))
        return cls(**{name: values[name] for name in names if values.get(name) is not None})

    @classmethod
    def covered(cls, tried: Tried) -> str | None:
        """Return a phrase for the report's methods paragraph on this step's options that were
        searched, or None. ``tried(name)`` lists the values that a hyperparameter took."""
        return None
