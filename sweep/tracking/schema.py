"""Checking that an MLflow database's schema is that of the installed MLflow.

Unchecked, MLflow silently migrates some older databases, which older releases then cannot open.
"""

import logging
import sqlite3
import tempfile
from contextlib import closing
from functools import cache
from importlib import metadata
from pathlib import Path

import filelock
import sqlalchemy
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from sweep.results.store_location import is_own_store, local_uri, sqlite_path, without_password
from sweep.runtime.errors import SweepError

logger = logging.getLogger("sweep")


@cache
def _revisions() -> list[str]:
    """List the database schema revisions that the installed MLflow knows, the newest first."""
    folder = metadata.distribution("mlflow-skinny").locate_file("mlflow/store/db_migrations")
    return [script.revision for script in ScriptDirectory(str(folder)).walk_revisions()]


def _revision(uri: str) -> str | None:
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        return MigrationContext.configure(connection).get_current_revision()


def check_schema(uri: str) -> None:
    """Refuse an MLflow database whose schema is another release's, since others may use it. An
    output folder's own store is upgraded instead, if it is older."""
    path, release = sqlite_path(uri), metadata.version("mlflow")
    if (path and not path.exists()) or (found := _revision(uri)) in (None, _revisions()[0]):
        return
    place = path or without_password(uri)
    if found not in _revisions():
        raise SweepError(
            f"{place}: a newer MLflow than this one, {release}, has written it (schema {found}). "
            "Upgrade MLflow here."
        )
    if path is None or not is_own_store(path):
        raise SweepError(
            f"{place}: an older MLflow than this one, {release}, has written it (schema {found}). "
            f"Back it up and run `mlflow db upgrade {without_password(uri)}`, after which the "
            "older one cannot open it; or give the address of its server."
        )
    with filelock.FileLock(path.with_name(".store-lock")):
        if _revision(uri) == found:
            _upgrade(path, path.with_name(f"{path.name}.before-{release}"))


def _upgrade(path: Path, backup: Path) -> None:
    """Back up an SQLite store, and migrate it by way of a copy: a migration cut short ruins it."""
    from mlflow.db import upgrade

    with tempfile.TemporaryDirectory(prefix=".new-store-", dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        for copy in (backup, draft):
            with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(copy)) as new:
                old.backup(new)
        upgrade.main([local_uri(draft.parent)], standalone_mode=False)
        draft.replace(path)
    logger.warning(
        "%s was upgraded to this MLflow's schema. The old store is %s.", path, backup.name
    )
