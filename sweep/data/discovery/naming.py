"""Guessing, from the names of files alone, which part of each names the subject or the class."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import PurePosixPath

from sweep.config.data import CLASS, SUBJECT

_MAX_PATTERNS = 24
_FEWEST_NUMBERED, _FEWEST_TRIALS = 5, 5
_DATE = re.compile(r"(19|20)\d\d(\D?\d\d){2}(\D{0,2}\d\d){0,3}|\d{9,}(\.\d+)?")
_WORD = re.compile(r"B\d\d(?=0[1-5][TE]$)|[^\W\d_]*\d+|[^\W\d_]+")
"""A regular expression for one word of a file's name. It splits the subject B01 off ``B0102T``, as
BCI competition IV 2b needs."""
_RUN_WORD = re.compile(
    r"(runs?|r|ses|sess|session|block|day|part|rec|record|recording|trial|task|train|training|test"
    r"|testing|eval|evaluation|val|validation|calib|calibration|acquisition|online|offline|pre|post"
    r"|rest|baseline|take|rep)\d*",
    re.IGNORECASE,
)
_SUBJECT_WORD = re.compile(r"(s|sub|subj|subject|p|pat|patient|participant|user|vp)[-_ ]?\d+", re.I)
_CLASS_WORD = re.compile(
    r"(?<![a-z])((left|right|both)([-_ ]?(hand|fist|foot|feet|arm|leg)s?)?|hands?|fists?|foot|feet"
    r"|tongue|rest|relax|idle|none|neutral|up|down|forward|backward|class[-_]?\d+)(?![a-z])",
    re.IGNORECASE,
)


def _literal(text: str) -> str:
    return re.sub(r"([*?\[])", r"[\1]", text)


def _is_run(folder: str) -> bool:
    """Tell whether a folder's name stands for a run: a word such as ``session2``, or only a
    date."""
    undated = re.sub(r"(?i)openbci|[\W_]", "", _DATE.sub("", folder))
    return not undated or _RUN_WORD.fullmatch(undated) is not None


def _by_folder(files: Sequence[PurePosixPath]) -> list[str] | None:
    """Return each file's path as a pattern, with ``{subject}`` for the topmost folder whose name
    differs among the files. Return None if no folder seems to name a subject."""
    depth = min(len(file.parts) for file in files) - 1
    levels = [level for level in range(depth) if len({file.parts[level] for file in files}) > 1]
    if not levels:
        alone = [n for n in range(depth) if all(f.name.startswith(f.parts[n]) for f in files)]
        levels = alone[:1]
    if not levels or all(_is_run(file.parts[levels[0]]) for file in files):
        return None
    patterns = []
    for file in files:
        name, parts = file.parts[levels[0]], [_literal(part) for part in file.parts]
        whole_name = re.compile(rf"(?<![^\W_]){re.escape(_literal(name))}(?!\d)")
        below = [whole_name.sub("*", part, count=1) for part in parts[levels[0] + 1 :]]
        patterns.append("/".join([*parts[: levels[0]], SUBJECT, *below]))
    return patterns


def _by_file_name(files: Sequence[PurePosixPath]) -> list[str] | None:
    """Return each file's path as a pattern, with ``{subject}`` for the first word that differs
    among the names and means no run or class. Return None if all seem to be one person's."""
    stems = [_DATE.sub(lambda date: " " * len(date[0]), file.name) for file in files]
    names = [list(_WORD.finditer(stem.partition(".")[0])) for stem in stems]
    for place in range(min(map(len, names))):
        found = {words[place][0] for words in names}
        pairs = [words[max(place - 1, 0) : place + 1] for words in names]
        phrases = {" ".join(word[0] for word in pair) for pair in pairs}
        is_named = any(all(map(_SUBJECT_WORD.fullmatch, texts)) for texts in (found, phrases))
        if len(found) == 1 and (is_named or re.fullmatch(r"[AB]\d\d", min(found))):
            return None  # all are one person's
        are_runs = all(map(_RUN_WORD.fullmatch, found)) or all(map(_CLASS_WORD.fullmatch, found))
        if place and not is_named and all(map(str.isdigit, found)):
            is_last = all(len(words) == place + 1 for words in names)
            are_runs = all(_RUN_WORD.fullmatch(phrase.split()[0]) for phrase in phrases)
            are_runs |= is_last and len(found) < _FEWEST_NUMBERED
        if len(found) > 1 and not are_runs:
            patterns = []
            for file, words in zip(files, names, strict=True):
                before, after = file.name[: words[place].start()], file.name[words[place].end() :]
                name = _literal(before) + SUBJECT + _literal(after)
                patterns.append("/".join([*map(_literal, file.parts[:-1]), name]))
            return patterns
    return None


