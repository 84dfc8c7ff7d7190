"""Drafting a config from a folder of recordings."""

import json
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from sweep.config.data import SUBJECT
from sweep.config.document import parse
from sweep.config.loading import load_config
from sweep.config.reading import Reading
from sweep.data.datasets import known_layouts
from sweep.data.discovery.naming import group_by_pattern
from sweep.data.discovery.patterns import find_files, natural_order
from sweep.data.discovery.subjects import find_subjects
from sweep.data.epoching.loading import load_trials
from sweep.data.guard import reading_file
from sweep.data.readers import bids
from sweep.data.readers.formats import EXTENSIONS, format_of_name
from sweep.data.readers.opening import companions, open_recording
from sweep.data.recording import Marker
from sweep.runtime.errors import SweepError
from sweep.runtime.wording import counted

_FILES_TRIED = 3
_MAX_CLASSES = 5
_NO_CLASS = re.compile(
    r".*(start|end|stop|begin|fixation|cross|pause|break|beep|sync|feedback|blank)(?![a-z]).*"
    r"|response/.*|768|1023|1072|27[67]|78[156]|32766",
    re.IGNORECASE,
)
_RESTING = re.compile(r"(.*/)?(rest|baseline|idle|relax|T0|0)", re.IGNORECASE)


@dataclass(frozen=True)
class Draft:
    text: str
    decisions: tuple[str, ...]
    """What the user must settle before the config runs."""


@dataclass(frozen=True)
class _Look:
    """What the first readable file of a pattern holds."""

    pattern: str
    n_files: int
    markers: tuple[Marker, ...] = ()
    sfreq: float = 1.0
    intracranial: bool = False
    fault: str = ""

    @property
    def counts(self) -> Counter[str]:
        return Counter(marker.name for marker in self.markers)


def _yaml(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z][\w./-]*|[1-9]\d{0,8}|[./][\w./-]*[\w]", text)
    special = text.lower() in ("null", "true", "false", "yes", "no", "on", "off")
    return text if plain and not special else json.dumps(text, ensure_ascii=False)


def _recordings(folder: Path) -> list[PurePosixPath]:
    paths = [path for path in find_files(folder, "**/*") if format_of_name(path)]
    paths += [p for p in find_files(folder, "*/**/*") if format_of_name(p)]  # linked folders
    if (folder / "dataset_description.json").is_file():
        paths = [path for path in paths if bids.root_of(path) == folder]
    attached = {other for path in paths for other in companions(path, Reading())}
    kept = [path for path in dict.fromkeys(paths) if path not in attached]
    if not kept:
        raise SweepError(
            f"{folder}: there is no {EXTENSIONS} file in it or below it. "
            "Give the folder that holds the recordings."
        )
    # Beside recordings, arrays are more often results; and a run may be there in two formats.
    kept = [path for path in kept if format_of_name(path) != "arrays"] or kept
    formats = Counter(map(format_of_name, kept))
    runs: dict[Path, Path] = {}
    for path in sorted(kept, key=lambda path: -formats[format_of_name(path)]):
        runs.setdefault(path.with_name(re.sub(r"([_-](raw|epo))?\.\w+$", "", path.name)), path)
    chosen = set(runs.values())
    return [PurePosixPath(path.relative_to(folder).as_posix()) for path in kept if path in chosen]


def _look(folder: Path, pattern: str, files: Sequence[PurePosixPath]) -> _Look:
    looks = []
    for file in files[:_FILES_TRIED]:
        try:
            with reading_file(str(file)):
                recording = open_recording(folder / file, Reading())
        except SweepError as error:
            looks.append(_Look(pattern, len(files), fault=str(error)))
            continue
        first = recording.markers[0].source if recording.markers else None
        markers = tuple(m for m in recording.markers if m.source == first and not m.unlabelled)
        intracranial = bool({"ecog", "seeg"} & set(recording.kinds or ()))
        looks.append(_Look(pattern, len(files), markers, recording.sfreq, intracranial))
        if len(looks[-1].counts) > 1:
            break
    return max(looks, key=lambda look: (len(look.counts), not look.fault))


def _likely_classes(counts: Counter[str]) -> list[str]:
    """The markers that recur, less those that open every trial or stand for rest."""
    most = max(counts.values(), default=0)
    names = [name for name, count in counts.items() if count >= max(2, most / 12)]
    for unlikely in (_NO_CLASS, _RESTING):
        likely = [name for name in names if not unlikely.fullmatch(name)]
        names = likely if len(likely) > 1 else names
    rarer = [name for name in names if counts[name] < 0.9 * most]
    if len(rarer) > 1 and abs(sum(counts[name] for name in rarer) - most) <= 0.1 * most:
        names = rarer
    return sorted(names, key=natural_order)


