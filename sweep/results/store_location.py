"""Finding the MLflow store that records a sweep. Nothing here imports MLflow."""

import atexit
import contextlib
import os
import re
import shutil
import sqlite3
import tempfile
from pathlib import Path
from urllib.parse import quote, unquote

from sweep.runtime.errors import SweepError

MANIFEST = "sweep.json"
LOCAL_STORE = "mlflow.db"
LOCAL_ARTIFACTS = "mlartifacts"

SAFE_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
}
"""The environment variables that stop MLflow from sending telemetry and fetching a catalogue."""

_COPY = "sweep-store-"
_SCHEMES = ("http", "https", "sqlite", "postgresql", "mysql", "mssql", "databricks")
_PASSWORD = re.compile(r"(://[^/:@]*):(.*)@")
_ARTIFACT_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def local_uri(folder: Path) -> str:
    return "sqlite:///" + re.sub(r"[%?#]", lambda found: quote(found[0]), str(folder / LOCAL_STORE))


def checked_uri(uri: str) -> str:
    """Return a tracking URI, with an SQLite path made absolute. Raise ``SweepError`` if it names no
    server or database."""
    if re.split("[:+]", uri)[0] not in _SCHEMES:
        raise SweepError(
            f"tracking.uri: {without_password(uri)} is not a tracking server or a database. Give "
            "http://HOST:PORT, postgresql://… or sqlite:///FILE, or leave it out."
        )
    if uri.startswith("sqlite:///"):
        return "sqlite:///" + str(Path(uri.removeprefix("sqlite:///")).expanduser().absolute())
    return uri


def store_uri(
    given: str | None, folder: Path | None = None, recorded: str | None = None, writes: bool = False
) -> str:
    """Return the URI of the MLflow store to use: the one ``given`` by the user, else the one where
    the sweep was ``recorded``, else that in the output ``folder``, else the environment's."""
    ambient = os.environ.get("MLFLOW_TRACKING_URI")
    if not given and recorded:  # the folder keeps no password, but the environment may
        given = ambient if ambient and without_password(ambient) == recorded else recorded
    if uri := given or (None if folder else ambient):
        return _existing(checked_uri(uri), writes)
    if folder is None:
        raise SweepError(
            "Which registry? Give --tracking-uri, as a URI or a sweep's output folder, "
            "or set MLFLOW_TRACKING_URI."
        )
    if not (folder / LOCAL_STORE).exists():
        raise SweepError(f"{folder}: it has no MLflow store. Run the sweep again to record it.")
    return _existing(local_uri(folder), writes)


def sqlite_path(uri: str) -> Path | None:
    is_sqlite = uri.startswith("sqlite:///")
    return Path(unquote(uri.removeprefix("sqlite:///").partition("?")[0])) if is_sqlite else None


def is_own_store(path: Path) -> bool:
    """Tell whether an SQLite file is an output folder's MLflow store, or a temporary copy."""
    is_copy = path.parent.name.startswith(_COPY)
    return path.name == LOCAL_STORE and (is_copy or path.with_name(MANIFEST).exists())


def _existing(uri: str, writes: bool) -> str:
    """Check that an SQLite store exists, and return the URI to open. A read-only output folder is
    read through a temporary copy of its store, since MLflow writes even to read."""
    if (path := sqlite_path(uri)) is None:
        return uri
    if not path.is_file():
        raise SweepError(f"{path}: there is no such MLflow store. Check the path in its URI.")
    if _is_another_database(path):
        raise SweepError(f"{path}: it is a database, but no MLflow store. Check its URI.")
    if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        if is_own_store(path):
            follow_move(path.parent)
        return uri
    if writes:
        raise SweepError(f"{path}: it is read-only. Work on a copy of its folder.")
    if not is_own_store(path):
        return uri
    scratch = Path(tempfile.mkdtemp(prefix=_COPY))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    follow_move(path.parent, shutil.copyfile(path, scratch / LOCAL_STORE))
    return local_uri(scratch)


def _is_another_database(path: Path) -> bool:
    """Tell whether an SQLite file has tables but not MLflow's, which MLflow would add to it."""
    uri = f"{path.absolute().as_uri()}?mode=ro"
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(uri, uri=True)) as db,
    ):
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        return bool(tables) and "experiments" not in tables
    return False


def without_password(uri: str) -> str:
    if uri.startswith(("http://", "https://")):
        return re.sub(r"://.*@", "://", uri)
    return re.sub(r"([?&])password=[^&]*&?", r"\1", _PASSWORD.sub(r"\1@", uri)).rstrip("?&")


def scrub(text: str, uri: str | None) -> str:
    """Return ``text`` with the password in ``uri``, and MLflow's in the environment, masked."""
    secrets = [os.environ.get(f"MLFLOW_TRACKING_{name}") for name in ("PASSWORD", "TOKEN")]
    if found := _PASSWORD.search(uri or ""):
        secrets += [found[2], unquote(found[2])]
    for secret in filter(None, secrets):
        text = text.replace(secret, "***")
    return text


def follow_move(folder: Path, copy: Path | None = None) -> None:
    """Point the artifact paths in an output folder's MLflow store, or in its ``copy``, at the
    folder's present place. MLflow stores them as absolute paths, which a move breaks."""
    if not (folder / LOCAL_STORE).exists():
        return
    here = (folder / LOCAL_ARTIFACTS).as_uri()
    # A store that is new, read-only or busy is left as it is.
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(copy or folder / LOCAL_STORE)) as store,
        store,
    ):
        places = {place for (place,) in store.execute("SELECT artifact_location FROM experiments")}
        for old in places - {here}:
            if not (old.startswith("file:") and old.endswith(f"/{LOCAL_ARTIFACTS}")):
                continue
            for table, column in _ARTIFACT_COLUMNS:
                store.execute(
                    f"UPDATE {table} SET {column} = :here || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old",
                    {"here": here, "old": old},
                )
