"""The process that hosts Ray: it starts or joins a cluster, and runs the driver's tasks as Tune
trials. It ends, with every process that it started, when the driver's connection closes."""

import logging
import math
import os
import pickle
import queue
import shutil
import threading
import time
import traceback
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import ray
from ray import tune
from ray.tune.experiment import Trial
from ray.tune.search import ConcurrencyLimiter, Searcher
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from sweep.run.processes import SINGLE_THREADED, connect_to_driver, end_session
from sweep.run.ray_pool import Setup
from sweep.run.tune_trial import DEPOT, Depot, study
from sweep.runtime.errors import SweepError

RETRIES = 3
_GIGABYTE = 1 << 30


class Link:
    """The connection to the driver. One thread reads and one writes, so neither side can block
    the other, and the driver's death is noticed at once."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.setup: Setup = connection.recv()
        self.inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for work in (self._listen, self._speak):
            threading.Thread(target=work, daemon=True).start()

    def _listen(self) -> None:
        try:
            while True:
                self.inbox.put(self._connection.recv())
        finally:
            self._leave()

    def _speak(self) -> None:
        try:
            while True:
                self._connection.send(self.outbox.get())
        finally:
            self._leave()

    def _leave(self) -> NoReturn:
        end_session(os.getpid())
        shutil.rmtree(self.setup.scratch, ignore_errors=True)
        os._exit(0)


class Dispatcher:
    """Turns the driver's messages into trials, and trials' results into messages."""

    def __init__(self, link: Link) -> None:
        self._link, self._shared = link, dict[str, Any]()
        self._capacity, self._measured, self._running = -1, 0.0, 0
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        depot: Any = ray.remote(Depot)
        self._depot = depot.options(name=DEPOT, num_cpus=0, scheduling_strategy=here).remote()

    def next_number(self) -> int | None:
        """Waits for a task only while no trial needs Tune's attention."""
        while True:
            self._tell_capacity()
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
                case ("task", number, subject, function, arguments):
                    task = (self._shared[subject], function, arguments)
                    ray.get(self._depot.put.remote(number, task))
                    self._running += 1
                    return int(number)

    def progress(self, number: int, done: float) -> None:
        self._link.outbox.put(("progress", number, done))

    def finish(self, number: int, value: Any, error: str | None, crashed: bool) -> None:
        self._running -= 1
        self._depot.remove.remote(number)
        self._link.outbox.put(("outcome", number, value, error, crashed))

    def _tell_capacity(self) -> None:
        if time.monotonic() - self._measured < 1:
            return
        self._measured = time.monotonic()
        setup = self._link.setup
        needs = _needs(setup)
        nodes = (node["Resources"] for node in ray.nodes() if node["Alive"])
        room = sum(min(int(has.get(key, 0) // needs[key]) for key in needs) for has in nodes)
        capacity = min(room, setup.workers or room)
        if capacity != self._capacity:
            self._capacity = capacity
            self._link.outbox.put(("capacity", capacity))


class Tasks(Searcher):
    """Tune asks a searcher for its next trial; this one hands out the driver's tasks."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__()
        self._dispatcher: Dispatcher | None = dispatcher

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_dispatcher": None}  # Tune saves its searcher; nothing reads it back

    def suggest(self, trial_id: str) -> dict[str, Any] | None:
        number = self._dispatcher.next_number() if self._dispatcher else None
        return None if number is None else {"number": number}

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        pass

    def save(self, checkpoint_path: str) -> None:
        pass


class Reports(tune.Callback):
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    def __getstate__(self) -> dict[str, Any]:
        return {}

    def on_trial_result(
        self, iteration: int, trials: list[Trial], trial: Trial, result: dict[str, Any], **_: Any
    ) -> None:
        if "outcome" in result:  # taken out, or Tune would keep every result in memory
            value, error = pickle.loads(result.pop("outcome"))
            self._dispatcher.finish(trial.config["number"], value, error, crashed=False)
        elif "progress" in result:
            self._dispatcher.progress(trial.config["number"], result["progress"])

    def on_trial_error(self, iteration: int, trials: list[Trial], trial: Trial, **_: Any) -> None:
        crash = trial.get_pickled_error()
        cause = getattr(crash, "cause", None)
        error = f"{type(cause).__name__}: {cause}" if cause else "its worker died"
        self._dispatcher.finish(
            trial.config["number"], None, f"{error}, in each of {RETRIES + 1} tries", crashed=True
        )


def _needs(setup: Setup) -> dict[str, float]:
    memory = setup.resources.memory_gb
    return {"CPU": setup.resources.cpus} | ({"memory": memory * _GIGABYTE} if memory else {})


def _start(setup: Setup) -> None:
    quiet: dict[str, Any] = {"logging_level": logging.WARNING, "log_to_driver": False}
    if setup.address:
        ray.init(setup.address, runtime_env={"env_vars": SINGLE_THREADED}, **quiet)
        return
    ray.init(
        "local",
        num_cpus=math.ceil((setup.workers or 1) * setup.resources.cpus),
        num_gpus=0,
        include_dashboard=False,
        _node_ip_address="127.0.0.1",
        _temp_dir=setup.scratch,
        **quiet,
    )
    if _needs(setup).get("memory", 0) > (memory := ray.cluster_resources()["memory"]):
        raise SweepError(
            f"resources.memory_gb: a study asks for {setup.resources.memory_gb:g} GB, and this "
            f"machine offers {memory / _GIGABYTE:.1f}. Lower it, or run on a cluster."
        )


def _serve(link: Link) -> None:
    _start(link.setup)
    dispatcher = Dispatcher(link)
    tune.Tuner(
        tune.with_resources(study, tune.PlacementGroupFactory([_needs(link.setup)])),
        tune_config=tune.TuneConfig(
            search_alg=ConcurrencyLimiter(Tasks(dispatcher), max_concurrent=1_000_000),
            num_samples=-1,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            name="sweep",
            storage_path=link.setup.scratch,
            failure_config=tune.FailureConfig(max_failures=RETRIES),
            callbacks=[Reports(dispatcher)],
            verbose=0,
        ),
    ).fit()


def main() -> None:
    link = Link(connect_to_driver())
    try:
        _serve(link)
    except SweepError as error:
        link.outbox.put(("refusal", str(error)))
    except Exception as error:
        traceback.print_exc()
        cause = str(error).strip().splitlines() or [type(error).__name__]
        link.outbox.put(("refusal", f"Ray failed: {cause[0]} Run the same command to resume."))
    threading.Event().wait()


if __name__ == "__main__":
    main()
