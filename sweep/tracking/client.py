"""A connection to MLflow that contacts nothing else, and gives up quickly."""

import json
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from sweep.results.store_location import (
    LOCAL_STORE,
    SAFE_SETTINGS,
    local_uri,
    without_password,
)
from sweep.runtime.errors import SweepError
from sweep.tracking.faults import explain

os.environ.update(SAFE_SETTINGS)
for _name, _value in {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",  # a blind retry can create a run twice
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}.items():
    os.environ.setdefault(_name, _value)

import mlflow  # noqa: E402
from mlflow.entities import Metric, Param, Run, RunTag  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402

from sweep.tracking.schema import check_schema  # noqa: E402

_BATCH, _PARAMS_BATCH, _LONGEST_VALUE = 1000, 100, 6000
_EXPORTED = ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI")
_DRAFT_STORE = ".new-store-"


def connect(uri: str) -> mlflow.MlflowClient:
    parts = urlsplit(uri)
    if parts.scheme in ("http", "https") and parts.password is not None:
        os.environ["MLFLOW_TRACKING_USERNAME"] = unquote(parts.username or "")
        os.environ["MLFLOW_TRACKING_PASSWORD"] = unquote(parts.password)
        uri = without_password(uri)
    logging.getLogger("alembic").setLevel(logging.WARNING)
    if not uri.startswith(("http", "databricks")):
        check_schema(uri)
    ambient = {name: os.environ[name] for name in _EXPORTED if name in os.environ}
    mlflow.set_tracking_uri(uri)  # artifact repositories read these, not the client's
    mlflow.set_registry_uri(uri)
    for name in _EXPORTED:  # or a later sweep of this process would be recorded there
        os.environ.pop(name, None)
    os.environ.update(ambient)
    return mlflow.MlflowClient(uri, uri)


def ensure_local_store(folder: Path) -> None:
    """MLflow cannot open a store whose making was cut short, so it is made aside and moved in."""
    if (folder / LOCAL_STORE).exists():
        return
    for stale in folder.glob(f"{_DRAFT_STORE}*"):
        shutil.rmtree(stale, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=_DRAFT_STORE, dir=folder) as draft:
        connect(local_uri(Path(draft))).search_experiments(max_results=1)
        Path(draft, LOCAL_STORE).replace(folder / LOCAL_STORE)


@contextmanager
def talking_to(uri: str) -> Iterator[mlflow.MlflowClient]:
    """A client whose faults become errors for the user."""
    try:
        yield connect(uri)
    except SweepError:
        raise
    except Exception as error:
        raise SweepError(f"MLflow at {without_password(uri)}: {explain(error, uri).text}") from None


def is_absent(error: MlflowException) -> bool:
    return error.error_code == "RESOURCE_DOES_NOT_EXIST" or "not found" in error.message


def tagged_runs(
    client: mlflow.MlflowClient, experiment: str, tags: Mapping[str, str], status: str | None = None
) -> list[Run]:
    """Oldest first. Values must be our own digests and words: they go into a query."""
    query = " and ".join(f"tags.`{key}` = '{value}'" for key, value in tags.items())
    query += f" and attributes.status = '{status}'" if status else ""
    return list(client.search_runs([experiment], query, order_by=["attributes.start_time ASC"]))


def text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def log_values(
    client: mlflow.MlflowClient,
    run: Run,
    params: Mapping[str, Any] | None = None,
    metrics: Iterable[tuple[str, float, int]] = (),
    tags: Mapping[str, Any] | None = None,
) -> None:
    """Metrics are (key, value, step). They take the run's own start as their time, which makes
    logging them again a no-op."""
    run_id, start = run.info.run_id, run.info.start_time
    new = [
        Param(key, text(value)[:_LONGEST_VALUE])
        for key, value in (params or {}).items()
        if key not in run.data.params
    ]
    for first in range(0, len(new), _PARAMS_BATCH):
        client.log_batch(run_id, params=new[first : first + _PARAMS_BATCH])
    points = [Metric(key, float(value), start, step) for key, value, step in metrics]
    for first in range(0, len(points), _BATCH):
        client.log_batch(run_id, metrics=points[first : first + _BATCH])
    if tags:
        labels = [RunTag(key, text(value)[:_LONGEST_VALUE]) for key, value in tags.items()]
        client.log_batch(run_id, tags=labels)


def log_files(client: mlflow.MlflowClient, run: Run, files: Mapping[str, bytes | str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            path = Path(folder, name)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        client.log_artifacts(run.info.run_id, folder)
