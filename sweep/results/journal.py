"""The journal: one line of JSON for each thing that a sweep has learnt, appended by the driver.

A line is ``{"event": …, "subject": …, "index": …, "crc": …, "body": {…}}``. One that was cut short
or damaged counts as never written, so its work is done again.
"""

import json
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from sweep.runtime.errors import SweepError
from sweep.search.pooling.results import CohortResult, Round
from sweep.search.results import PooledResult, Stored, StudyResult, SubjectResult, TrialMetadata

_BODY = b', "body": '

Body = TypeVar("Body", bound=Stored)
Place = tuple[int, int]
"""Where a journal line's body lies in the file: its offset and its length, in bytes."""


class SubjectManifest(Stored):
    """The journal's record that a subject's recordings were read and their studies planned. It
    voids any earlier results of that subject."""

    fingerprint: dict[str, str]
    digest: str | None = None
    """A hash of the search space and the folds; None in a folder of format 1."""
    n_studies: int
    reading: dict[str, Any]
    """The settings with which a decoder can read a new recording like this subject's."""
    overview: TrialMetadata


class Failure(Stored):
    error: str
    is_final: bool = False
    """Whether the same input would fail again, so that resuming the sweep does not retry it."""


@dataclass
class Entry:
    """One subject's progress: where their finished studies lie in the journal, and any failure."""

    admission: Place | None = None
    n_studies: int = 0
    studies: dict[int, Place] = field(default_factory=dict)
    failure: Failure | None = None
    pooled: Place | None = None

    @property
    def status(self) -> str:
        if self.n_studies and len(self.studies) == self.n_studies:
            return "ok"
        return "failed" if self.failure else "pending"

    @property
    def unfinished(self) -> list[int]:
        return [index for index in range(self.n_studies) if index not in self.studies]


class Journal:
    """Appends results to the journal's file, and indexes it so as to read them back on demand."""

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, 0
        self._entries: dict[str, Entry] = {}
        self.round_key: str | None = None
        self.n_rounds = 0
        self._round: Place | None = None
        self._cohort: dict[int, Place] = {}
        self.refresh()

    def __getitem__(self, subject: str) -> Entry:
        return self._entries.get(subject) or Entry()

    def refresh(self) -> None:
        """Index the complete lines that were appended to the file since the last call."""
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            file.seek(self.size)
            for line in file:
                if not line.endswith(b"\n"):
                    break
                self._index(line)

    def admit(self, subject: str, admission: SubjectManifest) -> None:
        self._append("subject", subject, admission.n_studies, admission)

    def add(self, subject: str, result: StudyResult) -> None:
        self._append("study", subject, result.index, result)

    def fail(self, subject: str, failure: Failure) -> None:
        if self[subject].failure != failure:
            self._append("failed", subject, None, failure)

    def retry(self, subject: str) -> None:
        if self[subject].failure:
            self._append("retried", subject, None, Stored())

    def begin_round(self, round_: Round) -> None:
        self._append("round", round_.key, None, round_)

    def add_cohort_study(self, result: CohortResult) -> None:
        self._append("cohort", self.round_key or "", result.index, result)

    def add_pooled(self, subject: str, result: PooledResult) -> None:
        self._append("pooled", subject, self.round_key, result)

    def round(self) -> Round | None:
        return self._read(self._round, Round) if self._round else None

    @property
    def cohort_indices(self) -> list[int]:
        """The indices of the latest pooling's finished studies, which are on folds of people."""
        return sorted(self._cohort)

    def cohort_study(self, index: int) -> CohortResult:
        return self._read(self._cohort[index], CohortResult)

    def admission(self, subject: str) -> SubjectManifest | None:
        place = self[subject].admission
        return self._read(place, SubjectManifest) if place else None

    def tested(self, subject: str) -> dict[int, list[int]]:
        """Return the indices of the held-out trials, by the index of each finished study."""
        places = self[subject].studies.items()
        return {index: self._read(place, StudyResult).test for index, place in places}

    def result(self, subject: str) -> SubjectResult:
        """Read a subject's status and, if all are finished, their studies with any pooled picks."""
        entry, admission = self[subject], self.admission(subject)
        studies = list(self._studies(entry)) if entry.status == "ok" else []
        pooled = self._read(entry.pooled, PooledResult) if entry.pooled and studies else None
        studies = list(map(pooled.added_to, studies)) if pooled else studies
        return SubjectResult(
            name=subject,
            status=entry.status,
            error=entry.failure.error if entry.failure and entry.status == "failed" else None,
            overview=admission.overview if admission else None,
            studies=[study for study in studies if study.shuffled is None],
            shuffles=[study for study in studies if study.shuffled is not None],
            pooled=pooled,
        )

    def _studies(self, entry: Entry) -> Iterator[StudyResult]:
        return (self._read(entry.studies[index], StudyResult) for index in range(entry.n_studies))

    def _read(self, place: Place, kind: type[Body]) -> Body:
        with self.path.open("rb") as file:
            file.seek(place[0])
            return kind.model_validate_json(file.read(place[1]))

    def _append(self, event: str, subject: str, index: int | str | None, body: Stored) -> None:
        text = body.model_dump_json().encode()
        head = {"event": event, "subject": subject, "index": index}
        line = json.dumps(head | {"crc": _crc(head, text)})[:-1].encode() + _BODY + text + b"}\n"
        try:
            with self.path.open("ab") as file:
                file.truncate(self.size)  # the remains of a write that was cut short
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise SweepError(
                f"{self.path}: cannot be written: {error.strerror}. Nothing finished is lost: "
                "free some space, and run the same command to resume."
            ) from error
        self._index(line)

    def _index(self, line: bytes) -> None:
        start, self.size = self.size, self.size + len(line)
        front, _, rest = line.partition(_BODY)
        text = rest[:-2]
        try:
            head = json.loads(front + b"}")
            if head.pop("crc") != _crc(head, text):
                return
        except (ValueError, KeyError):
            return
        place, subject = (start + len(front) + len(_BODY), len(text)), head["subject"]
        if head["event"] in ("round", "cohort"):
            self._index_cohort(head["event"], subject, head["index"], place)
            return
        entry = self._entries.setdefault(subject, Entry())
        match head["event"]:
            case "subject":
                self._entries[subject] = Entry(place, n_studies=head["index"])
            case "study" if head["index"] < entry.n_studies:
                entry.studies[head["index"]] = place
            case "failed":
                entry.failure = Failure.model_validate_json(text)
            case "retried":
                entry.failure = None
            case "pooled" if head["index"] == self.round_key:
                entry.pooled = place

    def _index_cohort(self, event: str, key: str, index: int, place: Place) -> None:
        """Note where a line that starts a pooling (``round``) or holds one of its studies
        (``cohort``) lies in the file. A study whose ``key`` is not the latest pooling's is
        ignored."""
        if event == "round":
            self.round_key, self._round, self._cohort = key, place, {}
            self.n_rounds += 1
            for entry in self._entries.values():
                entry.pooled = None
        elif key == self.round_key:
            self._cohort[index] = place


def _crc(head: dict[str, Any], text: bytes) -> int:
    return zlib.crc32(text, zlib.crc32(json.dumps(head).encode()))
