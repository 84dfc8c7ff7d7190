"""The driver's handle on a pool of Ray Tune workers, which the child ``tune_host`` runs."""

import logging
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from sweep.config.schema import Resources
from sweep.driver.machine import room_for_workers
from sweep.driver.processes import Host
from sweep.driver.ray.settings import Setup, cluster_environment, local_environment
from sweep.driver.tasks import InProcessPool, OnProgress, Outcome, Placement, Pool, Supply, Task
from sweep.runtime.errors import SweepError

logger = logging.getLogger("sweep")

_LEAST_WAITING = 8
_LONGEST_SCRATCH_PARENT = 24
"""If the system's temporary folder has a longer path than this, in characters, Ray uses /tmp
instead. Its sockets lie in that folder, and a socket's path may have only 107 bytes."""


@contextmanager
def open_pool(placement: Placement, resources: Resources, logs: Path) -> Iterator[Pool]:
    """Yield the pool of workers that ``placement`` asks for, with Ray's log in the folder ``logs``.
    A Ray that was started locally is stopped on leaving the ``with`` statement."""
    if placement.in_process:
        yield InProcessPool()
        return
    workers = placement.workers
    if not placement.address:
        workers = workers or room_for_workers(resources.cpus, resources.memory_gb)
    parent = tempfile.gettempdir()
    if len(parent) > _LONGEST_SCRATCH_PARENT:
        parent = "/tmp"
    with tempfile.TemporaryDirectory("", "sw", parent, ignore_cleanup_errors=True) as scratch:
        setup = Setup(placement.address, workers, resources.cpus, resources.memory_gb, scratch)
        environment = cluster_environment() if setup.address else local_environment(Path(scratch))
        with closing(Host("sweep.driver.ray.tune_host", environment, logs / "ray.log")) as host:
            yield RayPool(host, setup)


class RayPool:
    """A ``Pool`` that sends its tasks to the child process that runs Ray."""

    def __init__(self, host: Host, setup: Setup) -> None:
        self._host, self._setup = host, setup
        self._numbers = count()
        self._running: dict[int, tuple[Any, str]] = {}
        self._held: set[str] = set()
        self._room: int | None = None
        self._send(setup)

    @property
    def capacity(self) -> int:
        """How many tasks can run at once. The first call waits for Ray to start.

        On a cluster this is ``--workers``, if given, since an autoscaler may add the missing nodes.
        """
        if self._room is None:
            self._note_room(self._receive()[1])
        workers, room = self._setup.workers, self._room or 0
        return workers if workers and self._setup.address else min(room, workers or room)

    def run(self, supply: Supply, on_progress: OnProgress) -> Iterator[Outcome]:
        while True:
            while len(self._running) < self._most_in_flight() and (task := supply()):
                if refusal := self._submit(task):
                    yield refusal
            self._release_unused()
            if not self._running:
                return
            match self._receive():
                case ("room", room):
                    self._note_room(room)
                case ("progress", number, done):
                    on_progress(self._running[number][0], done)
                case ("outcome", number, outcome):
                    yield Outcome(self._running.pop(number)[0], *pickle.loads(outcome))
                case ("crash", number, error):
                    yield Outcome(self._running.pop(number)[0], error=error, crashed=True)

    def _note_room(self, room: int) -> None:
        self._room = room
        if not room:
            needs = self._setup
            logger.warning(
                "No node of the cluster has what a study needs (resources.cpus: %g%s). Waiting "
                "for one to join; or stop the sweep, and ask for less.",
                needs.cpus,
                f", resources.memory_gb: {needs.memory_gb:g}" if needs.memory_gb else "",
            )

    def _most_in_flight(self) -> int:
        """Return how many tasks may be running or queued. Some should be queued: Tune ends a worker
        that has no next task, and an autoscaler adds nodes by the length of the queue."""
        capacity = self.capacity
        if self._setup.address and self._setup.workers:
            return capacity
        return capacity + max(capacity, _LEAST_WAITING)

    def _submit(self, task: Task) -> Outcome | None:
        """Send a task to Ray and return None, or return a failed Outcome if the task's data, such
        as its subject's trials, cannot be loaded."""
        if task.subject not in self._held:
            try:
                shared = task.load_shared()
            except SweepError as error:
                return Outcome(task.key, error=str(error), unread=True)
            self._send(("share", task.subject, shared))
            self._held.add(task.subject)
        number = next(self._numbers)
        self._running[number] = (task.key, task.subject)
        # As bytes, so that only the worker has to import what the task needs.
        self._send(("task", number, task.subject, pickle.dumps((task.function, task.arguments))))
        return None

    def _release_unused(self) -> None:
        for subject in self._held - {subject for _, subject in self._running.values()}:
            self._send(("release", subject))
            self._held.remove(subject)

    def _send(self, message: object) -> None:
        try:
            self._host.connection.send(message)
        except OSError as error:
            raise self._lost() from error

    def _receive(self) -> Any:
        try:
            while not self._host.connection.poll(1):
                if not self._host.is_alive:
                    raise EOFError
            message = self._host.connection.recv()
        except (EOFError, OSError) as error:
            raise self._lost() from error
        if message[0] == "refusal":
            raise SweepError(message[1])
        return message

    def _lost(self) -> SweepError:
        return SweepError(
            f"Ray has stopped; {self._host.log} may say why. "
            "Nothing finished is lost: run the same command to resume."
        )
