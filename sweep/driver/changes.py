"""What keeps a config from resuming a folder: any change that could change a result."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from sweep.config.schema import Config
from sweep.data.discovery.subjects import Subject, fingerprint
from sweep.results.folder import Folder
from sweep.runtime.errors import SweepError
from sweep.runtime.wording import first_few

_FREE: dict[str, Any] = {
    "tracking": True,
    "resources": True,
    "selection": {"pooling"},
    "data": {"root": True, "subjects": True, "rest": True, "simulate": {"subjects"}},
}
"""The recordings' fingerprints stand in for their root."""

_SHOWN = 10


def refuse_changes(folder: Folder, config: Config, subjects: Sequence[Subject]) -> None:
    before, now = (
        each.model_dump(mode="json", by_alias=True, exclude=_FREE)
        for each in (folder.config, config)
    )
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
            if before.get(file) != now.get(file):
                change = (
                    "is gone" if file not in now else "has changed" if file in before else "is new"
                )
                yield f"{file} {change}"
