"""``sweep ui``: a server for the folder's own store, or the way to the one that it used."""

import logging
import os
import socket
import subprocess
import time
from collections.abc import Callable

from sweep.run.folder import Folder
from sweep.run.processes import Host, connect_to_driver, end_session
from sweep.runtime.errors import SweepError
from sweep.tracking.location import store_uri
from sweep.tracking.ui import runs_table_url, saved_view, server_command

logger = logging.getLogger("sweep")

_USUAL_PORT = 5000


def serve(folder: Folder, port: int | None, ready: Callable[[str], object]) -> None:
    """Calls ``ready`` with the address of the runs table, and serves until it is interrupted."""
    from sweep.tracking.client import talking_to
    from sweep.tracking.record import experiment_name

    uri = store_uri(None, folder.path, folder.config.tracking.uri)
    with talking_to(uri) as client:
        experiment = client.get_experiment_by_name(experiment_name(folder.config))
        if experiment:
            view = saved_view(folder.config.name, folder.manifest.id)
            client.set_experiment_tag(experiment.experiment_id, *view)
    identifier = experiment.experiment_id if experiment else None
    if uri.startswith("http"):
        ready(runs_table_url(folder.config.tracking.uri or uri, identifier, folder.manifest.id))
        return
    port = _free_port(port)
    logger.warning("Starting MLflow; Ctrl-C stops it.")
    command, environment = server_command(uri, folder.path, port)
    host = Host("sweep.run.viewer", environment, folder.path / "logs" / "ui.log")
    try:
        host.connection.send(command)
        while host.is_alive and not _answers(port):
            time.sleep(0.2)
        if host.is_alive:
            ready(runs_table_url(f"http://127.0.0.1:{port}", identifier, folder.manifest.id))
        while host.is_alive:
            time.sleep(0.5)
        raise SweepError(f"MLflow's server stopped; {host.log} may say why.")
    finally:
        host.close()


def _free_port(wanted: int | None) -> int:
    try:
        with socket.create_server(
            ("127.0.0.1", _USUAL_PORT if wanted is None else wanted)
        ) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if wanted is None:
            return _free_port(0)
        raise SweepError(f"--port {wanted} is taken or not allowed. Choose another.") from error


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _host_server() -> None:
    connection = connect_to_driver()
    server = subprocess.Popen(connection.recv())
    while server.poll() is None and not connection.poll(0.5):
        pass
    end_session(os.getpid())


if __name__ == "__main__":
    _host_server()
