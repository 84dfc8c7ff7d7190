"""Reads a config's YAML as its author meant it, within limits on size and depth.

A scalar becomes a number only where nothing of its spelling is lost. ``007``, ``no`` and ``1e-3``
stay text, and the schema makes of each what its key calls for.
"""

import itertools
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sweep.config.text import decode
from sweep.runtime.errors import SweepError

MAX_BYTES = 256_000
MAX_DEPTH = 20
MAX_VALUES = 50_000
"""A config is refused if it holds more values than this, with every YAML alias expanded."""

_QUOTED = re.compile(r'"([^"\n]*)"')
_MEANT_ESCAPE = re.compile(r"\\([\\/ ]|$|x[0-9A-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})")
_TYPOGRAPHIC_QUOTES = re.compile(r"(?m)(^|[\s\[{,])[“„‘]([^“”‘’\"\n]*)[”“’](?=$|[\s\]},:])")


def _check_limits(depth: int, count: int, most: int = MAX_VALUES) -> None:
    if depth > MAX_DEPTH:
        raise SweepError(f"it is nested more than {MAX_DEPTH} deep, or holds itself. Flatten it.")
    if count > most:
        raise SweepError(
            f"it holds more than {MAX_VALUES:,} values. Use ranges in place of long lists."
        )


class _Loader(yaml.SafeLoader):
    depth = 0
    count = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        self.count += 1
        _check_limits(self.depth, self.count, 2 * MAX_VALUES)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def scan_flow_scalar(self, style: Any) -> Any:
        r"""Keep the backslashes of ``"C:\data\new"``, which YAML would take for escapes."""
        quoted = _QUOTED.match(self.buffer, self.pointer)
        if not quoted or "\\" not in _MEANT_ESCAPE.sub("", quoted[1]):
            return super().scan_flow_scalar(style)
        start = self.get_mark()
        self.forward(len(quoted[0]))
        return yaml.ScalarToken(quoted[1], False, start, self.get_mark(), style)


def _scalar(node: yaml.ScalarNode) -> Any:
    text = node.value
    if node.style or node.tag.endswith(":str"):
        return text
    if node.tag.endswith(":null"):
        return None
    for kind in (int, float):
        with suppress(ValueError):
            if repr(kind(text)) == text:
                return kind(text)
    return text


class _Builder:
    """Turns YAML nodes into plain values, and counts them, since aliases can multiply them."""

    count = 0

    def build(self, node: yaml.Node, depth: int = 1) -> Any:
        self.count += 1
        _check_limits(depth, self.count)
        if not re.fullmatch(r"tag:yaml\.org,2002:\w+", node.tag):
            raise SweepError(f"line {_line(node)} has the tag {node.tag}. Write a plain value.")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return self._mapping(node, depth)

    def _mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, child in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise SweepError(f"line {_line(key)} has a list or braces as a key. Quote it.")
            value = self.build(child, depth + 1)
            if key.tag.endswith(":merge"):
                for merged in value if isinstance(value, list) else [value]:
                    if not isinstance(merged, dict):
                        raise SweepError(f"line {_line(key)} merges no keys. Remove the <<.")
                    keys |= {name: item for name, item in merged.items() if name not in keys}
            elif key.value in lines:
                raise SweepError(
                    f"the key {key.value} stands on line {lines[key.value]} and again on line "
                    f"{_line(key)}. Keep one."
                )
            else:
                keys[key.value], lines[key.value] = value, _line(key)
        return keys


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def _syntax_fault(error: yaml.YAMLError, text: str) -> str:
    """Describe a YAML error and its remedy. The line is not quoted: it may hold a password."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        number = text.count("\n", 0, getattr(error, "position", 0)) + 1
        return f"line {number} holds a character that is not text. Save the file as UTF-8."
    number = error.problem_mark.line
    line = "".join(text.split("\n")[number : number + 1])
    if "\t" in line:
        way_out = "Use spaces in place of tabs."
    elif "{subject}" in line or "*" in line:
        way_out = 'Put a pattern in quotes, as in "{subject}/*.edf".'
    else:
        way_out = "Check the indentation, brackets and quotes there and on the line above."
    return f"line {number + 1} is not valid YAML ({error.problem}). {way_out}"


def parse(text: str) -> Any:
    """Return the value of a YAML text. The caller adds the text's source to any error."""
    if len(text) > MAX_BYTES:
        raise SweepError(f"it is longer than {MAX_BYTES:,} characters. Shorten it.")
    try:
        documents = [node for node in yaml.compose_all(text, _Loader) if node.value != ""]
    except yaml.YAMLError as error:
        raise SweepError(_syntax_fault(error, text)) from None
    if len(documents) > 1:
        raise SweepError(f"a second document starts on line {_line(documents[1])}. Keep one.")
    return _Builder().build(documents[0]) if documents else None


def _retyped(text: str) -> str:
    """Undo what word processors and web pages do to YAML: odd spaces, quotes and minus signs."""
    text = re.sub(r"[\u00a0\u2007\u202f]", " ", text).replace("\u200b", "")
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    text = re.sub(r"(?<=[:,-])\t+|(?<!\t)\t+(?=#)", " ", text)
    text = re.sub(r"(?<=[\s\[,])[−–](?=[\d.])", "-", text)
    return _TYPOGRAPHIC_QUOTES.sub(r'\1"\2"', text)


def read_document(path: Path) -> Any:
    """Return the value of a YAML file, in any Unicode encoding. The caller adds the path to any
    error."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SweepError(
            f"it cannot be read ({cause}). Give the path of a YAML config; `sweep init` writes one."
        ) from None
    if len(content) > MAX_BYTES:
        raise SweepError(
            f"it is larger than {MAX_BYTES // 1000} kB, the limit for a config. "
            "Check that this is the YAML file, and use patterns in place of long lists."
        )
    text = _retyped(decode(content, errors="replace"))
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in re.split(r"(?:^|\s)#", line)[0]:
            raise SweepError(
                f"line {number} has a character in an unknown encoding. Save the file as UTF-8."
            )
    return parse(text)


def plain_copy(value: Any) -> Any:
    """Copy a config given in Python into plain dicts and lists, under the same limits as a file."""
    counter = itertools.count(1)

    def copy(item: Any, depth: int) -> Any:
        _check_limits(depth, next(counter))
        if isinstance(item, np.ndarray | np.generic):
            item = item.tolist()
        if isinstance(item, Mapping):
            return {str(key): copy(child, depth + 1) for key, child in item.items()}
        if isinstance(item, list | tuple | range):
            return [copy(child, depth + 1) for child in item]
        return item

    return copy(value, 1)
