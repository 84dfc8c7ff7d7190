"""Shell patterns in which ``{subject}`` names the subject, and ``{class}`` a marker."""

import fnmatch
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath

from sweep.config.data import CLASS, SUBJECT

_TOKEN = re.compile(r"\{subject\}|\{class\}|\*+|\?|\[!?\]?[^\]]*\]|.", re.DOTALL)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """Return a sort key under which run2 comes before run10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _exactly(text: str, star_before: bool, star_after: bool) -> str:
    """Return a regular expression for the literal ``text``. On a side that has a ``*`` wildcard
    beside it, no further digit may continue a number, so that 1 does not match 12."""
    before = r"(?<!\d)" if star_before and text[0].isdigit() else ""
    after = r"(?!\d)" if star_after and text[-1].isdigit() else ""
    return before + re.escape(text) + after


def _subject_expression(subject: str | None, star_before: bool, star_after: bool) -> str:
    if subject is None:
        # Beside a star nothing marks the name's end, so it is one word.
        return r"(?P<subject>[^\W_]+)" if star_after else "(?P<subject>.+?)"
    return f"(?P<subject>{_exactly(subject, star_before, star_after)})"


def _class_expression(markers: Sequence[str], star_before: bool, star_after: bool) -> str:
    """Return a regular expression for any of the markers, in upper or lower case."""
    longest_first = map(_composed, sorted(markers, key=len, reverse=True))
    choices = "|".join(_exactly(marker, star_before, star_after) for marker in longest_first)
    return f"(?P<class>(?i:{choices or '.+?'}))"


def _expression(part: str, subject: str | None, markers: Sequence[str]) -> re.Pattern[str]:
    """Compile one folder or file name of a pattern. Its extension matches in upper or lower
    case."""
    extension = re.search(r"(\.[A-Za-z]+)*$", part)
    assert extension is not None
    tokens = _TOKEN.findall(part[: extension.start()])
    pieces = []
    for index, token in enumerate(tokens):
        before, after = "".join(tokens[:index][-1:]), "".join(tokens[index + 1 :][:1])
        if token == SUBJECT and SUBJECT in tokens[:index]:
            pieces.append("(?P=subject)")
        elif token == SUBJECT:
            pieces.append(_subject_expression(subject, before[:1] == "*", after[:1] == "*"))
        elif token == CLASS and CLASS in tokens[:index]:
            pieces.append("(?i:(?P=class))")
        elif token == CLASS:
            pieces.append(_class_expression(markers, before[:1] == "*", after[:1] == "*"))
        elif token[0] == "*":
            pieces.append(".*?" if after in (SUBJECT, CLASS) else ".*")
        else:
            pieces.append(fnmatch.translate(token)[:-2])  # without its end-of-text anchor
    return re.compile(f"{''.join(pieces)}(?i:{re.escape(extension[0])})", re.DOTALL)


def _parts(pattern: str) -> list[str]:
    return [part for part in _composed(pattern).split("/") if part not in ("", ".")]


def _children(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return list(entries)
    except OSError:
        return []


def _walk(
    place: Path, parts: list[str], subject: str | None, markers: Sequence[str]
) -> Iterator[tuple[Path, str | None]]:
    if not parts:
        if not place.is_dir():
            yield place, subject
        return
    part, rest = parts[0], parts[1:]
    if part == "..":
        yield from _walk(place / part, rest, subject, markers)
    elif part == "**":
        yield from _walk(place, rest or ["*"], subject, markers)
        for child in _children(place):
            if child.is_dir(follow_symlinks=False) and not child.name.startswith("."):
                yield from _walk(place / child.name, parts, subject, markers)
    else:
        expression = _expression(part, subject, markers)
        for child in _children(place):
            match = expression.fullmatch(_composed(child.name))
            if match and (part.startswith(".") or not child.name.startswith(".")):
                name = match.groupdict().get("subject", subject)
                yield from _walk(place / child.name, rest, name, markers)


def find_files(
    root: Path, pattern: str, subject: str | None = None, markers: Sequence[str] = ()
) -> dict[Path, str | None]:
    """Map each file under ``root`` that matches ``pattern`` to its subject's name, with run2 before
    run10. ``subject`` and ``markers`` limit what ``{subject}`` and ``{class}`` may match. A
    wildcard matches no hidden file."""
    found = dict(_walk(root, _parts(pattern), subject, markers))
    return {path: found[path] for path in sorted(found, key=lambda p: natural_order(p.as_posix()))}


def match_end(
    pattern: str, path: PurePath, depth: int | None = None, markers: Sequence[str] = ()
) -> dict[str, str] | None:
    """Match the last ``depth`` folder and file names of a pattern, or all, against the end of a
    path. Return the text found for ``subject`` and ``class`` by those keys, or None if the path
    does not fit. ``markers`` are the texts that ``{class}`` may match."""
    parts = _parts(pattern)
    wanted = parts[-depth:] if depth else parts
    found: dict[str, str] = {}
    for part, name in zip(reversed(wanted), reversed(path.parts), strict=False):
        if part in ("**", ".."):
            break
        match = _expression(part, None, markers).fullmatch(_composed(name))
        if match is None:
            return None
        found |= match.groupdict()
    return found


def class_of(pattern: str, path: PurePath, markers: Sequence[str]) -> str | None:
    """Return the marker that stands at ``{class}`` in the path, as the path spells it, or None."""
    parts = _parts(pattern)
    place = max(index for index, part in enumerate(parts) if CLASS in part)
    expression = _expression(parts[place], None, markers)
    names = [_composed(name) for name in reversed(path.parts)]
    below = parts[place + 1 :]
    near = names[1:] if "**" in below else names[len(below) : len(below) + 1]
    return next((match["class"] for name in near if (match := expression.fullmatch(name))), None)
