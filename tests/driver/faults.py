"""Small sweeps of simulated recordings, run as real processes that a test can watch and harm."""

import contextlib
import json
import os
import subprocess
import time
import uuid
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import psutil

from sweep.config.loading import load_config
from sweep.data.datasets.simulation import write_recordings
from sweep.data.discovery.subjects import find_subjects
from sweep.driver.pooling import Pooling
from sweep.driver.preparation import SubjectLoader
from sweep.driver.schedule import Schedule
from sweep.driver.tasks import InProcessPool
from sweep.results.folder import Folder
from tests.commands import SWEEP, summary

SUBJECTS = ["sim01", "sim02", "sim03"]
STUDIES = {(subject, index) for subject in SUBJECTS for index in range(3)}

ADAPTIVE = {
    "sampler": "tpe",
    "budget": 13,
    "method": ["csp", "rwe"],
    "cardinality": [2, 3, 4],
    "pairs": 1,
    "band": [[8, 30]],
    "alpha": {"low": 0.5, "high": 1},
    "classifier": "lda",
}
SLICEABLE = {
    "sampler": "grid",
    "method": "csp",
    "pairs": [1, 2],
    "alpha": [0.25, 0.5, 0.75, 1],
    "shrinkage": [0.001, 0.1],
    "classifier": "lda",
}
_PERIODS = {"window": [0.3, 1.7], "baseline": [-0.9, -0.1]}


def record_subjects(root):
    simulate = {"subjects": len(SUBJECTS), "channels": 8, "runs": 2, "trials": 7, "sfreq": 100}
    config = load_config({"name": "source", "data": {"simulate": simulate, **_PERIODS}})
    write_recordings(config.data, root)
    return root


def keys_for(root, search=ADAPTIVE):
    files = {"root": str(root), "files": "{subject}/*_raw.fif", "classes": ["left", "right"]}
    return {
        "name": "faults",
        "data": files | _PERIODS,
        "search": search,
        "validation": {"inner": 2},
        "tracking": {"figures": False},
    }


def sweep_here(keys, out, overrides=(), pool=None, pooling=True, reader=None):
    """The studies alone, in this process and without MLflow."""
    config = load_config(keys, overrides)
    subjects = find_subjects(config.data)
    folder = Folder.write(out, config, [subject.name for subject in subjects], None)
    reader, pool = reader or SubjectLoader(config), pool or InProcessPool()
    for subject in subjects:
        folder.journal.admit(subject.name, reader.first(subject).admission)
    Schedule(reader, subjects, folder.journal, lambda *_: None).run(pool)
    if pooling and (round_ := Pooling(config, reader, subjects, folder.journal)).is_due:
        round_.run(lambda: pool, lambda *_: None)
    folder.write_summary(folder.evaluate())
    return out


def journal_studies(out):
    """(subject, index) for each whole line of a study, repeats included."""
    path = Path(out, "journal.jsonl")
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    events = map(json.loads, lines)
    return [(each["subject"], each["index"]) for each in events if each["event"] == "study"]


def timeless_studies(out, subject):
    clocked = {"stage_seconds": True, "groups": {"__all__": {"seconds"}}}
    return [s.model_dump(exclude=clocked) for s in Folder.open(out).journal.result(subject).studies]


def assert_same_subjects(out, unbroken, subjects):
    """Every candidate's score and every decoder's bytes, with no study written twice."""

    def own(folder, subject):
        """Without the note that counts the cohort."""
        found = summary(folder)["subjects"][subject]
        return found | {"notes": [note for note in found["notes"] if "pooling needs" not in note]}

    for subject in subjects:
        assert own(out, subject) == own(unbroken, subject)
        assert timeless_studies(out, subject) == timeless_studies(unbroken, subject) != []
    assert set(Counter(journal_studies(out)).values()) == {1}


def assert_same_results(out, unbroken):
    assert Path(out, "summary.json").read_bytes() == Path(unbroken, "summary.json").read_bytes()
    assert_same_subjects(out, unbroken, SUBJECTS)


def wait_until(condition, seconds=300):
    """A condition that is slow to check is checked seldom, to leave the cores to what it awaits."""
    deadline = time.monotonic() + seconds
    while (asked := time.monotonic()) < deadline:
        if value := condition():
            return value
        time.sleep(min(0.05 + 2 * (time.monotonic() - asked), 0.5))
    raise AssertionError("waited in vain")


@dataclass(frozen=True)
class Start:
    study: tuple[str, int]
    function: str
    pid: int


class Tripwire:
    """The test's side of ``tripwire.py``."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        tests = Path(__file__).parents[1]
        scripts = (tests / "startup" / "sitecustomize.py", tests / "driver" / "tripwire.py")
        (folder / "sitecustomize.py").write_text("".join(path.read_text() for path in scripts))

    def environment(self, seen_as=None):
        folder = str(seen_as or self.folder)
        search_path = filter(None, [folder, os.environ.get("PYTHONPATH")])
        return {"TRIPWIRE": folder, "PYTHONPATH": os.pathsep.join(search_path)}

    def set(self, action, subject):
        (self.folder / f"{action}-{subject}").touch()

    def clear(self):
        for pattern in ("hold-*", "crash-*"):
            for path in self.folder.glob(pattern):
                path.unlink()

    def forget(self):
        (self.folder / "started").unlink(missing_ok=True)

    def starts(self, subject=None):
        path = self.folder / "started"
        rows = map(str.split, path.read_text().split("\n")[:-1] if path.exists() else [])
        starts = [Start((name, int(index)), call, int(pid)) for name, index, call, pid in rows]
        return [start for start in starts if subject in (None, start.study[0])]


class Command:
    """``sweep`` in the background. Whatever it starts inherits a mark, by which it is found."""

    def __init__(self, folder, *arguments, environment=(), prefix=()):
        self._mark = uuid.uuid4().hex
        self._log = Path(folder, f"{self._mark}.log")
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*map(str, prefix), SWEEP, *map(str, arguments)],
                env={**os.environ, **dict(environment), "SWEEP_TEST_MARK": self._mark},
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._seen = set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition):
        """Waits while the command runs."""

        def check():
            is_running, value = self.process.poll() is None, condition()
            assert value or is_running, self.output
            return value

        return wait_until(check)

    def processes(self):
        """Ray's workers overwrite their environment with a title, so children are remembered."""
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("SWEEP_TEST_MARK") == self._mark:
                    self._seen |= {process, *process.children(recursive=True)}
        return [process for process in self._seen if _is_alive(process)]

    def named(self, text):
        found = []
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                found += [process] * (text in " ".join(process.cmdline()[:4]))
        return found

    def finish(self, status=0):
        self.process.wait(600)
        assert "Traceback" not in self.output, self.output
        assert self.process.returncode == status, self.output
        assert self.processes() == []
        return self.output


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
