"""Validates a config, with error messages that name the key, the cause and the remedy."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sweep.runtime.errors import SweepError

MAX_FAULTS_SHOWN = 8
Schema = TypeVar("Schema", bound=BaseModel)
Location = Sequence[str | int]


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def _keys(model: type[BaseModel]) -> dict[str, list[type[BaseModel]]]:
    fields = model.model_fields.items()
    return {field.alias or name: list(_sections(field.annotation)) for name, field in fields}


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    models = [model]
    for step in location:
        if isinstance(step, str):
            models = [inner for outer in models for inner in _keys(outer).get(step, [])]
    return [key for inner in models for key in _keys(inner)]


def _dotted_keys(model: type[BaseModel]) -> list[str]:
    """Return every key of the schema, as in ``search.budget``, the shallowest first."""
    keys = list(_keys(model))
    for key, sections in _keys(model).items():
        keys += [f"{key}.{inner}" for section in sections for inner in _dotted_keys(section)]
    return sorted(keys, key=lambda key: key.count("."))


def _location(fault: ErrorDetails) -> list[str | int]:
    return [step for step in fault["loc"] if step not in ("<list>", "<range>", "[key]")]


def _dotted(location: Location) -> str:
    """Return an error's location as a dotted key, without list positions: a single value is
    validated as a list of one, so a position could mislead."""
    return ".".join(step[:80] for step in location if isinstance(step, str))


def _nearest(word: str, choices: Sequence[str], cutoff: float) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.casefold()[:80], folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def _choices(fault: ErrorDetails) -> list[str]:
    return re.findall(r"'([^']*)'", fault.get("ctx", {}).get("expected", ""))


def _unknown_key(model: type[BaseModel], location: Location) -> str:
    *parents, key = location
    valid = _keys_at(model, parents)
    everywhere = _dotted_keys(model)
    misplaced = [name for name in everywhere if f".{name}".endswith(f".{key}")]
    nearest = _nearest(str(key), valid, 0.8 if misplaced else 0.55)
    if nearest:
        return f"there is no such key. Did you mean {_dotted([*parents, nearest])}?"
    if misplaced:
        return f"there is no such key here. Did you mean {misplaced[0]}? Check its indentation."
    leaves = {name.rpartition(".")[2]: name for name in reversed(everywhere)}
    if nearest := _nearest(str(key), list(leaves), 0.8):
        return f"there is no such key. Did you mean {leaves[nearest]}?"
    return f"there is no such key. The keys here are {', '.join(valid)}."


def _shown(value: Any, location: Location) -> str:
    if "tracking" in location:
        return "the value"
    text = "an empty value" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _cause(model: type[BaseModel], fault: ErrorDetails) -> str:
    kind, value, location = fault["type"], fault["input"], _location(fault)
    shown = _shown(value, location)
    if kind == "extra_forbidden":
        return _unknown_key(model, location)
    if kind == "missing" and isinstance(fault["loc"][-1], str):
        return "this key is missing. Add it."
    if kind == "missing" or (kind == "too_long" and fault["ctx"]["max_length"] == 2):
        return f"{shown} is not a pair. Write two numbers with decimal points, as in [0.5, 3.5]."
    if value is None and kind.endswith("_type"):
        return "it has no value. Give it one."
    if kind == "value_error":
        return f"{str(fault['ctx']['error']).rstrip('.')}."
    if kind == "literal_error":
        nearest = _nearest(str(value), _choices(fault), 0.6)
        guess = f" Did you mean {nearest}?" if nearest else ""
        return f"{shown} is not known.{guess} Choose from {', '.join(_choices(fault))}."
    if kind in ("model_type", "dict_type"):
        return (
            f"{shown} stands where keys belong. Write `key: value`, with a space after the colon."
        )
    if kind == "tuple_type":
        return f"{shown} is not a list. Write it in brackets, with commas."
    if kind in ("float_parsing", "int_parsing") and "," in str(value):
        return f"{shown} is not a number. Write a decimal point, and put a list in brackets."
    if kind == "string_type":
        return f"{shown} is not text. Put it in quotes."
    demand = re.sub(r"^\w+ should", "It should", fault["msg"]).split(", unable to")[0]
    return f"{shown} does not fit. {demand}."


def _as_meant(fault: ErrorDetails) -> Any:
    """Return the valid value that the input of a pydantic error must mean (``eeg`` for ``EEG``,
    1000 for ``1e3``), or None."""
    value = fault["input"]
    if fault["type"] == "literal_error" and isinstance(value, str):
        return {choice.lower(): choice for choice in _choices(fault)}.get(value.strip().lower())
    if fault["type"] == "int_parsing" and re.fullmatch(r"\d{1,9}[eE]\+?\d", str(value)):
        return int(float(value))
    return None


def _mend(model: type[BaseModel], keys: Any, fault: ErrorDetails) -> bool:
    """Correct in place, in the config ``keys``, the key or value that the validation error
    ``fault`` is about, if it can mean only one thing. Return whether anything was corrected."""
    location = _location(fault)
    holder, step, value = None, None, keys
    for part in location:
        in_list = isinstance(value, list) and isinstance(part, int) and part < len(value)
        if in_list or (isinstance(value, dict) and part in value):
            holder, step, value = value, part, value[part]
    if holder is None or value != fault["input"]:
        return False
    if fault["type"] == "extra_forbidden":
        valid = {key.lower(): key for key in _keys_at(model, location[:-1])}
        key = valid.get(str(step).lower().replace("-", "_"))
        if key is None or key in holder:
            return False
        holder[key] = holder.pop(step)
    elif fault["type"] == "model_type" and value is None and isinstance(holder, dict):
        del holder[step]  # a section whose every key is commented out
    elif (meant := _as_meant(fault)) is not None:
        holder[step] = meant
    else:
        return False
    return True


def without_passwords(text: str) -> str:
    return re.sub(r"(://)[^\s'\"]*(@|\.\.\.)", r"\1***\2", text)


def validate(model: type[Schema], keys: dict[str, Any]) -> Schema:
    """Return ``keys`` as a ``model``, or raise a SweepError with a line for each fault.

    Unambiguous slips, such as a key's capitals, are corrected in ``keys`` itself.
    """
    while True:
        try:
            return model.model_validate(keys)
        except ValidationError as error:
            faults = error.errors(include_url=False)
        if not sum(_mend(model, keys, fault) for fault in faults):
            break
    # A misspelt key is also reported as missing, so it comes first.
    faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    lines = [
        f"{_dotted(_location(fault)) or 'config'}: {_cause(model, fault)}"
        for fault in faults[:MAX_FAULTS_SHOWN]
    ]
    if len(faults) > MAX_FAULTS_SHOWN:
        lines.append(f"There are {len(faults) - MAX_FAULTS_SHOWN} more faults.")
    raise SweepError(without_passwords("\n".join(dict.fromkeys(lines))))
