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
from sweep.results.store_location import MANIFEST, follow_move, without_password
from sweep.results.summary import summary_of
from sweep.runtime.errors import SweepError
from sweep.runtime.storage import write_whole
from sweep.search.results import Stored, SubjectResult
from sweep.version import NUMERICAL_LIBRARIES, version

FORMAT = 2

JOURNAL, SUMMARY = "journal.jsonl", "summary.json"
_LIBRARIES = (*NUMERICAL_LIBRARIES, "mne", "ray", "mlflow")


class Manifest(Stored):
    format: int = FORMAT
    id: str
    """Finds this sweep's runs in MLflow."""
    config: dict[str, Any]
    defaults: dict[str, Any]
    """What the config's silence meant when the sweep began."""
    subjects: list[str]
    versions: dict[str, str]


class Folder:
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
        """Start a folder, or give one the subjects and places of the present run."""
        keys = config.model_dump(mode="json", by_alias=True, exclude_unset=True)
        if config.tracking.uri:
            keys["tracking"]["uri"] = without_password(config.tracking.uri)
        manifest = Manifest(
            id=earlier.manifest.id if earlier else uuid.uuid4().hex,
            config=keys,
            defaults=earlier.manifest.defaults
            if earlier
            else config.defaults.model_dump(mode="json", by_alias=True, exclude_unset=True),
            subjects=subjects,
            versions=earlier.manifest.versions if earlier else _versions(),
        )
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
        """What decides results, and has another version now than when the sweep began."""
        before, now = self.manifest.versions, _versions()
        return [
            f"{name} {before.get(name)} (now {now[name]})"
            for name in ("sweep", *NUMERICAL_LIBRARIES)
            if before.get(name) != now[name]
        ]

    def discard_drafts(self) -> None:
        """Remove what ``write_whole`` left when its process was killed. Hold the lock."""
        for draft in self.path.glob(f".{'[0-9a-f]' * 32}.part"):
            draft.unlink(missing_ok=True)

    def results(self) -> Iterator[SubjectResult]:
        """One subject at a time, so that memory does not grow with their number."""
        return map(self.journal.result, self.subjects)

    def missing(self) -> list[str]:
        """As in ``SweepResults``, without reading any result."""
        entries = ((name, self.journal[name]) for name in self.subjects)
        subjects = [
            SubjectEvaluation(
                name, e.status, e.failure.error if e.failure else None, is_pooled=bool(e.pooled)
            )
            for name, e in entries
        ]
        return SweepResults(self.config, subjects).missing

    def evaluate(self) -> SweepResults:
        subjects = [evaluate_subject(result) for result in self.results()]
        people = round_.people if (round_ := self.journal.round()) else []
        return SweepResults(self.config, subjects, pooling_summary(self.journal), people)

    def write_summary(self, review: SweepResults) -> dict[str, Any]:
        summary = summary_of(review)
        text = json.dumps(summary, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
        write_whole(self.path / SUMMARY, text.encode())
        return summary


def existing_folder(path: Path) -> Folder | None:
    """The sweep that is in ``path``, or None if a new one may start there."""
    if (path / MANIFEST).exists():
        return Folder.open(path)
    if taken := [name for name in (JOURNAL, SUMMARY, "mlflow.db") if (path / name).exists()]:
        raise SweepError(
            f"{path}: it holds a {taken[0]} that no sweep there accounts for. "
            "Choose another folder with --out."
        )
    return None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system holds the lock for this process, and frees it however the process ends."""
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
