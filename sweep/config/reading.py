"""The keys that say how one file is read. They stand in ``data``, or in an entry of its files."""

import codecs
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from sweep.config.base import Section


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _filled(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("the list is empty; give a value, or leave the key out")
    return values


def with_slashes(path: str) -> str:
    """A path as Windows spells it, in the spelling that every system reads."""
    if "\0" in path:
        raise ValueError("a path cannot hold a null character; type it again")
    return path.replace("\\", "/")


T = TypeVar("T")
Several = Annotated[tuple[T, ...], AfterValidator(_filled), BeforeValidator(_listed)]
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
    """A CSV or TSV table of markers. Whatever is left out is taken from the table itself."""

    file: PathText | None = None
    """From the recording's folder; ``{stem}`` is its name without the extension."""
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
    """Where a NumPy or MATLAB file keeps each thing. ``a.b`` is the field b of the struct a."""

    signals: Name | None = None
    labels: Name | None = None
    onsets: Name | None = None
    sfreq: Name | None = None
    channels: Name | None = None
    positions: Name | None = None


class Reading(Section):
    format: Format | None = None
    """Left out: by the file's extension and contents."""
    events: EventTable | None = None
    stim: Name | None = None
    """The channel, or the BCI2000 state, whose steps are the markers."""
    stream: Name | None = None
    marker_stream: Name | None = None
    labels: PathText | None = None
    """A file with the classes that the recording itself withholds."""
    variables: Variables = Variables()
    axes: Several[Axis] | None = None
    sfreq: Rate | None = None
    tmin: Seconds = 0.0
    """Where trials that come already cut begin, in seconds from their marker."""
    blocks: bool | None = None
    """Whether a file whose name gives its class holds many trials. Left out: if they are few."""
    onset_unit: TimeUnit | None = None
    first_sample: int | None = Field(None, ge=0, le=1)
    """Left out: 1 in a MATLAB file, 0 in a NumPy file."""
    channel_names: Several[Name] | None = None
    scale: float | None = Field(None, ge=1e-30, le=1e30)
    """Volts for one unit of the signal as it is read."""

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
        """The keys of this class that were given, as plain values."""
        return self.model_dump(mode="json", exclude_unset=True, include=set(Reading.model_fields))
