"""The output folder: what made it, its journal and its summary. docs/output.md gives the format."""

import json
import os
import platform
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import filelock
from pydantic import ValidationError

from sweep.config.defaults import Defaults
from sweep.config.schema import Config
from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.results.grading import evaluate_subject
from sweep.results.journal import Journal
from sweep.results.migration import migrated
from sweep.results.pooling import pooling_summary
from sweep.results.store_location import LOCAL_STORE, MANIFEST, follow_move, without_password
from sweep.results.summary import summary_of
from sweep.runtime.errors import SweepError
from sweep.runtime.storage import write_whole
from sweep.search.results import Stored, SubjectResult
from sweep.version import NUMERICAL_LIBRARIES, version

FORMAT = 2

JOURNAL, SUMMARY = "journal.jsonl", "summary.json"
_LIBRARIES = (*NUMERICAL_LIBRARIES, "mne", "ray", "mlflow")


class Manifest(Stored):
    """The contents of ``sweep.json``: the config, subjects and library versions of a sweep."""

    format: int = FORMAT
    id: str
    """A random id, by which this sweep's MLflow runs are found."""
    config: dict[str, Any]
    defaults: dict[str, Any]
    """The defaults in force when the sweep began, for the keys that its config leaves out."""
    subjects: list[str]
    versions: dict[str, str]


class Folder:
    """A sweep's output folder, with its config and its journal of results."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        self.config = Config.model_validate(manifest.config).under(Defaults(**manifest.defaults))
        self.journal = Journal(path / JOURNAL)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        path = Path(path).absolute()
        try:
            keys = json.loads((path / MANIFEST).read_bytes())
            if keys["format"] > FORMAT:
                raise SweepError(
                    f"{path}: its format is {keys['format']}, newer than the format {FORMAT} "
                    "that this release reads. Upgrade sweep."
                )
            folder = cls(path, Manifest.model_validate(migrated(keys)))
        except (FileNotFoundError, NotADirectoryError):
            raise SweepError(
                f"{path}: not the output folder of a sweep, since it has no {MANIFEST}. "
                "Give the folder that `sweep run` named."
            ) from None
        except OSError as error:
            raise SweepError(f"{error.filename}: cannot be read: {error.strerror}.") from error
        except (json.JSONDecodeError, UnicodeError, ValidationError, KeyError, TypeError) as error:
            raise SweepError(
                f"{path / MANIFEST}: damaged. Restore it, or sweep again into another folder."
            ) from error
        follow_move(path)
        return folder

    @classmethod
    def write(cls, path: Path, config: Config, subjects: list[str], earlier: Self | None) -> Self:
        """Write a new folder's ``sweep.json``, or update that of the ``earlier`` sweep with the
        present config and subjects, and return the folder."""
        keys = config.model_dump(mode="json", by_alias=True, exclude_unset=True)
        if config.tracking.uri:
            keys["tracking"]["uri"] = without_password(config.tracking.uri)
        defaults = config.defaults.model_dump(mode="json", by_alias=True, exclude_unset=True)
        lasting = {"id": uuid.uuid4().hex, "defaults": defaults, "versions": _versions()}
        if earlier:
            lasting = earlier.manifest.model_dump(include=set(lasting))
        manifest = Manifest.model_validate(lasting | {"config": keys, "subjects": subjects})
        if not earlier or manifest != earlier.manifest:
            write_whole(path / MANIFEST, manifest.model_dump_json(indent=2).encode())
        return cls(path, manifest)

    @property
    def subjects(self) -> list[str]:
        return self.manifest.subjects

    def known_subject(self, subject: str) -> str:
        if subject not in self.subjects:
            raise SweepError(
                f"{self.path}: there is no subject {subject}. "
                f"Choose from {', '.join(self.subjects)}."
            )
        return subject

    def upgrades(self) -> list[str]:
        """Describe each library that affects results and changed version during the sweep."""
        before, now = self.manifest.versions, _versions()
        return [
            f"{name} {before.get(name)} (now {now[name]})"
            for name in ("sweep", *NUMERICAL_LIBRARIES)
            if before.get(name) != now[name]
        ]

    def discard_drafts(self) -> None:
        """Delete the half-written files of a killed process. The caller must hold the lock."""
        for draft in self.path.glob(f".{'[0-9a-f]' * 32}.part"):
            draft.unlink(missing_ok=True)

    def results(self) -> Iterator[SubjectResult]:
        """Yield the subjects' results one at a time, so that only one is ever in memory."""
        return map(self.journal.result, self.subjects)

    def missing(self) -> list[str]:
        """Return sentences on unfinished and failed subjects, without reading their studies."""
        subjects = []
        for name in self.subjects:
            entry = self.journal[name]
            error = entry.failure.error if entry.failure else None
            is_pooled = entry.pooled is not None
            subjects.append(SubjectEvaluation(name, entry.status, error, is_pooled=is_pooled))
        return SweepResults(self.config, subjects).missing

    def evaluate(self) -> SweepResults:
        """Read the journal, and evaluate every subject and the pooling."""
        subjects = [evaluate_subject(result) for result in self.results()]
        people = round_.people if (round_ := self.journal.round()) else []
        return SweepResults(self.config, subjects, pooling_summary(self.journal), people)

    def write_summary(self, results: SweepResults) -> dict[str, Any]:
        summary = summary_of(results)
        text = json.dumps(summary, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
        write_whole(self.path / SUMMARY, text.encode())
        return summary


def existing_folder(path: Path) -> Folder | None:
    """Open the sweep that is in ``path``, or return None if a new one may start there."""
    if (path / MANIFEST).exists():
        return Folder.open(path)
    if taken := [name for name in (JOURNAL, SUMMARY, LOCAL_STORE) if (path / name).exists()]:
        raise SweepError(
            f"{path}: it holds a {taken[0]} that no sweep there accounts for. "
            "Choose another folder with --out."
        )
    return None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Create the output folder, and keep other sweeps out of it. The operating system frees the
    lock however this process ends."""
    lock = filelock.FileLock(path / ".lock", timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise SweepError(
            f"{path}: another sweep is running in this folder. "
            "Wait for it, or choose another folder with --out."
        ) from None
    except OSError as error:
        raise SweepError(
            f"{path}: cannot be the output folder: {error.strerror}. Choose another with --out."
        ) from error
    try:
        yield
    finally:
        lock.release()


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"sweep": version(), "python": platform.python_version(), **libraries}