def _window(look: _Look, classes: Sequence[str]) -> tuple[float, float]:
    cues = [marker for marker in look.markers if marker.name in classes]
    if cues and cues[0].limits:
        first, last = ((edge - cues[0].sample) / look.sfreq for edge in cues[0].limits)
        start, end = max(first, 0.0), np.floor(100 * last) / 100
        return float(np.ceil(100 * start) / 100 + 0.5 * (end - start >= 2)), float(
            min(end, start + 4)
        )
    gaps = np.diff(sorted({cue.onset for cue in cues}))
    room = float(np.median(gaps)) if len(gaps) else 4.0
    if look.intracranial or room < 2:
        return 0.0, max(0.1, min(1.0, round(room, 1)))
    return 0.5, min(3.5, max(1.5, round(room / 2, 1)))


def _listing(counts: Counter[str]) -> str:
    names = sorted((name for name, _ in counts.most_common(12)), key=natural_order)
    return ", ".join(f"{' '.join(name.split())[:40]} ({counts[name]})" for name in names) or "none"


def _data_lines(looks: Sequence[_Look], decisions: list[str]) -> list[str]:
    counts = sum((look.counts for look in looks), Counter[str]())
    classes = _likely_classes(counts)
    used = [look for look in looks if look.counts.keys() & set(classes)] or list(looks)
    lines = [f"files:  # a file is a run, and {SUBJECT} is the subject's name"]
    for look in looks:
        about = "unreadable" if look.fault else f"markers {_listing(look.counts)}"
        size = counted(look.n_files, "file")
        lines.append(f"  {'' if look in used else '# '}- {_yaml(look.pattern)}  # {size}; {about}")
    if used[0].intracranial:
        lines.append("modality: ecog")
    if all(look.fault for look in looks):
        decisions.append(looks[0].fault)
    elif len(classes) < 2:
        decisions.append(
            f"data.classes: the markers found are {_listing(counts)}. Name two classes or more; "
            "for markers kept elsewhere, set data.events or data.stim."
        )
    elif len(classes) > _MAX_CLASSES:
        decisions.append(f"data.classes: keep those of {_listing(counts)} that cue a movement.")
    pairs = [(name.rpartition("/")[2].strip() or name, name) for name in classes[:12]]
    if len({short for short, _ in pairs}) < len(pairs):
        pairs = [(name, name) for _, name in pairs]
    named = ", ".join(f"{_yaml(' '.join(short.split()))}: {_yaml(name)}" for short, name in pairs)
    start, end = _window(used[0], classes)
    named = named if len(classes) > 1 else "left: MARKER1, right: MARKER2"
    advice = (
        "DECIDE the classes" if decisions else "Check that a marker means one thing in all runs"
    )
    return [
        *lines,
        f"# {advice}.",
        f"classes: {{{named}}}  # name: marker",
        f"window: [{start:g}, {end:g}]  # seconds from the marker",
        "# baseline: [-2, 0]  # a period of rest, if every trial has one",
    ]


def _try_out(text: str, folder: Path) -> list[str]:
    """Nothing, if one of the first subjects loads; or else the first one's fault."""
    faults = []
    try:
        keys = parse(text)
        keys["data"]["root"] = str(folder)
        data = load_config(keys).data
        subjects = find_subjects(data)
    except SweepError as error:
        return [str(error)]
    for subject in subjects[:_FILES_TRIED]:
        try:
            load_trials(data, subject)
            return []
        except SweepError as error:
            faults.append(str(error))
    return faults[:1]


def _root_from(folder: Path, to: Path) -> str:
    """Relative where the recordings lie beside or below the config, and else absolute."""
    home = to.resolve().parent
    return (folder.relative_to(home) if folder.is_relative_to(home) else folder).as_posix()


def draft_config(folder: Path, to: Path) -> Draft:
    """A config for the recordings in ``folder``, to be saved as ``to``. Nothing is written."""
    if not os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises on an overlong name
        raise SweepError(f"{folder}: there is no such folder. Give the folder of the recordings.")
    folder = Path(folder).resolve()
    files = _recordings(folder)
    decisions: list[str] = []
    lines = known_layouts.data_lines(files)
    if lines is None:
        groups = group_by_pattern(files)
        lines = _data_lines([_look(folder, *group) for group in groups.items()], decisions)
    body = [f"root: {_yaml(_root_from(folder, Path(to)))}", *lines]
    head = ["# `sweep check` shows what this reads, and `sweep run` runs it."]
    head += [f"name: {_yaml(folder.name or 'sweep')}", "data:"]
    text = "\n".join([*head, *(f"  {line}" for line in body)]) + "\n"
    return Draft(text, tuple(decisions or _try_out(text, folder)))
