"""The 13 two-class problems on PhysioNet's motor-imagery recordings."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.config.loading import load_config
from sweep.config.schema import Config
from sweep.data.loading import load_trials
from sweep.data.subjects import find_subjects
from sweep.data.trials import Trials
from tests.recordings import RECORDINGS


def recordings() -> Path:
    """The subjects' folder, where the tests find it."""
    if not (folder := RECORDINGS / "eegmmidb").is_dir():
        raise SystemExit("This needs the PhysioNet recordings: see docs/development.md.")
    return folder


@dataclass(frozen=True)
class Problem:
    subject: str
    runs: tuple[int, ...]
    classes: tuple[str, str]

    @property
    def name(self) -> str:
        return f"{self.subject} {'/'.join(self.classes)}"

    def config(self, keys: Mapping[str, Any] | None = None) -> Config:
        data = {
            "root": str(recordings()),
            "subjects": [self.subject],
            "files": [f"{{subject}}/*R{run:02}.edf" for run in self.runs],
            "classes": dict(zip(self.classes, ("T1", "T2"), strict=True)),
            "window": [0.5, 3.5],
            "baseline": [-2.0, 0.0],
        }
        return load_config({"name": "benchmark", "data": data, **(keys or {})})

    def trials(self) -> Trials:
        data = self.config().data
        return load_trials(data, find_subjects(data)[0])


PROBLEMS = [
    *(Problem(f"S{number:03}", (4, 8, 12), ("left", "right")) for number in range(1, 11)),
    *(Problem(f"S{number:03}", (6, 10, 14), ("fists", "feet")) for number in range(1, 4)),
]
