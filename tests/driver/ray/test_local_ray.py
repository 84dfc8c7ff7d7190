"""Sweeps on a Ray of their own, and what may befall their processes."""

import ipaddress
import os
import re
import signal
from collections import Counter

import psutil
import pytest

from sweep.results.store_location import SAFE_SETTINGS, local_uri
from sweep.tracking.client import connect
from tests.commands import summary
from tests.driver.faults import (
    STUDIES,
    assert_same_results,
    assert_same_subjects,
    journal_studies,
    wait_until,
)
from tests.driver.records import assert_whole_record, statuses

pytestmark = pytest.mark.slow

OWN_LINES = (
    r"(Reading recordings|Searching|Recording in MLflow): \d+ of \d+.*|Starting Ray"
    r"|sim01, .*pooling needs 4 people.*"
)


def test_two_workers_give_the_same_results_quietly_and_on_loopback_alone(
    start, out, unbroken, tripwire, tmp_path, require, require_programs, monkeypatch
):
    require(os.geteuid() == 0, "needs root")
    require_programs("strace", "unshare", "ip")
    for name in [*SAFE_SETTINGS, *(name for name in os.environ if name.startswith("RAY_"))]:
        monkeypatch.delenv(name, raising=False)
    (home := tmp_path / "home").mkdir()
    trace = tmp_path / "trace"
    # strace ends only when every process that it follows has, so none can outlive the command.
    prefix = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    prefix += ["strace", "-f", "--seccomp-bpf", "-qq", "-yy", "-o", trace, "-e", "signal=none"]
    prefix += ["-e", "trace=connect,bind,listen,sendmmsg"]

    with start("--workers", 2, prefix=prefix, environment={"HOME": str(home)}) as command:
        output = command.finish()

    assert_same_results(out, unbroken)
    assert_whole_record(connect(local_uri(out)), out)
    assert Counter(each.study for each in tripwire.starts()) == dict.fromkeys(STUDIES, 1)
    assert len({each.pid for each in tripwire.starts()}) <= 2
    before_table = output[: output.index("Subject ")].splitlines()
    assert [line for line in before_table if not re.fullmatch(OWN_LINES, line)] == []
    assert not re.search(r"\b(ray|tune|pid|INFO|WARNING)\b", output.replace(str(tmp_path), ""))
    assert not (home / ".ray").exists()

    calls = trace.read_text().splitlines()
    connected = [line for line in calls if re.search(r" connect\(.*AF_INET", line)]
    listening = [line for line in calls if re.search(r" listen\(\d+<TCP", line)]
    assert connected
    assert listening
    assert [line for line in connected if not _is_loopback(r'"([\da-f.:]+)"', line)] == []
    assert [
        line for line in listening if not _is_loopback(r":\[\[?([\da-f.:]+?)\]?:\d+\]", line)
    ] == []
    assert [line for line in calls if "htons(53)" in line] == []


def _is_loopback(pattern, line):
    found = re.search(pattern, line)
    return found and ipaddress.ip_address(found[1].removeprefix("::ffff:")).is_loopback


def test_a_killed_worker_is_replaced_and_a_study_that_always_crashes_fails_its_subject_alone(
    start, out, with_store, unbroken, tripwire
):
    tripwire.set("hold", "sim01")
    tripwire.set("crash", "sim03-1")
    with start("--workers", 1) as command:
        [first] = command.until(tripwire.starts)
        [depot] = command.named("ray::Depot")
        # With more arenas, a worker's memory grows with every study.
        assert psutil.Process(first.pid).environ()["MALLOC_ARENA_MAX"] == "1"
        depot.kill()
        os.kill(first.pid, signal.SIGKILL)
        (tripwire.folder / "hold-sim01").unlink()
        output = command.finish(status=1)

    assert_same_subjects(out, unbroken, ["sim01", "sim02"])
    assert [each.study for each in tripwire.starts()].count(first.study) == 2
    assert Counter(each.study[1] for each in tripwire.starts("sim03")) == {0: 1, 1: 4, 2: 1}
    assert "its worker died, in each of 4 tries" in summary(out)["subjects"]["sim03"]["error"]
    assert "sim03 failed" in output
    assert ("sim03", "FAILED") in statuses(connect(local_uri(out)))

    tripwire.clear()
    with start("--in-process") as command:
        command.finish()
    assert_same_results(out, unbroken)
    assert_whole_record(connect(local_uri(out)), out)


def test_a_sweep_that_is_killed_then_interrupted_then_loses_ray_resumes_each_time(
    start, out, with_store, unbroken, tripwire
):
    def begin(held):
        tripwire.clear()
        tripwire.forget()
        tripwire.set("hold", held)
        return start("--workers", 1)

    with begin("sim02") as command:
        command.until(lambda: journal_studies(out) and tripwire.starts("sim02"))
        assert command.named("raylet")
        command.process.kill()
        wait_until(lambda: not command.processes(), 60)

    kept = set(journal_studies(out))
    with begin("sim03") as command:
        command.until(lambda: tripwire.starts("sim03"))
        assert command.named("raylet")
        os.killpg(command.process.pid, signal.SIGINT)  # as a terminal does
        command.process.wait(60)
        assert "run the same command again to resume" in command.finish(status=130)
    assert not kept & {each.study for each in tripwire.starts()}
    assert summary(out)["subjects"]["sim03"] == {"status": "pending"}

    with begin("sim03") as command:
        command.until(lambda: tripwire.starts("sim03"))
        [raylet] = command.named("raylet/raylet")
        raylet.kill()
        assert re.search("Error: Ray .* resume", command.finish(status=2))

    kept = set(journal_studies(out))
    tripwire.clear()
    tripwire.forget()
    with start("--in-process") as command:
        command.finish()
    assert sorted(each.study for each in tripwire.starts()) == sorted(STUDIES - kept)
    assert_same_results(out, unbroken)
    assert_whole_record(connect(local_uri(out)), out)

    files = [out / "journal.jsonl", out / "mlflow.db", *(out / "logs").iterdir()]
    before = [path.stat().st_mtime_ns for path in files]
    with start("--workers", 2) as command:
        command.finish()
    assert [path.stat().st_mtime_ns for path in files] == before  # each host rewrites its log
