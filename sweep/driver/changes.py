"""Refuses to resume an output folder after any change that could alter its results."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from sweep.config.schema import Config
from sweep.data.discovery.subjects import Subject, fingerprint
from sweep.results.folder import Folder
from sweep.runtime.errors import SweepError
from sweep.runtime.wording import first_few

_MAY_CHANGE: dict[str, Any] = {
    "tracking": True,
    "resources": True,
    "selection": {"pooling"},
    "data": {"root": True, "subjects": True, "rest": True, "simulate": {"subjects"}},
}
"""The config keys that may change when a sweep is resumed, nested by section. ``data.root`` is
among them, because recordings are compared by the hashes of their contents."""

_SHOWN = 10


def refuse_changes(folder: Folder, config: Config, subjects: Sequence[Subject]) -> None:
    """Raise a SweepError that lists how the config or the recordings differ from the folder's."""
    before = folder.config.model_dump(mode="json", by_alias=True, exclude=_MAY_CHANGE)
    now = config.model_dump(mode="json", by_alias=True, exclude=_MAY_CHANGE)
    changes = list(_differences(before, now, ""))
    if not changes and folder.config.data.class_names != config.data.class_names:
        changes = ["data.classes are in another order"]
    changes = changes or list(_changed_recordings(folder, config, subjects))
    if changes:
        raise SweepError(
            f"{folder.path} holds another sweep: {first_few(changes, _SHOWN, '; ')}. "
            "Its results are untouched. Undo the change, or choose another folder with --out."
        )


def _differences(before: Any, now: Any, key: str) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            yield from _differences(before.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    elif before != now:
        yield f"{key} was {_shown(before)} and is now {_shown(now)}"


def _shown(value: Any) -> str:
    return "left out" if value is None else json.dumps(value, ensure_ascii=False)


def _changed_recordings(
    folder: Folder, config: Config, subjects: Sequence[Subject]
) -> Iterator[str]:
    present = {subject.name: subject for subject in subjects}
    for name in folder.subjects:
        admission = folder.journal.admission(name)
        if not admission or not folder.journal[name].studies:
            continue
        if name not in present:
            yield f"the subject {name} has results there, and is now left out"
            continue
        before, now = admission.fingerprint, fingerprint(config.data, present[name])
        for file in before | now:
            if file not in now:
                yield f"{file} is gone"
            elif before.get(file) != now[file]:
                yield f"{file} has changed" if file in before else f"{file} is new"
