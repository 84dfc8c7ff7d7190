"""Guessing, from the names of files alone, which part of each names the subject."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from sweep.config.data import SUBJECT

_MAX_PATTERNS = 24
_WORD = re.compile(r"[^\W\d_]*\d+|[^\W\d_]+")
_RUN_WORD = re.compile(
    r"(runs?|r|ses|sess|session|block|day|part|rec|recording|trial|task|train|training|test|"
    r"eval|calib|calibration|rest|baseline)\d*",
    re.IGNORECASE,
)


def _literal(text: str) -> str:
    return re.sub(r"([*?\[])", r"[\1]", text)


def _by_folder(files: Sequence[PurePosixPath]) -> list[str] | None:
    """The first level of folders that differs names the subjects."""
    depth = min(len(file.parts) for file in files) - 1
    levels = [level for level in range(depth) if len({file.parts[level] for file in files}) > 1]
    if not levels:
        alone = [n for n in range(depth) if all(f.name.startswith(f.parts[n]) for f in files)]
        levels = alone[:1]
    if not levels or all(
        _RUN_WORD.fullmatch(re.sub(r"[\W_]", "", file.parts[levels[0]])) for file in files
    ):
        return None
    patterns = []
    for file in files:
        name, parts = file.parts[levels[0]], [_literal(part) for part in file.parts]
        own = re.compile(rf"(?<![^\W_]){re.escape(_literal(name))}(?!\d)")
        below = [own.sub("*", part, count=1) for part in parts[levels[0] + 1 :]]
        patterns.append("/".join([*parts[: levels[0]], SUBJECT, *below]))
    return patterns


def _by_file_name(files: Sequence[PurePosixPath]) -> list[str] | None:
    """The first word that differs, and is no word for a run, names the subjects."""
    words = [list(_WORD.finditer(file.name.partition(".")[0])) for file in files]
    for place in range(min(map(len, words))):
        found = {own[place][0] for own in words}
        after_run_word = place > 0 and all(
            _RUN_WORD.fullmatch(own[place - 1][0]) and own[place][0].isdigit() for own in words
        )
        if len(found) > 1 and not after_run_word and not all(map(_RUN_WORD.fullmatch, found)):
            return [
                "".join(f"{_literal(folder)}/" for folder in file.parts[:-1])
                + _literal(file.name[: own[place].start()])
                + SUBJECT
                + _literal(file.name[own[place].end() :])
                for file, own in zip(files, words, strict=True)
            ]
    return None


def _broadened(pattern: str) -> str:
    """For names that no two subjects share, as when they hold a date."""
    extension = "".join(re.findall(r"\.\w+(?:\.gz)?$", pattern))
    head, subject, tail = pattern.removesuffix(extension).partition(SUBJECT)
    if not subject:
        return f"**/*{extension}"
    if tail.startswith("/"):
        return f"{head}{SUBJECT}/{'**/' if tail.count('/') > 1 else ''}*{extension}"
    return f"{head}{SUBJECT}{tail[:1].strip('[')}{'*' if tail else ''}{extension}"


def group_by_pattern(files: Sequence[PurePosixPath]) -> dict[str, list[PurePosixPath]]:
    """A pattern for each kind of run, with the files that it stands for."""
    patterns = _by_folder(files) or _by_file_name(files) or [_literal(str(f)) for f in files]
    unshared = len(set(patterns)) == len(files) > 4 and SUBJECT in patterns[0]
    subjects_differ = len({file.parts[0] for file in files}) > 1
    if len(set(patterns)) > _MAX_PATTERNS or (unshared and subjects_differ):
        patterns = [_broadened(pattern) for pattern in patterns]
    groups: dict[str, list[PurePosixPath]] = {}
    for pattern, file in zip(patterns, files, strict=True):
        groups.setdefault(pattern, []).append(file)
    return groups
