"""Loads a validated config from a YAML file or a dict, with ``key=value`` overrides."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from sweep.config.document import plain_copy, read_document
from sweep.config.faults import validate
from sweep.config.overrides import apply_override
from sweep.config.schema import Config
from sweep.runtime.errors import SweepError

_FINDING_FILES = ("root", "files", "rest", "dataset", "simulate")


def load_config(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str] = (),
    of_epochs: Mapping[str, Any] | None = None,
) -> Config:
    """Return the validated config of a YAML file or a dict, with ``key=value`` overrides applied.

    ``data.root`` is made absolute. A relative one starts from the config file's folder, or from the
    current folder where it is given in a dict or an override. If the trials are Epochs in memory,
    ``of_epochs`` holds default values for ``data``, and the keys that name files are dropped.
    """
    path = None if isinstance(source, Mapping) else Path(source)
    try:
        keys = plain_copy(source) if path is None else read_document(path)
        if not isinstance(keys, dict):
            raise SweepError("it holds no keys. A config needs name and data at least.")
    except SweepError as error:
        raise SweepError(f"{path or 'The config'}: {error}") from None
    for override in overrides:
        apply_override(keys, override)
    data = keys.get("data") or {}
    if of_epochs is not None and isinstance(data, dict):
        kept = {key: value for key, value in data.items() if key not in _FINDING_FILES}
        keys["data"] = {**of_epochs, **kept, "in_memory": True}
    try:
        config = validate(Config, keys)
    except SweepError as error:
        lines = str(error).splitlines()
        raise SweepError("\n".join(f"{path}: {line}" if path else line for line in lines)) from None
    folder = Path() if path is None or any(map(_sets_root, overrides)) else path.parent
    return _anchored(config, folder)


def _sets_root(override: str) -> bool:
    key, _, value = override.lower().partition("=")
    return key.strip() == "data.root" or (key.strip() == "data" and "root" in value)


def _anchored(config: Config, folder: Path) -> Config:
    root = config.data.root
    if config.data.simulate or config.data.in_memory:
        return config
    if PureWindowsPath(root).drive[1:] == ":" and os.name != "nt":
        return config
    try:
        return config.with_root((folder / root.expanduser()).resolve())
    except (OSError, RuntimeError, ValueError) as error:
        raise SweepError(f"data.root: {root} leads nowhere ({error}). Give a folder.") from None
