"""The ``data`` section: which recordings, which markers, and which seconds around them."""

import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from sweep.config.base import Section, rising
from sweep.config.reading import Name, PathText, Rate, Reading, Seconds, Several, with_slashes

SUBJECT = "{subject}"
CLASS = "{class}"
MAX_WILDCARDS = 8
SIMULATED_CLASSES = {
    "eeg": ("left", "right"),
    "ecog": ("thumb", "index", "middle", "ring", "little"),
}
_SIMULATED_WINDOWS = {"eeg": (0.5, 2.5), "ecog": (0.0, 1.0)}


def _named_after_markers(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(item, str | int) for item in value):
        return {str(marker): marker for marker in value}
    return value


def _one_class_a_marker(classes: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    if not classes:
        raise ValueError("no class is named; write them as {left: T1, right: T2}")
    owners: dict[str, str] = {}
    for name, markers in classes.items():
        for marker in markers:
            if owners.setdefault(marker, name) != name:
                raise ValueError(
                    f"the marker {marker} stands for both {owners[marker]} and {name}; "
                    "give each class its own, or give each file pattern its own classes"
                )
    return classes


def _usable_pattern(pattern: str) -> str:
    if pattern.count("*") > MAX_WILDCARDS:
        raise ValueError(f"a pattern takes at most {MAX_WILDCARDS} stars; use fewer")
    if pattern.startswith("/") or pattern[1:3] == ":/":
        raise ValueError("a pattern starts from data.root; move its folder there")
    return pattern


Interval = Annotated[tuple[Seconds, Seconds], AfterValidator(rising)]
Pattern = Annotated[PathText, AfterValidator(_usable_pattern)]
Classes = Annotated[
    dict[Name, Several[Name]],
    AfterValidator(_one_class_a_marker),
    BeforeValidator(_named_after_markers),
]
"""A mapping from each class's name to the event markers that stand for it."""


class FileEntry(Reading):
    """One entry of ``data.files``: a file pattern, with its own classes and reader keys."""

    pattern: Pattern
    classes: Classes | None = None
    group: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_bare_pattern(cls, value: Any) -> Any:
        return {"pattern": str(value)} if isinstance(value, str | Path) else value


class Simulation(Section):
    """The config's ``data.simulate`` section, which describes simulated subjects. ``channels``,
    ``trials`` and ``sfreq`` have one default for EEG and another for ECoG."""

    subjects: int = Field(3, ge=1, le=10_000)
    channels: int | None = Field(None, ge=3, le=256)
    runs: int = Field(3, ge=1, le=100)
    trials: int | None = Field(None, ge=1, le=10_000)
    """The number of trials of each class in each run."""
    sfreq: float | None = Field(None, ge=64, le=20_000)
    seed: int = Field(0, ge=0, lt=2**32)
    strength: float = Field(1.0, ge=0, le=100)
    """How strongly the simulated classes differ in band power; at 0 they do not differ."""
    cap_shift: float = Field(0.0, ge=0, le=5)
    """How far each simulated subject's EEG cap is shifted, in centimetres, in a random
    direction."""


class Data(Reading):
    """The config's ``data`` section. ``window`` and ``baseline`` are seconds from the marker."""

    root: Path = Path()
    files: Several[FileEntry] | None = None
    subjects: Several[Name] | None = None
    modality: Literal["eeg", "ecog"] = "eeg"
    classes: Classes | None = None
    window: Interval
    baseline: Interval | None = None
    rest: Pattern | None = None
    channels: Several[Name] | None = None
    """The only channels to read, whatever type the file gives them."""
    exclude: Several[Name] | None = None
    resample: Rate | None = None
    dataset: Name | None = None
    """A public data set or layout: ``physionet``, ``bids``, or the name of a MOABB data set."""
    simulate: Simulation | None = None
    in_memory: bool = False
    """Whether the trials were given in Python as ``mne.Epochs``, and not as files."""

    @property
    def entries(self) -> tuple[FileEntry, ...]:
        """The file patterns to read: ``files``, or else the layout that ``dataset`` implies."""
        if self.files or not self.dataset:
            return self.files or ()
        if self.dataset.lower() == "bids":
            kind = "eeg" if self.modality == "eeg" else "ieeg"
            return (FileEntry(pattern=f"sub-{SUBJECT}/**/sub-*_{kind}.*"),)
        return (FileEntry(pattern=f"{SUBJECT}/*_raw.fif"),)

    @property
    def class_names(self) -> tuple[str, ...]:
        """Every class, in the order in which the config first names it."""
        if self.simulate:
            return tuple(self.classes or SIMULATED_CLASSES[self.modality])
        if self.in_memory:
            return tuple(self.classes or ())
        used = [name for entry in self.entries for name in entry.classes or self.classes or ()]
        return tuple(name for name in dict.fromkeys([*(self.classes or ()), *used]) if name in used)

    def markers_of(self, entry: FileEntry) -> tuple[str, ...]:
        classes = entry.classes or self.classes or {}
        return tuple(marker for markers in classes.values() for marker in markers)

    @model_validator(mode="before")
    @classmethod
    def _complete_simulation(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or keys.get("simulate") is None:
            return keys
        if keys["simulate"] in (True, "true", "yes"):
            keys = {**keys, "simulate": {}}
        modality = "ecog" if str(keys.get("modality")).lower() == "ecog" else "eeg"
        return {"window": _SIMULATED_WINDOWS[modality], **keys}

    @field_validator("root", mode="before")
    @classmethod
    def _read_root(cls, root: Any) -> Any:
        return with_slashes(str(root)) if isinstance(root, str | int | float) else root

    @field_validator("baseline", "rest", "subjects", mode="before")
    @classmethod
    def _read_none(cls, value: Any) -> Any:
        return None if value in ("none", "None") else value

    @field_validator("subjects")
    @classmethod
    def _without_repeats(cls, subjects: tuple[str, ...] | None) -> tuple[str, ...] | None:
        names = (unicodedata.normalize("NFC", name) for name in subjects or ())
        return tuple(dict.fromkeys(names)) or None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.simulate:
            for key in ("files", "dataset", "rest"):
                if getattr(self, key):
                    raise ValueError(f"data.simulate reads no files; remove it or data.{key}")
        elif not self.in_memory:
            self._check_files()
        if len(self.class_names) < 2:
            raise ValueError("a decoder needs two classes or more; name them in data.classes")
        return self

    def _check_files(self) -> None:
        if not self.files and (self.dataset or "physionet").lower() == "physionet":
            raise ValueError(
                'data.files is missing; list the recordings, as in "{subject}/*R04.edf"'
            )
        for entry in self.entries:
            if not (entry.classes or self.classes):
                raise ValueError(
                    f"data.classes is missing for {entry.pattern}; "
                    "name each class and its marker, as in {left: T1, right: T2}"
                )
        nameless = [entry.pattern for entry in self.entries if SUBJECT not in entry.pattern]
        if nameless and (len(nameless) < len(self.entries) or len(self.subjects or ()) > 1):
            raise ValueError(
                f"the pattern {nameless[0]} in data.files does not say whose files they are; "
                f"put {SUBJECT} where the subject's name stands"
            )
