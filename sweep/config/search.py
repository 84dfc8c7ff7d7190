"""The ``search`` section. A key that is left out (None) takes the modality's default."""

import inspect
import json
import math
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    JsonValue,
    Tag,
    create_model,
    field_validator,
    model_validator,
)

from sweep.config.base import Section, rising
from sweep.config.document import plain_copy
from sweep.steps.classifiers.scikit_learn import ScikitLearn
from sweep.steps.step import BOUNDS, Count, Key, Positive
from sweep.steps.table import KEYS, spelling

MAX_PROPOSALS = 100_000
MAX_CANDIDATES = 1_000_000
"""For one study."""
_MAX_SETTINGS = 1000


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


class OwnClassifier(Section):
    """A scikit-learn classifier by name. Reading this imports nothing."""

    path: str = Field(alias="class", pattern=r"^\w+(\.\w+)+$")
    params: dict[str, JsonValue] = Field(default_factory=dict)
    """A list is a grid."""

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @field_validator("path", mode="before")
    @classmethod
    def _name_a_class(cls, value: Any) -> Any:
        return f"{value.__module__}.{value.__qualname__}" if isinstance(value, type) else value

    @field_validator("params")
    @classmethod
    def _check_grid(cls, params: dict[str, Any]) -> dict[str, Any]:
        size = math.prod(len(each) for each in params.values() if isinstance(each, list))
        if not 0 < size <= _MAX_SETTINGS:
            raise ValueError(f"the grid has {size:,} settings; give 1 to {_MAX_SETTINGS:,}")
        return params

    def settings(self) -> list[ScikitLearn]:
        grid = {n: v if isinstance(v, list) else [v] for n, v in sorted(self.params.items())}
        points = (dict(zip(grid, each, strict=True)) for each in product(*grid.values()))
        return [ScikitLearn(self.path, json.dumps(_typed(point))) for point in points]


def _entries(value: Any) -> list[Any]:
    """In Python, an estimator stands for its class with the parameters that it was given."""

    def entry(model: Any) -> Any:
        if isinstance(model, type):
            return {"class": model}
        if not hasattr(model, "get_params"):
            return model
        usual = inspect.signature(type(model)).parameters
        given = {n: v for n, v in model.get_params(deep=False).items() if v is not usual[n].default}
        return {"class": type(model), "params": plain_copy({n: [v] for n, v in given.items()})}

    return list(map(entry, value if isinstance(value, list | tuple) else [value]))


def _typed(value: Any) -> Any:
    """A config's numbers may have been read as text."""
    if isinstance(value, dict):
        return {name: _typed(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_typed, value))
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            return kind(value)
    words = {"true": True, "false": False, "none": None}
    return words.get(value.lower(), value) if isinstance(value, str) else value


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
    return "<range>" if isinstance(value, dict | Section) else "<list>"


def _all_as_none(value: Any) -> Any:
    return None if value == "all" else value


T = TypeVar("T")
Choices = Annotated[tuple[T, ...], AfterValidator(_distinct), BeforeValidator(_listed)]
Numbers = Annotated[
    Annotated[Choices[T], Tag("<list>")] | Annotated[Range, Tag("<range>")], Discriminator(_form)
]
Band = Annotated[tuple[Positive, Positive], AfterValidator(rising)]
Bank = Annotated[Choices[Band], BeforeValidator(_listed_intervals), Field(max_length=32)]
Window = Annotated[tuple[float, float], AfterValidator(rising)]


class _Options(Section):
    """The keys that are no step's hyperparameter, or that have a form of their own."""

    model_config = ConfigDict(populate_by_name=True)

    sampler: Literal["tpe", "grid", "random"] = "tpe"
    budget: int | None = Field(None, ge=1, le=MAX_PROPOSALS)
    band: Annotated[Choices[Bank], BeforeValidator(_listed_intervals)] | None = None
    window: Annotated[Choices[Window], BeforeValidator(_listed_intervals)] | None = None
    causal: bool = True
    channels: Choices[str] | None = None
    """The channels that any method may choose from."""
    electrodes: Choices[Annotated[Count | None, BeforeValidator(_all_as_none)]] | None = None
    manual: Choices[str] | None = None
    cardinality_by: Literal["cross-validation", "elbow"] = "cross-validation"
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
        for name, value in self.given().items():
            if not isinstance(value, Range):
                continue
            key, (lowest, highest) = spelling(name), BOUNDS[KEYS[name].kind]
            if value.low < lowest or value.high > highest:
                raise ValueError(f"search.{key} must lie between {lowest:g} and {highest:g}")
            if self.sampler == "grid" and value.steps is None:
                raise ValueError(f"search.{key} is a range, and a grid needs its steps: add steps")
        if "manual" in self.given().get("method", ()) and self.manual is None:
            raise ValueError("the method manual needs its channels: list them in search.manual")
        return self

    def given(self) -> dict[str, Any]:
        """The values or the range of each key of the steps that is not left out."""
        return {name: value for name in KEYS if (value := getattr(self, name)) is not None}

    def own_classifiers(self) -> list[ScikitLearn]:
        """Each setting of each."""
        own = (e for e in self.given().get("classifier", ()) if isinstance(e, OwnClassifier))
        return list(dict.fromkeys(setting for each in own for setting in each.settings()))


def _field(key: Key) -> Any:
    form: Any = Numbers if key.kind in BOUNDS else Choices
    return form[key.kind] | None, Field(None, alias=key.spelling)


if TYPE_CHECKING:
    Search = _Options
else:
    _fields = {name: _field(key) for name, key in KEYS.items() if key.kind}
    _BuiltIn = KEYS["classifier"].kind
    _Classifier = Annotated[
        Annotated[_BuiltIn, Tag("<list>")] | Annotated[OwnClassifier, Tag("<range>")],
        Discriminator(_form),
    ]
    _fields["classifier"] = Annotated[Choices[_Classifier], BeforeValidator(_entries)] | None, None
    Search = create_model("Search", __base__=_Options, __module__=__name__, **_fields)
