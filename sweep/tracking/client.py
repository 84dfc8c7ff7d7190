"""A connection to MLflow that contacts nothing else, and gives up quickly."""

import json
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from sweep.results.store_location import LOCAL_STORE, SAFE_SETTINGS, local_uri, without_password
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

# The other modules take MLflow's names from here, so that the settings above come first.
import mlflow  # noqa: E402
from mlflow import entities  # noqa: E402, F401
from mlflow.entities import Run  # noqa: E402, F401
from mlflow.exceptions import MlflowException  # noqa: E402, F401

from sweep.tracking.schema import check_schema  # noqa: E402

_EXPORTED = ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI")
_DRAFT_STORE = ".new-store-"


def connect(uri: str) -> mlflow.MlflowClient:
    """Return a client for the MLflow store at ``uri``, after checking a database's schema."""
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
    """Create the output folder's MLflow store if it has none. It is made aside and then moved in,
    because MLflow cannot open a store whose creation was cut short."""
    if (folder / LOCAL_STORE).exists():
        return
    for stale in folder.glob(f"{_DRAFT_STORE}*"):
        shutil.rmtree(stale, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=_DRAFT_STORE, dir=folder) as draft:
        connect(local_uri(Path(draft))).search_experiments(max_results=1)
        Path(draft, LOCAL_STORE).replace(folder / LOCAL_STORE)


@contextmanager
def talking_to(uri: str) -> Iterator[mlflow.MlflowClient]:
    """Yield an MLflow client, and turn any exception in the block into an error for the user."""
    try:
        yield connect(uri)
    except SweepError:
        raise
    except Exception as error:
        raise SweepError(f"MLflow at {without_password(uri)}: {explain(error, uri).text}") from None


def text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
