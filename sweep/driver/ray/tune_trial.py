"""What runs on Ray's workers: a Tune trial fetches its task, runs it, and reports."""

import pickle
import time
from typing import Any

import ray

from sweep.runtime.errors import SweepError


class Depot:
    """A Ray actor from which workers fetch their tasks by number. Tune never frees the config of a
    Tune trial, so that config holds only the number, and not the task."""

    def __init__(self) -> None:
        self._tasks: dict[int, Any] = {}

    def put(self, number: int, task: Any) -> None:
        self._tasks[number] = task

    def get(self, number: int) -> Any:
        return self._tasks[number]

    def numbers(self) -> set[int]:
        return set(self._tasks)

    def remove(self, number: int) -> None:
        self._tasks.pop(number, None)


def study(config: dict[str, Any], depot: Any) -> dict[str, Any]:
    """Fetch the task ``config["number"]`` from the Ray actor ``depot``, and run it as a Tune trial.
    Return the pickled (value, error message) under the key ``outcome``.

    A SweepError becomes the error message. Any other exception is a crash, which Tune retries.
    """
    from ray import tune  # seconds that the depot's process need not spend

    shared, call, report_seconds = ray.get(depot.get.remote(config["number"]))
    function, arguments = pickle.loads(call)
    reported = time.monotonic()

    def progress(done: float) -> None:
        nonlocal reported
        if time.monotonic() - reported >= report_seconds:
            tune.report({"progress": done})
            reported = time.monotonic()

    try:
        outcome = pickle.dumps((function(ray.get(shared), *arguments, progress), None))
    except SweepError as error:
        outcome = pickle.dumps((None, str(error)))
    return {"outcome": outcome, "done": True}