def _broadened(pattern: str) -> str:
    """Replace all that follows the subject in a pattern by wildcards, for file names that no two
    subjects share, as when they hold a date."""
    extension = "".join(re.findall(r"\.\w+(?:\.gz)?$", pattern))
    head, subject, tail = pattern.removesuffix(extension).partition(SUBJECT)
    if not subject:
        return f"**/*{extension}"
    if tail.startswith("/"):
        return f"{head}{SUBJECT}/{'**/' if tail.count('/') > 1 else ''}*{extension}"
    return f"{head}{SUBJECT}{tail[:1].strip('[')}{'*' if tail else ''}{extension}"


def group_by_pattern(files: Sequence[PurePosixPath]) -> dict[str, list[PurePosixPath]]:
    """Guess file patterns, such as ``{subject}/*R04.edf``, and return the files of each by
    pattern."""
    patterns = _by_folder(files) or _by_file_name(files) or [_literal(str(f)) for f in files]
    unshared = len(set(patterns)) == len(files) > 4 and SUBJECT in patterns[0]
    subjects_differ = len({file.parts[0] for file in files}) > 1
    if len(set(patterns)) > _MAX_PATTERNS or (unshared and subjects_differ):
        patterns = [_broadened(pattern) for pattern in patterns]
    groups: dict[str, list[PurePosixPath]] = {}
    for pattern, file in zip(patterns, files, strict=True):
        groups.setdefault(pattern, []).append(file)
    return groups


def are_class_words(names: Collection[str]) -> bool:
    """Tell whether there are several names, and half or more are words like ``left`` or
    ``feet``."""
    return 2 * sum(bool(_CLASS_WORD.fullmatch(name)) for name in names) >= len(names) > 1


def _class_level(folders: Sequence[Sequence[str]], by_name: bool) -> int | None:
    """Return the depth of the folders that name the classes, or None; ``folders`` lists those of
    each file's path. It is the last depth with words like ``left``, or else the deepest, unless
    that names runs or subjects or the file names give the classes (``by_name``)."""
    levels = [Counter(names) for names in zip(*folders, strict=True)]
    if known := [level for level, counts in enumerate(levels) if are_class_words(counts)]:
        return known[-1]
    if by_name or not levels or len(levels[-1]) < 2:
        return None
    is_plain = not any(
        _is_run(name) or _SUBJECT_WORD.match(name) or count < _FEWEST_TRIALS
        for name, count in levels[-1].items()
    )
    return len(levels) - 1 if is_plain else None


def pattern_with_class(files: Sequence[PurePosixPath]) -> tuple[str, Counter[str]] | None:
    """Return a pattern with ``{class}`` and each class's number of files, or None if the paths show
    no classes."""
    shapes = Counter((len(file.parts), file.suffix) for file in files)
    depth, extension = shapes.most_common(1)[0][0]
    files = [file for file in files if (len(file.parts), file.suffix) == (depth, extension)]
    words = Counter(found[0].lower() for file in files if (found := _CLASS_WORD.search(file.stem)))
    by_name = len(words) > 1 and 2 * words.total() > len(files)
    level = _class_level([file.parts[:-1] for file in files], by_name)
    if level is None and not by_name:
        return None
    parts: list[str] = []
    for index in range(depth - 1):
        names = {file.parts[index] for file in files}
        if index == level:
            parts.append(CLASS)
        elif len(names) == 1:
            parts.append(_literal(*names))
        else:
            parts.append("*" if SUBJECT in parts or all(map(_is_run, names)) else SUBJECT)
    starts = [re.match(rf"{_SUBJECT_WORD.pattern}([-_ .])", file.name, re.I) for file in files]
    joints = {start[2] if start else None for start in starts}
    name = "*" if level is not None else f"*{CLASS}*"
    if SUBJECT not in parts and len(joints) == 1 and starts[0]:
        stated = re.match(r"\D*[-_ ]", starts[0][0][:-1])
        name = f"{stated[0] if stated else ''}{SUBJECT}{starts[0][2]}{name}"
    counts = words if level is None else Counter(file.parts[level] for file in files)
    return "/".join([*parts, name + extension]), counts
