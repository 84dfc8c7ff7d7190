"""Real MLflow stores and servers for tests, with the product's safe settings."""

import contextlib
import signal
import subprocess

from sweep.results.store_location import local_uri
from sweep.tracking.client import connect
from tests.commands import SWEEP


def store_of(out):
    return connect(local_uri(out))


def runs_of(client, experiment):
    found = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    assert len({run.info.run_name for run in found}) == len(found)
    return {run.info.run_name: run for run in found}


@contextlib.contextmanager
def served(*arguments):
    """The address that ``sweep ui`` or ``sweep serve`` prints, while it serves."""
    with subprocess.Popen(
        [SWEEP, *map(str, arguments)], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            url = server.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            yield url
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
