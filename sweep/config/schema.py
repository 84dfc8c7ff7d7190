"""The schema of a sweep's whole config, and its smaller sections."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from sweep.config.base import Section
from sweep.config.data import Data
from sweep.config.defaults import TODAY, Defaults
from sweep.config.search import Choices, Search

S = TypeVar("S", bound=Section)


class HeldOutGroup(Section):
    test: str


class Preprocess(Section):
    notch: Literal["auto", "50", "60", "none"] = "auto"
    reference: Choices[str] = ("none",)
    """The EEG reference: ``none``, ``average``, or the channels whose mean is subtracted."""
    reject: Literal["auto", "none"] = "auto"

    @field_validator("notch", mode="before")
    @classmethod
    def _read_frequency(cls, value: Any) -> Any:
        return f"{value:g}" if type(value) in (int, float) else value

    @property
    def reference_word(self) -> str | None:
        """The reference as ``"none"`` or ``"average"``; None if it is a list of channels."""
        word = " ".join(self.reference).lower()
        return word if word in ("none", "average") else None


class Validation(Section):
    outer: Literal["runs", "leave-one-out", "none"] | int | HeldOutGroup | None = None
    """How trials are held out to measure accuracy. By default each run is held out in turn, and a
    subject with only one run is split into 5 folds."""
    repeats: int = Field(1, ge=1, le=100)
    inner: int = Field(5, ge=2, le=1000)
    permutations: int = Field(0, ge=0, le=10_000)

    @field_validator("outer", mode="before")
    @classmethod
    def _read_outer(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return HeldOutGroup.model_validate(value)
        if value is None:
            return None
        text = str(value).strip().lower()
        if text in ("runs", "leave-one-out", "none"):
            return text
        if text.isdecimal() and int(text) >= 2:
            return int(text)
        raise ValueError(
            f"{value!r} is not runs, a fold count of 2 or more, leave-one-out, "
            "{test: GROUP} or none"
        )

    @model_validator(mode="after")
    def _need_outer_folds(self) -> Self:
        if self.repeats > 1 and not isinstance(self.outer, int):
            raise ValueError("repeats need a fold count: set validation.outer to a number")
        if self.permutations and self.outer == "none":
            raise ValueError("permutations need held-out trials: change validation.outer")
        return self


class Selection(Section):
    max_electrodes: int = Field(10, ge=1)
    ensemble_size: int = Field(20, ge=1, le=200)
    scoring: Literal["balanced_accuracy", "accuracy", "roc_auc"] = "balanced_accuracy"
    pooling: bool = True


class Tracking(Section):
    uri: str | None = None
    """The MLflow server or database; by default a SQLite store in the output folder."""
    experiment: str | None = None
    """The name of the MLflow experiment; by default the sweep's name."""
    figures: bool = True
    """Whether each subject's MLflow run gets figures, which take seconds to draw."""


class Resources(Section):
    """The cores and the memory that Ray reserves for one study. They change no result."""

    cpus: float = Field(1, gt=0)
    memory_gb: float | None = Field(None, gt=0)


class Procedure(Section):
    """The config's sections that decide the result, once a subject's trials are given."""

    seed: int = Field(0, ge=0, lt=2**32)
    preprocess: Preprocess = Preprocess()
    search: Search = Search()
    validation: Validation = Validation()
    selection: Selection = Selection()
    _defaults: Defaults | None = None

    @property
    def needed_channels(self) -> tuple[str, ...]:
        """The channels that must be kept: those of ``search.manual`` and of the reference."""
        reference = () if self.preprocess.reference_word else self.preprocess.reference
        return (*(self.search.manual or ()), *reference)

    @property
    def defaults(self) -> Defaults:
        if self._defaults:
            return self._defaults
        keys = Procedure().model_dump(mode="json", by_alias=True, exclude_none=True)
        return TODAY.model_copy(update={"keys": keys})

    def under(self, defaults: Defaults) -> Self:
        """Return a copy in which the keys that were left out take their values from
        ``defaults``."""
        filled = _filled(self, Procedure.model_validate(defaults.keys))
        filled._defaults = defaults
        return filled


class Config(Procedure):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    data: Data
    tracking: Tracking = Tracking()
    resources: Resources = Resources()

    def with_root(self, root: Path) -> Self:
        return self.model_copy(update={"data": self.data.model_copy(update={"root": root})})


def _filled(section: S, defaults: Section) -> S:
    values = dict(section)
    for name in defaults.model_fields_set:
        given, default = values[name], getattr(defaults, name)
        if isinstance(given, Section) and isinstance(default, Section):
            values[name] = _filled(given, default)
        elif name not in section.model_fields_set:
            values[name] = default
    kind: Any = type(section)
    return kind.model_construct(section.model_fields_set, **values)
