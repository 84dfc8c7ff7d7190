"""The config keys that say how a recording is read, in ``data`` or in one of ``data.files``."""

import codecs
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from sweep.config.base import Section


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def not_empty(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("the list is empty; give a value, or leave the key out")
    return values


def with_slashes(path: str) -> str:
    """Return a path with Windows' backslashes as forward slashes, which every system reads."""
    if "\0" in path:
        raise ValueError("a path cannot hold a null character; type it again")
    return path.replace("\\", "/")


T = TypeVar("T")
Several = Annotated[tuple[T, ...], AfterValidator(not_empty), BeforeValidator(as_list)]
Name = Annotated[str, Field(min_length=1, max_length=1000)]
PathText = Annotated[Name, AfterValidator(with_slashes)]
Rate = Annotated[float, Field(ge=1, le=1e6)]
Seconds = Annotated[float, Field(ge=-1e6, le=1e6)]
TimeUnit = Literal["seconds", "milliseconds", "samples"]
Axis = Literal["trials", "channels", "times"]
Format = Literal[
    "edf",
    "bdf",
    "gdf",
    "fif",
    "brainvision",
    "eeglab",
    "bci2000",
    "xdf",
    "text",
    "mne",
    "arrays",
    "bci3-1",
    "bci3-4a",
    "bci4-4",
]


class EventTable(Section):
    """A CSV or TSV file of event markers. Keys that are left out are inferred from the file."""

    file: PathText | None = None
    """The table's path from the recording's folder. ``{stem}`` stands for the recording's name
    without its extension."""
    onset: Name | None = None
    marker: Name | None = None
    unit: TimeUnit | None = None
    first_sample: int = Field(0, ge=0, le=1)
    decimal: Literal[".", ","] | None = None
    encoding: Name | None = None

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            codecs.lookup(encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{encoding!r} is no encoding; try utf-8 or cp1252") from None
        return encoding


class Variables(Section):
    """The names of the variables in a NumPy or MATLAB file. ``a.b`` is field b of the struct a."""

    signals: Name | None = None
    labels: Name | None = None
    onsets: Name | None = None
    sfreq: Name | None = None
    channels: Name | None = None
    positions: Name | None = None


class Reading(Section):
    """The config keys that say how a recording's signals and markers are read."""

    format: Format | None = None
    """The file's format; by default it is inferred from the file's name."""
    events: EventTable | None = None
    stim: Name | None = None
    """The trigger channel, or the BCI2000 state, whose changes of value are the markers."""
    stream: Name | None = None
    marker_stream: Name | None = None
    labels: PathText | None = None
    """The path of a file with the trials' true classes, where the recording lacks them."""
    variables: Variables = Variables()
    axes: Several[Axis] | None = None
    sfreq: Rate | None = None
    tmin: Seconds = 0.0
    """The start of trials that are stored already cut, in seconds from their marker."""
    blocks: bool | None = None
    """Whether a file named after its class is a long recording to cut into many trials, and not one
    trial. By default this is true if some class has fewer than ten files."""
    onset_unit: TimeUnit | None = None
    first_sample: int | None = Field(None, ge=0, le=1)
    """Whether onsets that are given in samples count from 0 or 1; by default 1 in a MATLAB file and
    0 in a NumPy file."""
    channel_names: Several[Name] | None = None
    scale: float | None = Field(None, ge=1e-30, le=1e30)
    """The factor that converts the file's signal values to volts, such as 1e-6 for microvolts."""

    @field_validator("events", mode="before")
    @classmethod
    def _read_file_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("axes", mode="before")
    @classmethod
    def _read_axes(cls, value: Any) -> Any:
        names = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            return value
        synonyms = {"time": "times", "samples": "times", "epochs": "trials"}
        return [synonyms.get(str(name).lower(), name) for name in names]

    @field_validator("axes")
    @classmethod
    def _name_each_axis_once(cls, axes: tuple[Axis, ...] | None) -> tuple[Axis, ...] | None:
        if axes and sorted(axes) not in (["channels", "times"], ["channels", "times", "trials"]):
            raise ValueError("name channels and times once each, and trials if they come cut")
        return axes

    def reader_keys(self) -> dict[str, Any]:
        """Return the file-reading options that are set explicitly, as JSON values by config key."""
        return self.model_dump(mode="json", exclude_unset=True, include=set(Reading.model_fields))
