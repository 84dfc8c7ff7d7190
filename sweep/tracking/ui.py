"""Serving a local store, and the address at which its runs table reads best."""

import os
import sys
from pathlib import Path
from urllib.parse import quote, urlencode

from sweep.tracking.location import LOCAL_ARTIFACTS, SAFE_SETTINGS

_COLUMNS = (
    *(f"metrics.`{key}`" for key in ("accuracy", "compact_accuracy", "ensemble_accuracy")),
    *(f"metrics.`{key}`" for key in ("reference_accuracy", "n_electrodes")),
    *(f"tags.`{key}`" for key in ("verdict", "decoder")),
)


def server_command(uri: str, folder: Path, port: int) -> tuple[list[str], dict[str, str]]:
    """The command and environment of a server that answers on loopback alone."""
    command = [sys.executable, "-m", "mlflow", "server"]
    command += [
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
        "--no-serve-artifacts",
    ]
    command += ["--default-artifact-root", (folder / LOCAL_ARTIFACTS).as_uri()]
    settings = {
        "MLFLOW_BACKEND_STORE_URI": uri,  # it may hold a password, which a command line would show
        "MLFLOW_SERVER_ALLOWED_HOSTS": "127.0.0.1:*,localhost:*",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    return command, {**os.environ, **SAFE_SETTINGS, **settings}


def runs_table_url(server: str, experiment: str | None, sweep_id: str) -> str:
    """The sweep's subjects, best first, with the columns that matter."""
    if experiment is None:
        return server
    view = {
        "searchFilter": f"tags.kind = 'subject' and tags.`sweep.id` = '{sweep_id}'",
        "orderByKey": "metrics.`accuracy`",
        "orderByAsc": "false",
        "selectedColumns": ",".join(_COLUMNS),
    }
    return (
        f"{server.rstrip('/')}/#/experiments/{experiment}/runs?{urlencode(view, quote_via=quote)}"
    )
