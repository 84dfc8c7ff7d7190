"""MLflow's servers on loopback: its interface for a sweep, and one model for predictions."""

import json
import logging
import os
import shlex
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from sweep.driver.processes import Host, connect_to_driver, end_session
from sweep.results.folder import Folder
from sweep.results.store_location import store_uri, without_password
from sweep.runtime.core import DecoderCore
from sweep.runtime.errors import SweepError
from sweep.runtime.file.archive import decoder_from_bytes
from sweep.tracking.ui import model_command, runs_table_url, server_command

logger = logging.getLogger("sweep")

_UI_PORT, _MODEL_PORT = 5000, 5001

Ready = Callable[[str], object]


def serve_ui(folder: Folder, port: int | None, ready: Ready) -> None:
    """Serve MLflow's interface until interrupted, and call ``ready`` with the runs table's address.

    If the sweep was recorded on an MLflow server, start nothing, and give that server's address.
    """
    from sweep.tracking.client import talking_to
    from sweep.tracking.record import experiment_name

    uri = store_uri(None, folder.path, folder.config.tracking.uri)
    with talking_to(uri) as client:
        experiment = client.get_experiment_by_name(experiment_name(folder.config))
    identifier = experiment.experiment_id if experiment else None

    def ready_at(server: str) -> None:
        ready(runs_table_url(server, identifier, folder.manifest.id))

    if uri.startswith("http"):
        ready_at(without_password(uri))
        return
    port = _free_port(port, _UI_PORT)
    _serve(*server_command(uri, folder.path, port), port, ready_at)


def serve_model(uri: str, store: str, port: int | None, ready: Ready) -> None:
    """Serve the model ``uri`` of the MLflow ``store`` over HTTP until interrupted. Once it is up,
    call ``ready`` with its address, and again with instructions for posting trials."""
    from sweep.tracking.client import talking_to
    from sweep.tracking.models import example_trial
    from sweep.tracking.registry import download, resolve

    with talking_to(store) as client:
        if None not in (found := resolve(client, uri)):
            example = next(filter(None, found.values()), "models:/NAME-SUBJECT@ALIAS")
            raise SweepError(f"{uri}: it names a whole sweep. Serve one model, such as {example}.")
        decoder = decoder_from_bytes(download(uri), uri)
    port = _free_port(port, _MODEL_PORT)
    with tempfile.NamedTemporaryFile("w", prefix="request-", suffix=".json") as request:
        json.dump({"inputs": example_trial(decoder).tolist()}, request)
        request.flush()

        def ready_at(server: str) -> None:
            ready(f"{server}/invocations")
            ready(_instructions(decoder, f"{server}/invocations", request.name))

        _serve(*model_command(uri, store, port), port, ready_at)


def _instructions(decoder: DecoderCore, url: str, request: str) -> str:
    start, end = decoder.window[0] - decoder.lead_in / decoder.sfreq, decoder.window[1]
    return (
        f'POST {{"inputs": TRIALS}}, of the shape (trials, {len(decoder.channels)}, '
        f"{decoder.n_samples}): {', '.join(decoder.channels)}, unfiltered, in {decoder.unit} at "
        f"{decoder.sfreq:g} Hz, from {start:g} to {end:g} s after the cue. To try it on noise:\n"
        f"  curl {url} -H 'Content-Type: application/json' -d @{shlex.quote(request)}"
    )


def _serve(command: list[str], environment: dict[str, str], port: int, ready: Ready) -> None:
    logger.warning("Starting MLflow; Ctrl-C stops it.")
    with tempfile.TemporaryDirectory() as scratch:
        host = Host("sweep.serving.servers", environment, Path(scratch, "log"))
        try:
            host.connection.send(command)
            while host.is_alive and not _answers(port):
                time.sleep(0.2)
            if host.is_alive:
                ready(f"http://127.0.0.1:{port}")
            while host.is_alive:
                time.sleep(0.5)
            last_words = host.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise SweepError(f"MLflow's server stopped: {last_words}")
        finally:
            host.close()


def _free_port(wanted: int | None, usual: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", wanted or usual)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if usual and not wanted:
            return _free_port(None, 0)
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
