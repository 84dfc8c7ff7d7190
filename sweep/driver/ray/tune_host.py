"""The process that hosts Ray: it starts or joins a cluster, and runs the driver's tasks as Tune
trials. It ends, with every process that it started, when the driver's connection closes."""

import contextlib
import gc
import os
import pickle
import queue
import shutil
import signal
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import ray
from ray import tune
from ray.tune.experiment import Trial
from ray.tune.search import ConcurrencyLimiter, Searcher

from sweep.driver.processes import connect_to_driver, end_session
from sweep.driver.ray.cluster import Cluster, last_line, pinned_to
from sweep.driver.ray.settings import Setup
from sweep.driver.ray.tune_trial import Depot, study
from sweep.runtime.errors import SweepError

RETRIES = 3

_MOST_REPORTS_A_SECOND = 20
"""All workers together send at most this many progress reports a second, since the one thread that
receives them must also hand out the studies."""

_ROUND_TRIALS_FOR_EACH_WORKER = 150
"""A new Ray Tune experiment begins after this many tasks per worker. Tune looks through all of an
experiment's tasks at each step, so a long one would grow slow."""


class DriverLink:
    """The connection to the driver. One thread reads and one writes, so neither side can block
    the other, and the driver's death is noticed at once."""

    def __init__(self, connection: Connection) -> None:
        self.setup: Setup = connection.recv()
        self.inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for ends in ((connection.recv, self.inbox.put), (self.outbox.get, connection.send)):
            threading.Thread(target=self._forward, args=ends, daemon=True).start()

    def _forward(self, take: Callable[[], Any], give: Callable[[Any], None]) -> None:
        """Call ``give(take())`` for each message until the connection to the driver closes, and
        then end Ray and this process."""
        try:
            while True:
                give(take())
        finally:
            end_session(os.getpid())
            shutil.rmtree(self.setup.scratch, ignore_errors=True)
            os.killpg(0, signal.SIGKILL)  # this process, and any that Ray has started meanwhile


class Dispatcher:
    """Turns the driver's tasks into Tune trials, and their results into messages to the driver."""

    def __init__(self, link: DriverLink, cluster: Cluster) -> None:
        self._link, self._cluster = link, cluster
        self._shared: dict[str, Any] = {}
        self._running: dict[int, Any] = {}
        self._measured, self.room = 0.0, -1
        here = pinned_to(ray.get_runtime_context().get_node_id())
        depot: Any = ray.remote(num_cpus=0, max_restarts=-1, max_task_retries=-1)(Depot)
        self.depot = depot.options(scheduling_strategy=here).remote()
        self._report_room()

    def next_number(self) -> int | None:
        """Return the number that identifies the driver's next task. If no task has come, return
        None while others are running, so that Tune can attend to them, and otherwise wait for
        one."""
        while True:
            self._report_room()
            try:
                message = self._link.inbox.get(block=not self._running, timeout=1)
            except queue.Empty:
                if self._running:
                    return None
                continue
            match message:
                case ("share", subject, value):
                    self._shared[subject] = ray.put(value)
                case ("release", subject):
                    del self._shared[subject]
                case ("task", number, subject, call):
                    report_seconds = max(1.0, self.room / _MOST_REPORTS_A_SECOND)
                    self._running[number] = (self._shared[subject], call, report_seconds)
                    self._deposit(number)
                    return int(number)

    def refill_depot(self) -> None:
        """Send the running tasks again to the Ray actor from which workers fetch them, since a
        restart leaves that actor empty."""
        for number in self._running.keys() - ray.get(self.depot.numbers.remote()):
            self._deposit(number)

    def _deposit(self, number: int) -> None:
        ray.get(self.depot.put.remote(number, self._running[number]))

    def progress(self, number: int, done: float) -> None:
        self._link.outbox.put(("progress", number, done))

    def finish(self, kind: str, number: int, content: bytes | str) -> None:
        self._report_room()  # a node that has just joined is inspected before its word is taken
        del self._running[number]
        self.depot.remove.remote(number)
        self._link.outbox.put((kind, number, content))

    def _report_room(self) -> None:
        if time.monotonic() - self._measured < 1:
            return
        room, self._measured = self._cluster.room(), time.monotonic()
        if room != self.room:
            self.room = room
            self._link.outbox.put(("room", room))


