"""The commands that start MLflow's servers, and the saved view of a sweep's runs table."""

import json
import os
import sys
import time
from pathlib import Path

from sweep.results.store_location import LOCAL_ARTIFACTS, SAFE_SETTINGS
from sweep.search.picks import BEST, COMPACT, RULES

_COLUMNS = (
    *(f"metrics.`percent/{pick}`" for pick in RULES),
    f"metrics.`{COMPACT}_n_electrodes`",
    *(f"tags.`{key}`" for key in ("verdict", "warnings", "decoder")),
)


def server_command(uri: str, folder: Path, port: int) -> tuple[list[str], dict[str, str]]:
    """Return the command and environment that start MLflow's interface, on loopback alone."""
    command = [sys.executable, "-m", "mlflow", "server", "--workers", "1", "--no-serve-artifacts"]
    command += ["--host", "127.0.0.1", "--port", str(port)]
    command += ["--default-artifact-root", (folder / LOCAL_ARTIFACTS).as_uri()]
    settings = {
        "MLFLOW_BACKEND_STORE_URI": uri,  # it may hold a password, which a command line would show
        "MLFLOW_REGISTRY_STORE_URI": uri,
        "MLFLOW_SERVER_ALLOWED_HOSTS": "127.0.0.1:*,localhost:*",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    return command, {**os.environ, **SAFE_SETTINGS, **settings}


def model_command(uri: str, store: str, port: int) -> tuple[list[str], dict[str, str]]:
    """Return the command and environment that serve one model on loopback, with this Python."""
    command = [sys.executable, "-m", "mlflow", "models", "serve", "--model-uri", uri]
    command += ["--env-manager", "local", "--host", "127.0.0.1", "--port", str(port)]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    stores = dict.fromkeys(("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"), store)
    return command, {**os.environ, **SAFE_SETTINGS, **stores, "PATH": path}


def saved_view(name: str, sweep_id: str, parent: str) -> tuple[str, str]:
    """Return the key and value of the experiment tag that saves a view in MLflow's interface: the
    sweep's subjects, best first, with their accuracies and warnings."""
    state = {
        "searchFilter": f"tags.kind = 'subject' and tags.`sweep.id` = '{sweep_id}'",
        "orderByKey": f"metrics.`percent/{BEST}`",
        "orderByAsc": False,
        "selectedColumns": _COLUMNS,
        "runsExpanded": {parent: True},
    }
    view = {"name": f"Subjects of {name}", "createdAt": int(1000 * time.time())}
    return f"mlflow.sharedViewState.{sweep_id}", json.dumps(view | {"state": json.dumps(state)})


def runs_table_url(server: str, experiment: str | None, sweep_id: str) -> str:
    if experiment is None:
        return server
    query = f"workflowType=machine_learning&viewStateShareKey={sweep_id}"
    return f"{server.rstrip('/')}/#/experiments/{experiment}/runs?{query}"
