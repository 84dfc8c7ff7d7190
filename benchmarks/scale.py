"""What a sweep costs beyond its studies: ``python -m benchmarks.scale [PART] [key=value ...]``.

subjects   200 small simulated subjects: the driver's memory, and its CPU for each study
overhead   Ray, the journal and MLflow in the default PhysioNet sweep
workers    that sweep on two workers, against one

Overrides apply to the part's config. The recordings come from $SWEEP_RECORDINGS.
"""

import contextlib
import os
import sys
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import psutil

from benchmarks.problems import recordings
from sweep.config.loading import load_config
from sweep.data.discovery.subjects import find_subjects
from sweep.driver.mlflow_logger import MlflowLogger
from sweep.driver.preparation import SubjectLoader, prepare
from sweep.driver.ray.pool import open_pool
from sweep.driver.running import run_pending
from sweep.driver.schedule import Schedule
from sweep.driver.tasks import Placement
from sweep.results.folder import Folder

REPOSITORY = Path(__file__).parents[1]
DRIVER, TUNE, MLFLOW, RAY, WORKERS = "driver", "Tune's host", "recorder", "Ray's daemons", "workers"
MARKS = {"tune_host": TUNE, "mlflow_host": MLFLOW, "ray::ImplicitFunc": WORKERS}

MANY = {
    "name": "many",
    "data": {"simulate": {"subjects": 200, "channels": 12, "runs": 2, "trials": 10}},
    "search": {"sampler": "grid", "method": ["csp", "rwe"], "cardinality": [2, 4], "C": [1, 10]},
    "validation": {"inner": 3},
    "selection": {"pooling": False},
    "tracking": {"figures": False},
}


