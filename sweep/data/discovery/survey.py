"""Drafting a config from a folder of recordings."""

import json
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from sweep.config.data import CLASS, SUBJECT
from sweep.config.document import parse
from sweep.config.loading import load_config
from sweep.config.reading import Reading
from sweep.data.datasets import known_layouts
from sweep.data.discovery import looking
from sweep.data.discovery.looking import FILES_TRIED, MAX_CLASSES, SOME_RATE, Look, look_into
from sweep.data.discovery.naming import are_class_words, group_by_pattern, pattern_with_class
from sweep.data.discovery.patterns import find_files, natural_order
from sweep.data.discovery.subjects import find_subjects
from sweep.data.epoching.loading import load_trials
from sweep.data.guard import reading_file
from sweep.data.readers import bids
from sweep.data.readers.arrays.companions import is_vector
from sweep.data.readers.formats import EXTENSIONS, format_of_name, is_sidecar
from sweep.data.readers.opening import companions, open_recording
from sweep.data.readers.text.signals import looks_like_signal
from sweep.runtime.errors import SweepError
from sweep.runtime.wording import counted

_FEW_FILES = 10


@dataclass(frozen=True)
class Draft:
    text: str
    decisions: tuple[str, ...]
    """Messages that say what the user must settle before the drafted config runs."""


def _yaml(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z][\w./-]*|[1-9]\d{0,8}|[./][\w./-]*[\w]", text)
    special = text.lower() in ("null", "true", "false", "yes", "no", "on", "off")
    return text if plain and not special else json.dumps(text, ensure_ascii=False)


def _total_bytes(paths: Sequence[Path]) -> int:
    return sum(path.stat().st_size for path in paths if path.exists())


def _holds_epochs(path: Path) -> bool:
    with suppress(SweepError), reading_file(path.name):
        if format_of_name(path) in ("fif", "eeglab"):
            return open_recording(path, Reading(), need_markers=False).is_cut
    return False


def _recordings(folder: Path) -> list[PurePosixPath]:
    """Return the recordings below a folder, without companion files or second copies of a run."""
    found = [*find_files(folder, "**/*"), *find_files(folder, "*/**/*")]  # also in linked folders
    paths = [path for path in dict.fromkeys(found) if format_of_name(path)]
    if (folder / "dataset_description.json").is_file():
        paths = [path for path in paths if bids.root_of(path) == folder]
    # Beside recordings, arrays and text are more often results; and a run may be in two formats.
    kept = [p for p in paths if format_of_name(p) != "arrays" and not is_sidecar(p)]
    if not kept:
        arrays = [p for p in paths if format_of_name(p) == "arrays" and not is_vector(p)]
        texts = [p for p in paths if format_of_name(p) == "text" and looks_like_signal(p)]
        kept = max(arrays, texts, key=_total_bytes)
    attached = {other for path in kept for other in companions(path, Reading())}
    kept = [path for path in kept if path not in attached]
    if not kept:
        raise SweepError(
            f"{folder}: there is no {EXTENSIONS} recording in it or below it. "
            "Give the folder that holds the recordings."
        )
    formats = Counter(map(format_of_name, kept))
    rare = {p for p in kept if formats[format_of_name(p)] <= _FEW_FILES or "epo" in p.name.lower()}
    continuous = [path for path in kept if path not in rare or not _holds_epochs(path)]
    kept = continuous if 2 * len(continuous) >= len(kept) else kept
    runs: dict[Path, Path] = {}
    for path in sorted(kept, key=lambda path: -formats[format_of_name(path)]):
        runs.setdefault(path.with_name(re.sub(r"([_-](raw|epo))?\.\w+$", "", path.name)), path)
    chosen = set(runs.values())
    return [PurePosixPath(path.relative_to(folder).as_posix()) for path in kept if path in chosen]


def _listing(counts: Counter[str]) -> str:
    names = sorted((name for name, _ in counts.most_common(12)), key=natural_order)
    return ", ".join(f"{' '.join(name.split())[:40]} ({counts[name]})" for name in names) or "none"


def _file_lines(looks: Sequence[Look], used: Sequence[Look]) -> list[str]:
    whose = f"all are one person's, unless you put {SUBJECT} for the name"
    if SUBJECT in used[0].pattern:
        whose = f"{SUBJECT} is the subject's name"
    lines = [f"files:  # a file is a run, and {whose}"]
    for look in looks:
        about = "unreadable" if look.fault else f"markers {_listing(look.counts)}"
        size = counted(look.n_files, "file")
        lines.append(f"  {'' if look in used else '# '}- {_yaml(look.pattern)}  # {size}; {about}")
    return lines


