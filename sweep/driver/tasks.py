"""The interface of a pool of workers, and the pool that runs tasks in this process."""

import logging
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from sweep.runtime.errors import SweepError

logger = logging.getLogger("sweep")


@dataclass(frozen=True)
class Task:
    """One call for a worker: ``function(shared, *arguments, progress)``. All tasks of one subject
    get the same ``shared`` value, such as its trials."""

    key: Hashable
    subject: str
    load_shared: Callable[[], Any]
    """Loads the data that one subject's tasks share, such as the trials. The driver calls it only
    if the workers do not hold that data yet."""
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Outcome:
    """The value that the task with this ``key`` returned, or else its error message."""

    key: Hashable
    value: Any = None
    error: str | None = None
    crashed: bool = False
    """Whether the error was unexpected, such as a bug or a dead worker, and not a SweepError."""
    unread: bool = False
    """Whether the task never ran because its data, such as the subject's trials, failed to load."""


Supply = Callable[[], Task | None]
"""A callback that returns the next task, or None if there is none until an outcome arrives."""

OnProgress = Callable[[Hashable, float], object]


class Pool(Protocol):
    @property
    def capacity(self) -> int:
        """How many tasks can run at once, now."""

    def run(self, supply: Supply, on_progress: OnProgress) -> Iterator[Outcome]:
        """Run the tasks that ``supply`` gives, and yield their outcomes until none is left."""


@dataclass(frozen=True)
class Placement:
    """Where studies run: on a local Ray, a cluster, or in this process. Results do not depend on
    it."""

    workers: int | None = None
    address: str | None = None
    in_process: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise SweepError(f"--workers must be 1 or more; it is {self.workers}.")
        if self.in_process and self.address:
            raise SweepError("--in-process runs without Ray; leave out it or --address.")
        if self.address and not _is_ray_address(self.address):
            raise SweepError(
                "--address takes the head's HOST:PORT (6379 by default) or auto, on a node of the "
                "cluster. From elsewhere, use `sweep submit --address http://HOST:8265`."
            )


def _is_ray_address(address: str) -> bool:
    found = re.fullmatch(r"(?:[\w.-]{1,253}|\[[\da-fA-F:]+\]):(\d{1,5})", address, re.ASCII)
    return address == "auto" or (found is not None and int(found[1]) < 1 << 16)


class InProcessPool:
    capacity = 1

    def run(self, supply: Supply, on_progress: OnProgress) -> Iterator[Outcome]:
        while task := supply():
            yield self._run(task, on_progress)

    @staticmethod
    def _run(task: Task, on_progress: OnProgress) -> Outcome:
        try:
            shared = task.load_shared()
        except SweepError as error:
            return Outcome(task.key, error=str(error), unread=True)
        try:
            value = task.function(shared, *task.arguments, lambda done: on_progress(task.key, done))
        except SweepError as error:
            return Outcome(task.key, error=str(error))
        except Exception as error:  # as on Ray, one subject's crash spares the others
            logger.debug("A task crashed", exc_info=True)
            return Outcome(task.key, error=f"{type(error).__name__}: {error}", crashed=True)
        return Outcome(task.key, value)