class TaskSearcher(Searcher):
    """The searcher that Tune asks for its next trial. It hands out the driver's tasks."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__()
        self._dispatcher, self._given = dispatcher, 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_dispatcher": None}  # Tune saves its searcher; nothing reads it back

    def suggest(self, trial_id: str) -> Any:
        if self._given >= _ROUND_TRIALS_FOR_EACH_WORKER * max(self._dispatcher.room, 2):
            return Searcher.FINISHED
        if (number := self._dispatcher.next_number()) is None:
            return None
        self._given += 1
        return {"number": number}

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        pass

    def save(self, checkpoint_path: str) -> None:
        pass


class Reports(tune.Callback):
    """Passes each Tune trial's progress, result or crash on to the dispatcher."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    def __getstate__(self) -> dict[str, Any]:
        return {}

    def on_trial_result(
        self, iteration: int, trials: list[Trial], trial: Trial, result: dict[str, Any], **_: Any
    ) -> None:
        if "outcome" in result:  # taken out, or Tune would keep every result in memory
            self._dispatcher.finish("outcome", trial.config["number"], result.pop("outcome"))
        elif "progress" in result:
            self._dispatcher.progress(trial.config["number"], result["progress"])

    def on_trial_recover(self, iteration: int, trials: list[Trial], trial: Trial, **_: Any) -> None:
        self._dispatcher.refill_depot()

    def on_trial_error(self, iteration: int, trials: list[Trial], trial: Trial, **_: Any) -> None:
        error = f"{_cause(trial)}, in each of {RETRIES + 1} tries"
        self._dispatcher.finish("crash", trial.config["number"], error)


def _cause(trial: Trial) -> str:
    cause = None
    with contextlib.suppress(Exception):  # Tune may have kept no error, or one that will not load
        cause = pickle.loads(Path(trial.pickled_error_file).read_bytes()).cause
    if isinstance(cause, BaseException):
        return f"{type(cause).__name__}: {last_line(cause)}"
    return "its worker died"


def _serve(link: DriverLink) -> None:
    cluster = Cluster(link.setup)
    dispatcher = Dispatcher(link, cluster)
    trainable = tune.with_resources(
        tune.with_parameters(study, depot=dispatcher.depot),
        tune.PlacementGroupFactory([cluster.needs]),
    )
    storage = Path(link.setup.scratch, "tune")  # no checkpoint is kept, so workers need not see it
    while True:
        tune.Tuner(
            trainable,
            tune_config=tune.TuneConfig(
                search_alg=ConcurrencyLimiter(TaskSearcher(dispatcher), max_concurrent=1_000_000),
                num_samples=-1,
                reuse_actors=True,
            ),
            run_config=tune.RunConfig(
                name="sweep",
                storage_path=str(storage),
                failure_config=tune.FailureConfig(max_failures=RETRIES),
                callbacks=[Reports(dispatcher)],
                verbose=0,
            ),
        ).fit()
        shutil.rmtree(storage, ignore_errors=True)
        gc.collect()


def _explain(error: BaseException) -> str:
    """Return the message for the user: that of a SweepError which Tune wrapped, or a general
    one."""
    inner: BaseException | None = error
    while inner and not isinstance(inner, SweepError):
        inner = inner.__cause__ or inner.__context__
    if inner:
        return str(inner)
    return f"Ray failed: {last_line(error)}. Run the same command to resume."


if __name__ == "__main__":
    link = DriverLink(connect_to_driver())
    try:
        _serve(link)
    except Exception as error:
        link.outbox.put(("refusal", _explain(error)))
        with contextlib.suppress(OSError):  # the disk may be full
            traceback.print_exc()
    threading.Event().wait()
