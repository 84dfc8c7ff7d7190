"""The ``search`` section. A key that is left out (None) takes the modality's default."""

import inspect
import json
import math
from contextlib import suppress
from itertools import chain, product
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
from sweep.config.reading import as_list, not_empty
from sweep.steps.classifiers.scikit_learn import ScikitLearn
from sweep.steps.step import BOUNDS, Count, Key, Positive
from sweep.steps.table import KEYS, spelling

MAX_PROPOSALS = 100_000
MAX_CANDIDATES = 1_000_000
"""One study may score at most this many candidates (sets of hyperparameters)."""
_MAX_SETTINGS = 1000


class Range(Section):
    """A hyperparameter's range, from ``low`` to ``high``. A grid takes ``steps`` values of it."""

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
    """A user's scikit-learn classifier, named by its import path. Validating it imports nothing."""

    path: str = Field(alias="class", pattern=r"^\w+(\.\w+)+$")
    params: dict[str, JsonValue] = Field(default_factory=dict)
    """The classifier's constructor arguments. Each value in a list is tried, as in a grid."""

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @field_validator("path", mode="before")
    @classmethod
    def _name_a_class(cls, value: Any) -> Any:
        return f"{value.__module__}.{value.__qualname__}" if isinstance(value, type) else value

    @field_validator("params")
    @classmethod
    def _check_grid(cls, params: dict[str, Any]) -> dict[str, Any]:
        size = math.prod(len(as_list(values)) for values in params.values())
        if not 0 < size <= _MAX_SETTINGS:
            raise ValueError(f"the grid has {size:,} settings; give 1 to {_MAX_SETTINGS:,}")
        return params

    def settings(self) -> list[ScikitLearn]:
        grid = {name: as_list(values) for name, values in sorted(self.params.items())}
        points = (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))
        return [ScikitLearn(self.path, json.dumps(_typed(point))) for point in points]


def _classifier_entry(model: Any) -> Any:
    """Turn a scikit-learn class or estimator, given in Python, into ``{class, params}``."""
    if isinstance(model, type):
        return {"class": model}
    if not hasattr(model, "get_params"):
        return model
    signature = inspect.signature(type(model)).parameters
    params = model.get_params(deep=False).items()
    given = {name: [value] for name, value in params if value is not signature[name].default}
    return {"class": type(model), "params": plain_copy(given)}


def _typed(value: Any) -> Any:
    """Turn text such as ``"1e-3"`` or ``"true"`` into the number, bool or None that it spells."""
    if isinstance(value, dict):
        return {name: _typed(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_typed, value))
    if not isinstance(value, str):
        return value
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False, "none": None}.get(value.lower(), value)


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list | tuple) else 0


def _listed(value: Any) -> Any:
    return value if isinstance(value, dict | Range) else as_list(value)


def _listed_intervals(value: Any) -> Any:
    return [value] if _depth(value) == 1 else value


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(not_empty(values)))


def _form(value: Any) -> str:
    return "<range>" if isinstance(value, dict | Section) else "<list>"


T = TypeVar("T")
Choices = Annotated[tuple[T, ...], AfterValidator(_distinct), BeforeValidator(_listed)]
Numbers = Annotated[
    Annotated[Choices[T], Tag("<list>")] | Annotated[Range, Tag("<range>")], Discriminator(_form)
]
Band = Annotated[tuple[Positive, Positive], AfterValidator(rising)]
Bank = Annotated[Choices[Band], BeforeValidator(_listed_intervals), Field(max_length=32)]
CountOrAll = Annotated[Count | None, BeforeValidator(lambda size: None if size == "all" else size)]
Window = Annotated[tuple[float, float], AfterValidator(rising)]


class _Options(Section):
    """The hand-written keys of the config's ``search`` section. ``Search`` extends them with a key
    for each hyperparameter of the decoder's steps."""

    model_config = ConfigDict(populate_by_name=True)

    sampler: Literal["tpe", "grid", "random"] = "tpe"
    budget: int | None = Field(None, ge=1, le=MAX_PROPOSALS)
    band: Annotated[Choices[Bank], BeforeValidator(_listed_intervals)] | None = None
    window: Annotated[Choices[Window], BeforeValidator(_listed_intervals)] | None = None
    causal: bool = True
    channels: Choices[str] | None = None
    """The channels that any method may choose from."""
    electrodes: Choices[CountOrAll] | None = None
    manual: Choices[str] | None = None
    cardinality_by: Literal["cross-validation", "elbow"] = "cross-validation"
    coarse_to_fine: bool = False

    @model_validator(mode="before")
    @classmethod
    def _read_elbow(cls, keys: Any) -> Any:
        """Expand ``cardinality: elbow`` to ``cardinality_by: elbow`` on the default
        cardinalities."""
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
        """Return, by hyperparameter name, the values or the range to try, for those that are
        set."""
        return {name: value for name in KEYS if (value := getattr(self, name)) is not None}

    def own_classifiers(self) -> list[ScikitLearn]:
        """Return a classifier for each parameter combination of the user's scikit-learn classes."""
        entries = self.given().get("classifier", ())
        grids = (entry.settings() for entry in entries if isinstance(entry, OwnClassifier))
        return list(dict.fromkeys(chain(*grids)))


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
    _entries = BeforeValidator(lambda value: list(map(_classifier_entry, as_list(value))))
    _fields["classifier"] = Annotated[Choices[_Classifier], _entries] | None, None
    Search = create_model("Search", __base__=_Options, __module__=__name__, **_fields)
