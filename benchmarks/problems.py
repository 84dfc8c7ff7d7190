"""The 23 two-class problems on ten people of PhysioNet's motor-imagery recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sweep.config.loading import load_config
from sweep.config.schema import Config
from sweep.data.discovery.subjects import find_subjects
from sweep.data.epoching.loading import load_trials
from sweep.trials import Trials
from tests.recordings import RECORDINGS


def recordings(name: str = "eegmmidb") -> Path:
    """The subjects' folder, where the tests find it."""
    if not (folder := RECORDINGS / name).is_dir():
        raise SystemExit("This needs the PhysioNet recordings: see docs/development.md.")
    return folder


@dataclass(frozen=True)
class Problem:
    subject: str
    runs: tuple[int, ...]
    classes: tuple[str, str]
    executed: bool = False

    @property
    def root(self) -> Path:
        return recordings("eegmmidb-executed" if self.executed else "eegmmidb")

    @property
    def name(self) -> str:
        kind = "executed" if self.executed else "imagined"
        return f"{self.subject} {'/'.join(self.classes)}, {kind}"

    def config(self, keys: Mapping[str, Any] | None = None) -> Config:
        data = {
            "root": str(self.root),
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


_PEOPLE = [f"S{number:03}" for number in range(1, 11)]
LEFT_RIGHT = [
    *(Problem(person, (4, 8, 12), ("left", "right")) for person in _PEOPLE),
    *(Problem(person, (3, 7, 11), ("left", "right"), executed=True) for person in _PEOPLE),
]
PROBLEMS = [
    *LEFT_RIGHT,
    *(Problem(person, (6, 10, 14), ("fists", "feet")) for person in _PEOPLE[:3]),
]


def by_person(values: Sequence[float], problems: Sequence[Problem]) -> list[float]:
    """The mean of each person's problems. Those are not independent, so intervals count people."""
    people = np.array([problem.subject for problem in problems])
    return [float(np.mean(np.asarray(values)[people == person])) for person in np.unique(people)]
