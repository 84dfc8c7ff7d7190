"""The ``search`` section. A key that is left out (None) takes the modality's default."""

from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from sweep.config.base import Section, rising

MAX_PROPOSALS = 100_000
MAX_CANDIDATES = 1_000_000
"""For one study."""


class Range(Section):
    low: float
    high: float
    log: bool = False
    steps: int | None = Field(None, ge=1, le=10_000)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}); exchange them")
        if self.log and self.low <= 0:
            raise ValueError("a log range needs a low above 0")
        return self

    def spaced(self, steps: int) -> list[float]:
        spacing = np.geomspace if self.log else np.linspace
        return [float(f"{value:.12g}") for value in spacing(self.low, self.high, steps)]


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list | tuple) else 0


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | dict | Range) else [value]


def _listed_intervals(value: Any) -> Any:
    return [value] if _depth(value) == 1 else value


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("the list is empty; give a value, or leave the key out")
    return tuple(dict.fromkeys(values))


def _form(value: Any) -> str:
    return "<range>" if isinstance(value, dict | Range) else "<list>"


def _all_as_none(value: Any) -> Any:
    return None if value == "all" else value


T = TypeVar("T")
Choices = Annotated[tuple[T, ...], AfterValidator(_distinct), BeforeValidator(_listed)]
Numbers = Annotated[
    Annotated[Choices[T], Tag("<list>")] | Annotated[Range, Tag("<range>")], Discriminator(_form)
]
Count = Annotated[int, Field(ge=1, le=100_000)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Band = Annotated[tuple[Positive, Positive], AfterValidator(rising)]
Bank = Annotated[Choices[Band], BeforeValidator(_listed_intervals), Field(max_length=32)]
Window = Annotated[tuple[float, float], AfterValidator(rising)]

Method = Literal["csp", "ssp", "rwe", "be", "fs", "os", "r2", "l1", "manual"]
Features = Literal["log-energy", "log-share", "power", "tangent"]
Classifier = Literal["svm-rbf", "svm-linear", "lda", "src"]

_BOUNDS = {
    "cardinality": (1, 100_000),
    "pairs": (1, 100_000),
    "penalty": (0, 1e9),
    "alpha": (0, 1),
    "shrinkage": (0, 1),
    "delay": (0, 1e9),
    "C": (1e-12, 1e9),
    "gamma": (1e-12, 1e9),
}


class Search(Section):
    model_config = ConfigDict(populate_by_name=True)

    sampler: Literal["tpe", "grid", "random"] = "tpe"
    budget: int | None = Field(None, ge=1, le=MAX_PROPOSALS)
    band: Annotated[Choices[Bank], BeforeValidator(_listed_intervals)] | None = None
    window: Annotated[Choices[Window], BeforeValidator(_listed_intervals)] | None = None
    causal: bool = True
    delay: Numbers[NonNegative] | None = None
    channels: Choices[str] | None = None
    """The channels that any method may choose from."""
    electrodes: Choices[Annotated[Count | None, BeforeValidator(_all_as_none)]] | None = None
    method: Choices[Method] | None = None
    manual: Choices[str] | None = None
    cardinality: Numbers[Count] | None = None
    cardinality_by: Literal["cross-validation", "elbow"] = "cross-validation"
    penalty: Numbers[NonNegative] | None = Field(None, alias="lambda")
    refit: Choices[bool] | None = None
    alpha: Numbers[Share] | None = None
    mixing: Choices[Literal["numerator", "denominator"]] | None = None
    shrinkage: Numbers[Share] | None = None
    mean: Choices[Literal["arithmetic", "geometric"]] | None = None
    pairs: Numbers[Count] | None = None
    features: Choices[Features] | None = None
    classifier: Choices[Classifier] | None = None
    C: Numbers[Positive] | None = None
    gamma: Numbers[Positive] | None = None
    coarse_to_fine: bool = False

    @model_validator(mode="before")
    @classmethod
    def _read_elbow(cls, keys: Any) -> Any:
        """``cardinality: elbow`` is short for the elbow among the default cardinalities."""
        if isinstance(keys, dict) and keys.get("cardinality") in ("elbow", ["elbow"]):
            return {**keys, "cardinality": None, "cardinality_by": "elbow"}
        return keys

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name, (lowest, highest) in _BOUNDS.items():
            value, key = getattr(self, name), type(self).model_fields[name].alias or name
            if not isinstance(value, Range):
                continue
            if value.low < lowest or value.high > highest:
                raise ValueError(f"search.{key} must lie between {lowest:g} and {highest:g}")
            if self.sampler == "grid" and value.steps is None:
                raise ValueError(f"search.{key} is a range, and a grid needs its steps: add steps")
        if "manual" in (self.method or ()) and self.manual is None:
            raise ValueError("the method manual needs its channels: list them in search.manual")
        return self
