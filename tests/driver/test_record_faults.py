"""Faults of MLflow, the disk and the output folder, in sweeps that need no Ray."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import urllib.request
from pathlib import Path

import numpy as np
import pytest

from sweep import load_decoder
from sweep.driver.processes import end_session
from sweep.results.store_location import local_uri
from sweep.tracking.client import connect, mlflow
from sweep.tracking.ui import server_command
from tests.commands import summary, sweep
from tests.driver.faults import (
    STUDIES,
    assert_same_results,
    assert_same_subjects,
    journal_studies,
    wait_until,
)
from tests.driver.records import all_runs, assert_whole_record, statuses
from tests.stores import add_store

pytestmark = pytest.mark.slow


class Server:
    """An MLflow server that keeps its port and its store when it is killed and started again."""

    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        self.uri, self._folder, self._process = f"http://127.0.0.1:{self._port}", folder, None

    def start(self):
        command, environment = server_command(local_uri(self._folder), self._folder, self._port)
        with (self._folder / "server.log").open("ab") as log:
            self._process = subprocess.Popen(
                command, env=environment, stdout=log, stderr=log, start_new_session=True
            )
        wait_until(self._answers)

    def _answers(self):
        assert self._process.poll() is None, (self._folder / "server.log").read_text()
        with contextlib.suppress(OSError), urllib.request.urlopen(f"{self.uri}/health", timeout=5):
            return True

    def signal(self, number):
        os.killpg(self._process.pid, number)

    def kill(self):
        if self._process:
            end_session(self._process.pid)
            self._process.wait()
            self._process = None


@pytest.fixture
def server(tmp_path):
    (tmp_path / "server").mkdir()
    add_store(tmp_path / "server")
    server = Server(tmp_path / "server")
    yield server
    server.kill()


def test_the_record_catches_up_after_mlflow_is_down_at_the_start_and_midway(
    start, out, unbroken, tripwire, server
):
    uri = "tracking.uri=" + server.uri.replace("//", "//someone:hunter2@")
    with start("--in-process", uri, "data.subjects=[sim01]") as command:
        output = command.finish()
    assert "The record in MLflow is behind: it does not answer" in output
    assert_same_subjects(out, unbroken, ["sim01"])

    server.start()
    tripwire.forget()
    tripwire.set("hold", "sim02")
    with start("--in-process", uri) as command:
        command.until(lambda: ("sim01", "RUNNING") in statuses(connect(server.uri)))
        server.kill()
        tripwire.clear()
        output += command.finish()
    assert output.count("The record in MLflow is behind") == 2
    assert_same_results(out, unbroken)
    assert not tripwire.starts("sim01")  # the added subjects ran alone

    server.start()
    tripwire.forget()
    with start("--in-process", uri) as command:
        assert "behind" not in command.finish()
    assert tripwire.starts() == []
    assert_whole_record(connect(server.uri), out)
    assert "hunter2" not in output
    for path in [*out.rglob("*"), *(out.parent / "server").rglob("*")]:
        assert path.is_dir() or b"hunter2" not in path.read_bytes(), path


def test_studies_go_on_while_mlflow_hangs_and_the_record_catches_up_in_the_same_run(
    start, out, unbroken, tripwire, server
):
    server.start()
    for subject in ("sim02", "sim03"):
        tripwire.set("hold", subject)
    settings = {"MLFLOW_TRACKING_URI": server.uri, "MLFLOW_HTTP_REQUEST_TIMEOUT": "5"}
    with start("--in-process", environment=settings) as command:
        command.until(lambda: len(all_runs(connect(server.uri))) == 2)
        server.signal(signal.SIGSTOP)
        (tripwire.folder / "hold-sim02").unlink()
        command.until(lambda: len(journal_studies(out)) == 6)
        command.until(lambda: "timed out" in (out / "logs" / "mlflow.log").read_text())
        server.signal(signal.SIGCONT)
        tripwire.clear()
        assert "MLflow: it does not answer" in command.finish()
    assert_same_results(out, unbroken)
    assert_whole_record(connect(server.uri), out)


def test_a_sweep_survives_the_death_of_all_its_processes_at_every_stage(start, out, unbroken):
    def store_is_half_made():
        return any(path.stat().st_size for path in out.rglob("mlflow.db"))

    moments = [
        (out / "sweep.json").exists,
        lambda: journal_studies(out),
        store_is_half_made,
        lambda: list(out.rglob("decoder.sweep")),
    ]
    for moment in moments:
        with start("--in-process") as command:  # which kills them all as it ends
            command.until(moment)
    with (out / "journal.jsonl").open("r+b") as journal:  # as if the last write was cut short
        journal.truncate(journal.seek(-100, os.SEEK_END))

    with start("--in-process") as command:
        command.finish()

    assert_same_results(out, unbroken)
    assert_whole_record(connect(local_uri(out)), out)
    assert not [*out.glob(".new-store*"), *out.glob(".*.part")]


@pytest.fixture
def small_disk(tmp_path, require):
    """A file system in a namespace of its own. Gives the prefix that enters it, and its folder."""
    require(os.geteuid() == 0, "needs root")
    (folder := tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=16m none "$0" && echo mounted && read -r'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "--mount", "bash", "-c", script, folder], **pipes) as keeper:
        assert keeper.stdout.readline()
        yield ["nsenter", "-t", keeper.pid, "-m", f"--wdns={tmp_path}"], folder, keeper.pid


def test_a_full_disk_stops_the_sweep_clearly_and_it_resumes(
    start, out, unbroken, tripwire, small_disk
):
    enter, disk, keeper = small_disk
    seen = Path(f"/proc/{keeper}/root{disk}")
    tripwire.set("hold", "sim02")
    with start("--in-process", out=disk / "out", prefix=enter) as command:
        command.until(lambda: tripwire.starts("sim02") and list(seen.rglob("decoder.sweep")))
        with pytest.raises(OSError, match="No space"):
            (seen / "ballast").write_bytes(bytes(16 << 20))
        tripwire.clear()
        output = command.finish(status=2)
    assert "cannot be written: No space left on device" in output
    assert "same command to resume" in output
    kept = set(journal_studies(seen / "out"))
    assert {study for study in STUDIES if study[0] == "sim01"} <= kept < STUDIES

    (seen / "ballast").unlink()
    tripwire.forget()
    with start("--in-process", out=disk / "out", prefix=enter) as command:
        command.finish()

    assert sorted(each.study for each in tripwire.starts()) == sorted(STUDIES - kept)
    shutil.copytree(seen / "out", out)
    assert_same_results(out, unbroken)
    assert_whole_record(connect(local_uri(out)), out)


def test_a_copied_and_a_moved_folder_can_be_reviewed_exported_and_resumed(
    start, out, with_store, unbroken, tripwire, tmp_path
):
    with start("--in-process", "data.subjects=[sim01]") as command:
        command.finish()
    copy, moved = tmp_path / "a copy, 100% #1", tmp_path / "déplacé"
    shutil.copytree(out, copy)
    out.rename(moved)

    tripwire.forget()
    with start("--in-process", out=copy) as command:
        command.finish()
    assert not tripwire.starts("sim01")
    assert_same_results(copy, unbroken)
    assert_whole_record(connect(local_uri(copy)), copy)
    assert not out.exists()
    assert list(summary(moved)["subjects"]) == ["sim01"]

    shutil.rmtree(copy)
    assert "sim01" in sweep("best", moved).stdout
    sweep("export", moved, "--subject", "sim01", "--to", tmp_path / "decoder.sweep")
    client = connect(local_uri(moved))
    assert_whole_record(client, moved)
    [model] = client.search_logged_models([all_runs(client)[0].info.experiment_id], "name = 'best'")
    decoder = load_decoder(tmp_path / "decoder.sweep")
    trials = np.random.default_rng(0).normal(0, 1e-5, (5, len(decoder.channels), decoder.n_samples))
    predicted = mlflow.pyfunc.load_model(model.model_uri).predict(trials)
    assert list(predicted) == list(decoder.predict(trials))