def _trial_lines(
    look: Look, classes: Sequence[str], window: tuple[float, float], decisions: list[str]
) -> list[str]:
    pairs = [(re.sub(r".*(/|OVTK_GDF_)", "", name).strip() or name, name) for name in classes[:12]]
    if len({short for short, _ in pairs}) < len(pairs):
        pairs = [(name, name) for _, name in pairs]
    named = ", ".join(f"{_yaml(' '.join(short.split()))}: {_yaml(name)}" for short, name in pairs)
    named = named if len(classes) > 1 else "left: MARKER1, right: MARKER2"
    reminder = "Check that a marker means one thing in all runs"
    advice = "DECIDE the classes" if decisions else reminder
    lines = ["modality: ecog"] if look.intracranial else []
    if look.rate_fault:
        caveat = f"Then check data.window, which assumes {SOME_RATE:g} Hz."
        decisions.append(f"{look.rate_fault} {caveat}")
        lines.append(f"# sfreq: {SOME_RATE:g}  # DECIDE the rate in hertz; the window assumes this")
    return [
        *lines,
        f"# {advice}.",
        f"classes: {{{named}}}  # name: marker",
        f"window: [{window[0]:g}, {window[1]:g}]  # seconds from the marker",
        "# baseline: [-2, 0]  # a period of rest, if every trial has one",
    ]


def _marker_lines(looks: Sequence[Look], decisions: list[str]) -> list[str]:
    counts = sum((look.counts for look in looks), Counter[str]())
    classes = looking.likely_classes(counts)
    used = [look for look in looks if look.counts.keys() & set(classes)] or list(looks)
    if all(look.fault for look in looks):
        decisions.append(looks[0].fault)
    elif len(classes) < 2:
        decisions.append(
            f"data.classes: the markers found are {_listing(counts)}. Name two classes or more. "
            f"For markers kept elsewhere, set data.events or data.stim; if a file's name gives "
            f"its class, put {CLASS} there in data.files."
        )
    elif len(classes) > MAX_CLASSES:
        decisions.append(f"data.classes: keep those of {_listing(counts)} that cue a movement.")
    window = looking.likely_window(used[0], classes)
    return [*_file_lines(looks, used), *_trial_lines(used[0], classes, window, decisions)]


def _data_lines(folder: Path, files: Sequence[PurePosixPath], decisions: list[str]) -> list[str]:
    if named := pattern_with_class(files):
        pattern, counts = named
        first = look_into(folder, pattern, files[:: max(len(files) // FILES_TRIED, 1)])
        if len(first.counts) <= int(are_class_words(counts)) and not first.fault:
            classes = sorted(counts, key=natural_order)
            line = f"files: {_yaml(pattern)}  # {CLASS} is a file's class: {_listing(counts)}"
            window = looking.window_within(0, first.seconds)
            return [line, *_trial_lines(first, classes, window, decisions)]
    groups = group_by_pattern(files)
    return _marker_lines([look_into(folder, *group) for group in groups.items()], decisions)


def _try_out(text: str, folder: Path) -> list[str]:
    """Try to load up to three subjects from ``folder`` with the drafted YAML config ``text``.
    Return [] if any of them loads, and else a list of the first error message."""
    faults = []
    try:
        keys = parse(text)
        keys["data"]["root"] = str(folder)
        data = load_config(keys).data
        subjects = find_subjects(data)
    except SweepError as error:
        return [str(error)]
    for subject in subjects[:FILES_TRIED]:
        try:
            load_trials(data, subject)
            return []
        except SweepError as error:
            faults.append(str(error))
    return faults[:1]


def _root_from(folder: Path, to: Path) -> str:
    """Return ``data.root`` for a config to be saved as ``to``: the recordings' ``folder``, as a
    relative path if it lies within the config's own folder."""
    home = to.resolve().parent
    return (folder.relative_to(home) if folder.is_relative_to(home) else folder).as_posix()


def draft_config(folder: Path, to: Path) -> Draft:
    """Draft a config for the recordings in ``folder``, to be saved as ``to``. Return its YAML and
    what the user has yet to decide; nothing is written."""
    if not os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises on an overlong name
        raise SweepError(f"{folder}: there is no such folder. Give the folder of the recordings.")
    folder = Path(folder).resolve()
    files = _recordings(folder)
    decisions: list[str] = []
    lines = known_layouts.data_lines(files) or _data_lines(folder, files, decisions)
    body = [f"root: {_yaml(_root_from(folder, Path(to)))}", *lines]
    head = ["# `sweep check` shows what this reads, and `sweep run` runs it."]
    head += [f"name: {_yaml(folder.name or 'sweep')}", "data:"]
    text = "\n".join([*head, *(f"  {line}" for line in body)]) + "\n"
    return Draft(text, tuple(decisions or _try_out(text, folder)))
