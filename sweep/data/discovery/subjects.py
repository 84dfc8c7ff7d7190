"""Finding the subjects of a config, and the files of each."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path, PureWindowsPath
from typing import Any

from sweep.config.data import CLASS, SUBJECT, Data, FileEntry
from sweep.config.reading import Reading
from sweep.data.datasets import simulation
from sweep.data.discovery.patterns import find_files, natural_order
from sweep.data.readers.formats import EXTENSIONS, format_of_name, recordings_among
from sweep.data.readers.opening import companions
from sweep.data.recording import Recording
from sweep.runtime.errors import SweepError

ONLY_SUBJECT = "subject"
"""The subject's name if ``data.files`` has no ``{subject}`` and ``data.subjects`` is not set."""


@dataclass(frozen=True)
class Run:
    file: str
    """The recording's path, relative to ``data.root``."""
    entry: int
    """The index of the entry of ``data.files`` that matched the file."""


@dataclass(frozen=True)
class Subject:
    name: str
    runs: tuple[Run, ...] = ()
    """The subject's files; empty if it is simulated or in memory, or its files are missing."""
    in_memory: tuple[Recording, ...] = ()
    """The subject's runs, if they were given in Python as Epochs."""

    @property
    def runs_in_memory(self) -> dict[str, Recording]:
        return {f"{self.name}, run {n}": run for n, run in enumerate(self.in_memory, start=1)}

    def files_of(self, entry: int) -> list[str]:
        return [run.file for run in self.runs if run.entry == entry]


def rename_side_files(keys: dict[str, Any], rename: Callable[[str], str]) -> None:
    """Replace the paths at ``labels`` and ``events.file`` in the config ``keys`` by
    ``rename(path)``."""
    for holder, key in ((keys, "labels"), (keys.get("events") or {}, "file")):
        if holder.get(key):
            holder[key] = rename(holder[key])


def reading_of(data: Data, entry: FileEntry | None, subject: str | None) -> Reading:
    """Return the options for reading the files of one ``entry`` of ``data.files``: its own over
    those of ``data``, with ``{subject}`` filled in in the paths of label and event files."""
    keys = data.reader_keys() | (entry.reader_keys() if entry else {})
    if subject is not None:
        rename_side_files(keys, lambda file: file.replace(SUBJECT, subject))
    return Reading.model_validate(keys)


def _relative(path: Path, root: Path) -> str:
    return Path(os.path.relpath(path, root)).as_posix()


def _runs_by_subject(data: Data) -> dict[str, list[Run]]:
    runs: dict[str, list[Run]] = {name: [] for name in data.subjects or ()}
    for (index, entry), wanted in product(enumerate(data.entries), data.subjects or [None]):
        found = find_files(data.root, entry.pattern, wanted, data.markers_of(entry))
        # A broad pattern also matches label files and the later parts of a split recording.
        attached: set[Path] = set()
        by_subject: dict[str | None, list[Path]] = {}
        for path, name in found.items():
            attached.update(companions(path, reading_of(data, entry, name)))
            by_subject.setdefault(name, []).append(path)
        for name, paths in by_subject.items():
            paths = [path for path in paths if path not in attached]
            for path in recordings_among(paths, entry.pattern, reading_of(data, entry, name)):
                run = Run(_relative(path, data.root), index)
                runs.setdefault(name or ONLY_SUBJECT, []).append(run)
    return runs


def fetch_hint(data: Data) -> str:
    downloadable = data.dataset and data.dataset.lower() != "bids"
    return " `sweep fetch` downloads this data set." if downloadable else ""


def _nothing_found(data: Data) -> SweepError:
    if PureWindowsPath(data.root).drive and not data.root.is_absolute():
        return SweepError(
            f"data.root: {data.root} is a path on a Windows drive, which this machine does not "
            "have. Give the folder as it is named here."
        )
    if not os.path.isdir(data.root):  # noqa: PTH112 - Path.is_dir raises on an overlong name
        return SweepError(
            f"data.root: there is no folder {data.root}. "
            f"Set it to the folder that holds the recordings.{fetch_hint(data)}"
        )
    patterns = ", ".join(entry.pattern for entry in data.entries)
    whose = f" for {', '.join(data.subjects[:10])}" if data.subjects else ""
    near = [path for depth in ("*", "*/*", "*/*/*") for path in find_files(data.root, depth)]
    examples = [_relative(path, data.root) for path in near if format_of_name(path)][:3]
    holds = f"files such as {', '.join(examples)}" if examples else f"no {EXTENSIONS} file"
    if CLASS in patterns:
        whose += f", where {CLASS} is one of {', '.join(data.markers_of(data.entries[0]))}"
    return SweepError(
        f"data.files: no recording in {data.root} matches {patterns}{whose}. It holds {holds}. "
        f"Correct data.files, data.subjects or data.root.{fetch_hint(data)}"
    )


def find_subjects(data: Data) -> list[Subject]:
    """Return the config's subjects with their files, in the order of ``data.subjects`` or else by
    name. Raise a SweepError if no file matches at all."""
    if data.in_memory:
        raise SweepError(
            "this sweep's trials were Epochs in Python, so it has no files. Resume it with "
            "run_sweep(..., subjects=...). To analyse it, save the Epochs and sweep their files."
        )
    if data.simulate:
        names = simulation.subject_names(data)
        if data.subjects and not set(data.subjects) & set(names):
            raise SweepError(
                f"data.subjects: the simulated subjects are {names[0]} to {names[-1]}. "
                "Name some of them, or leave the key out."
            )
        return [Subject(name) for name in data.subjects or names]
    runs = _runs_by_subject(data)
    if not any(runs.values()):
        raise _nothing_found(data)
    return [
        Subject(name, tuple(runs[name]))
        for name in data.subjects or sorted(runs, key=natural_order)
    ]


def _digest(path: Path) -> str:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return "unreadable"


def _digest_in_memory(run: Recording) -> str:
    header = run.sfreq, run.channels, run.kinds, run.bad_channels, [vars(m) for m in run.markers]
    digest = hashlib.sha256(json.dumps(header).encode())
    for limits in sorted({marker.limits for marker in run.markers if marker.limits}):
        digest.update(run.read(range(len(run.channels)), *limits).tobytes())
    return digest.hexdigest()


def fingerprint(data: Data, subject: Subject) -> dict[str, str]:
    """Return the SHA-256 of every file that decides the subject's trials, by its path under the
    root."""
    if data.simulate:
        settings = simulation.simulated_subject(data, subject.name).signature().encode()
        return {f"{subject.name} (simulated)": hashlib.sha256(settings).hexdigest()}
    if data.in_memory:
        return {name: _digest_in_memory(run) for name, run in subject.runs_in_memory.items()}
    paths = []
    for run in subject.runs:
        path = data.root / run.file
        paths += [path, *companions(path, reading_of(data, data.entries[run.entry], subject.name))]
    return {_relative(path, data.root): _digest(path) for path in dict.fromkeys(paths)}