class Meter:
    """CPU seconds and resident megabytes of this process and its descendants, by their part."""

    def __init__(self):
        self._parts, self._seconds, self.megabytes = {}, {}, Counter()

    def read(self):
        me, self.megabytes = psutil.Process(), Counter()
        for process in [me, *me.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                title = " ".join(process.cmdline()[:4])
                marked = next((part for mark, part in MARKS.items() if mark in title), None)
                part = DRIVER if process == me else marked or self._parts.get(process, RAY)
                self._parts[process], self._seconds[process] = part, sum(process.cpu_times()[:2])
                self.megabytes[part] += process.memory_info().rss / 1e6
        totals = Counter()
        for process, seconds in self._seconds.items():
            totals[self._parts[process]] += seconds
        return totals

    def rate(self, part, seconds=3):
        before = self.read()[part]
        time.sleep(seconds)
        return (self.read()[part] - before) / seconds

    def await_idle(self, part):
        while self.rate(part) > 0.02:
            continue
        return self.read()[part]


def many_subjects(overrides=()):
    config, meter, rows = load_config(MANY, overrides), Meter(), defaultdict(dict)

    def note(stage, done, total):
        """Reads the meter at the first news of each tenth of a stage."""
        if total and (tenth := int(10 * done / total)) not in rows[stage]:
            rows[stage][tenth] = (int(done), meter.read(), meter.megabytes)

    with tempfile.TemporaryDirectory() as out:
        subjects = run_pending(config, Path(out), Placement(2), note).summary["subjects"]
    assert {subject["status"] for subject in subjects.values()} == {"ok"}

    parts, searching = (DRIVER, TUNE, MLFLOW), rows["Searching"]
    print(f"{len(subjects)} small simulated subjects on two workers, without figures. Resident MB:")
    print(f"{'studies done':>14}", *(f"{part:>12}" for part in parts))
    for done, _, megabytes in list(searching.values())[1:]:
        print(f"{done:14}", *(f"{megabytes[part]:12.0f}" for part in parts))
    recording = rows["Recording in MLflow"]
    _, last, megabytes = recording[max(recording)]
    print(f"{'all recorded':>14} {megabytes[DRIVER]:12.0f} {'':12} {megabytes[MLFLOW]:12.0f}")

    (first, early, _), (half, middle, _), (total, late, _) = (searching[n] for n in (1, 5, 10))
    print(f"{'CPU ms a study':>14} {'first half':>12} {'second half':>12}")
    for part in (DRIVER, TUNE, RAY):
        before = 1000 * (middle[part] - early[part]) / (half - first)
        after = 1000 * (late[part] - middle[part]) / (total - half)
        print(f"{part:>14} {before:12.0f} {after:12.0f}")
    print(f"{MLFLOW:>14} {1000 * last[MLFLOW] / total:12.0f} over the whole, with its start-up")


@dataclass(frozen=True)
class Timing:
    worker: int
    start: float
    end: float
    cpu_at_end: float
    own_cpu: float


def timed(shared, function, *arguments):
    """On a worker: a task, and the CPU that it took apart from its reports."""
    *arguments, progress = arguments
    start, cpu, reporting = time.time(), time.thread_time(), 0.0

    def report(done):
        nonlocal reporting
        before = time.thread_time()
        progress(done)
        reporting += time.thread_time() - before

    value = function(shared, *arguments, report)
    own = time.thread_time() - cpu - reporting
    return value, Timing(os.getpid(), start, time.time(), time.process_time(), own)


class TimedPool:
    def __init__(self, pool, meter):
        self._pool, self._meter, self.capacity = pool, meter, pool.capacity
        self.timings, self.readings = defaultdict(list), []

    def run(self, supply, on_progress):
        def timed_supply():
            task = supply()
            return task and replace(
                task, function=timed, arguments=(task.function, *task.arguments)
            )

        for outcome in self._pool.run(timed_supply, on_progress):
            assert outcome.error is None, outcome.error
            value, timing = outcome.value
            self.timings[timing.worker].append(timing)
            self.readings = self.readings or [self._meter.read()]
            yield replace(outcome, value=value)
        self.readings.append(self._meter.read())


@cache
def physionet_sweep(workers, overrides):
    """The seconds that its studies took; the CPU seconds a study of all else, by part; and those
    of a study itself."""
    own = [f"data.root={recordings()}", "tracking.figures=false", *overrides]
    config, meter = load_config(REPOSITORY / "conf" / "physionet.yaml", own), Meter()
    subjects = find_subjects(config.data)
    with tempfile.TemporaryDirectory() as out:
        folder = Folder.write(Path(out), config, [subject.name for subject in subjects], None)
        for subject in subjects:
            folder.journal.admit(subject.name, prepare(config, subject).admission)
        with MlflowLogger(folder, None) as recorder:
            recorder.start()
            started = meter.await_idle(MLFLOW)
            with open_pool(Placement(workers), config.resources, Path(out, "logs")) as pool:
                pool = TimedPool(pool, meter)
                Schedule(SubjectLoader(config), subjects, folder.journal, lambda *_: None).run(pool)
            recorded = meter.await_idle(MLFLOW) - started

    studies = sum(folder.journal[subject.name].n_studies for subject in subjects)
    first, last = pool.readings
    costs = {part: (last[part] - first[part]) / (studies - 1) for part in (DRIVER, TUNE, RAY)}
    costs[MLFLOW] = recorded / studies
    costs[WORKERS] = fmean(
        later.cpu_at_end - earlier.cpu_at_end - later.own_cpu
        for timings in pool.timings.values()
        for earlier, later in pairwise(timings)
    )
    # Start-up ends for each worker as its first study begins.
    begun = fmean(sorted(timings[0].start for timings in pool.timings.values())[:workers])
    seconds = max(timings[-1].end for timings in pool.timings.values()) - begun
    return seconds, costs, fmean(t.own_cpu for timings in pool.timings.values() for t in timings)


def overhead(overrides=()):
    _, costs, study = physionet_sweep(2, tuple(overrides))
    print(f"CPU beyond a study's own {study:.2f} s, start-up and figures apart:")
    print("  " + ", ".join(f"{part} {1000 * seconds:.0f} ms" for part, seconds in costs.items()))
    print(f"  in all {1000 * sum(costs.values()):.0f} ms, or {sum(costs.values()) / study:.0%}")


def two_workers(overrides=()):
    one, two = (physionet_sweep(workers, tuple(overrides))[0] for workers in (1, 2))
    print(f"Studies, start-up and figures apart: one worker {one:.1f} s, two workers {two:.1f} s")
    print(f"  {one / two:.2f} times as fast")


def main(arguments):
    parts = {"subjects": many_subjects, "overhead": overhead, "workers": two_workers}
    overrides = [each for each in arguments if "=" in each]
    chosen = [each for each in arguments if "=" not in each] or list(parts)
    if set(chosen) - set(parts):
        sys.exit(__doc__)
    for name in chosen:
        parts[name](overrides)


if __name__ == "__main__":
    from benchmarks import scale  # workers find ``timed`` under this name

    scale.main(sys.argv[1:])
