"""Real MLflow stores and servers for tests, with the product's safe settings."""

import contextlib
import signal
import socket
import subprocess
import tempfile
import time
import urllib.request
from functools import cache
from pathlib import Path

import psutil

from sweep.config.loading import load_config
from sweep.results.folder import Folder
from sweep.results.store_location import LOCAL_STORE, local_uri
from sweep.tracking.client import connect, ensure_local_store
from tests.commands import SWEEP, sweep


@cache
def _empty_store():
    with tempfile.TemporaryDirectory() as folder:
        ensure_local_store(Path(folder))
        return Path(folder, LOCAL_STORE).read_bytes()


def add_store(folder):
    """Copy an empty store into ``folder``, and return its URI. Making one takes seconds."""
    (folder / LOCAL_STORE).write_bytes(_empty_store())
    return local_uri(folder)


def begun(out, config, *overrides):
    """Make ``out`` the folder of a sweep that has an empty store, and has done nothing else."""
    Folder.write(out, load_config(config, overrides), [], None)
    add_store(out)
    return out


def run_here(config, *overrides, out, status=0):
    """Run a new sweep without Ray, into a folder that has been given an empty store."""
    begun(out, config, *overrides)
    return sweep("run", config, *overrides, "--out", out, "--in-process", status=status)


def store_of(out):
    return connect(local_uri(out))


def runs_of(client, experiment):
    found = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    assert len({run.info.run_name for run in found}) == len(found)
    return {run.info.run_name: run for run in found}


class Served(str):
    """An address, with whatever else its server prints."""

    def __new__(cls, url, printed):
        self = super().__new__(cls, url)
        self.printed = printed
        return self


@contextlib.contextmanager
def served(*arguments, **options):
    """The address that ``sweep ui`` or ``sweep serve`` prints, while it serves."""
    with subprocess.Popen(
        [SWEEP, *map(str, arguments)], stdout=subprocess.PIPE, text=True, **options
    ) as server:
        try:
            url = server.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            yield Served(url, server.stdout)
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0


@contextlib.contextmanager
def serving(command_for, health):
    """The address of a server on loopback, once it answers."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command, settings = command_for(port)
    server, url = psutil.Popen(command, env=settings), f"http://127.0.0.1:{port}"
    try:
        for _ in range(1800):
            assert server.poll() is None
            with contextlib.suppress(OSError), urllib.request.urlopen(url + health):
                break
            time.sleep(0.1)
        yield url
    finally:
        for process in (server, *server.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                process.kill()
        server.wait()
