"""``key=value`` overrides, with dotted keys and YAML values."""

import re
from typing import Any

from sweep.config.document import MAX_DEPTH, parse
from sweep.config.faults import without_passwords
from sweep.runtime.errors import SweepError

_TEXT_KEYS = ("name", "root", "rest", "uri", "experiment", "pattern", "file", "labels")


def _value(key: str, text: str) -> Any:
    """Parse an override's value as YAML. A path or a file pattern stays text, since the shell has
    taken off the quotes that YAML would need."""
    is_text = key.rpartition(".")[2] in _TEXT_KEYS and text not in ("", "null", "~")
    is_pattern = re.match(r"\*|\{(subject|stem)\}", text)
    if is_pattern or (is_text and text[0] not in "'\""):
        return text
    try:
        return parse(text)
    except SweepError as error:
        raise SweepError(f"the override of {key}: {error}") from None


def apply_override(keys: dict[str, Any], override: str) -> None:
    """Apply one ``key=value`` to ``keys``. A number indexes a list: ``data.files.0.group=a``."""
    key, equals, text = (part.strip() for part in override.partition("="))
    steps = key.split(".")
    if not equals or not all(steps) or len(steps) > MAX_DEPTH or "://" in key:
        raise SweepError(
            f"{without_passwords(override)[:80]!r} is not an override. "
            "Write key=value, as in search.budget=50."
        )
    holder: Any = keys
    for depth, step in enumerate(steps, 1):
        place: Any = step
        if isinstance(holder, list):
            if step not in map(str, range(len(holder))):
                raise SweepError(
                    f"the override of {key}: {'.'.join(steps[: depth - 1])} is a list of "
                    f"{len(holder)}. Give a position from 0, or the whole list."
                )
            place = int(step)
        if depth == len(steps):
            holder[place] = _value(key, text)
            return
        inner = holder[place] if isinstance(holder, list) else holder.get(place)
        if isinstance(inner, str) and steps[depth - 2 : depth - 1] == ["files"]:
            inner = {"pattern": inner}
        elif isinstance(inner, str) and step == "events":
            inner = {"file": inner}
        holder[place] = inner if isinstance(inner, dict | list) else {}
        holder = holder[place]
