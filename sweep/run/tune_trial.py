"""What runs on Ray's workers: a Tune trial fetches its task, runs it, and reports."""

import pickle
import time
from typing import Any

import ray
from ray import tune

from sweep.runtime.errors import SweepError

DEPOT = "sweep-depot"
_REPORT_SECONDS = 1.0


class Depot:
    """Holds waiting tasks. Tune keeps each trial's config for ever, so that holds only a number."""

    def __init__(self) -> None:
        self._tasks: dict[int, Any] = {}

    def put(self, number: int, task: Any) -> None:
        self._tasks[number] = task

    def get(self, number: int) -> Any:
        return self._tasks[number]

    def remove(self, number: int) -> None:
        del self._tasks[number]


def study(config: dict[str, Any]) -> dict[str, Any]:
    """The trainable. A refusal is a result; any other exception is a crash, which Tune retries."""
    shared, function, arguments = ray.get(ray.get_actor(DEPOT).get.remote(config["number"]))
    reported = time.monotonic()

    def progress(done: float) -> None:
        nonlocal reported
        if time.monotonic() - reported >= _REPORT_SECONDS:
            tune.report({"progress": done})
            reported = time.monotonic()

    try:
        outcome = function(ray.get(shared), *arguments, progress), None
    except SweepError as error:
        outcome = None, str(error)
    return {"outcome": pickle.dumps(outcome), "done": True}
