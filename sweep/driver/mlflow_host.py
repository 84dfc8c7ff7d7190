"""The child process that runs MLflow's client. It follows the journal, and records each subject as
it finishes. Every step can be repeated, so after any fault it tries again."""

import contextlib
import logging
import os
import signal
import threading
import time
import traceback
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import NoReturn

import filelock

from sweep.driver.processes import connect_to_driver
from sweep.results.decoders import cohort_decoder, subject_decoder
from sweep.results.folder import Folder
from sweep.results.grading import evaluate_subject
from sweep.results.store_location import scrub
from sweep.runtime.core import DecoderCore
from sweep.search.picks import OWN_PICKS, POOLED_PICKS
from sweep.search.pooling.results import OFF
from sweep.tracking.faults import TrackingFault, explain
from sweep.tracking.record import SweepRecord

_POLL_SECONDS = 1.0
_RETRY_SECONDS = 5.0
_LAST_SECONDS = 5.0


class _Relay(logging.Handler):
    """Sends this process's log messages to the driver, which shows them to the user."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection

    def emit(self, record: logging.LogRecord) -> None:
        self._connection.send(("notice", record.getMessage()))


class JournalFollower:
    """Copies an output folder's results into MLflow until the driver says to finish."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        path, self._uri = connection.recv()
        self._folder = Folder.open(path)
        self._finishing = threading.Event()
        self._recorded: dict[str, str | None] = {}
        """By name, each subject recorded in MLflow so far, with the identifier of the pooling
        across subjects whose results were recorded too, or None."""
        self._record: SweepRecord | None = None
        self._shortfall: TrackingFault | None = None
        logging.getLogger("sweep").addHandler(_Relay(connection))

    def follow(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        with filelock.FileLock(self._folder.path / ".record-lock"):
            has_told = False
            while not self._finishing.is_set():
                fault = self._catch_up(is_last=False)
                if (fault or self._shortfall) and not has_told:
                    self._connection.send(("fault", fault or self._shortfall))
                    has_told = True
                self._finishing.wait(_RETRY_SECONDS if fault else _POLL_SECONDS)
            self._connection.send(("finished", self._conclude()))

    def _conclude(self) -> TrackingFault | None:
        """Write the last results to MLflow, and return any fault that remains. A temporary fault is
        retried until 5 s pass with no further subject recorded."""
        before, since = dict(self._recorded), time.monotonic()
        while fault := self._catch_up(is_last=True):
            if self._recorded != before:
                before, since = dict(self._recorded), time.monotonic()
            if fault.is_lasting or time.monotonic() - since > _LAST_SECONDS:
                break
            time.sleep(_POLL_SECONDS)
        return fault or self._shortfall

    def _catch_up(self, is_last: bool) -> TrackingFault | None:
        """Write to MLflow whatever is new in the journal; with ``is_last``, close the sweep's
        MLflow run too. Return the fault that prevented this, or None."""
        try:
            self._log(is_last)
        except Exception as error:
            with contextlib.suppress(OSError):  # the disk may be full
                print(scrub(traceback.format_exc(), self._uri), flush=True)
            if (fault := explain(error, self._uri)).is_lasting and self._record:
                with contextlib.suppress(Exception):
                    self._record.abandon()
            self._record = None
            return fault
        return None

    def _log(self, is_last: bool) -> None:
        folder, manifest = self._folder, self._folder.manifest
        folder.journal.refresh()
        if self._record is None:
            self._record = SweepRecord(folder.path, self._uri, folder.config, manifest.id)
            self._record.begin(manifest.config, manifest.versions)
        for name in folder.subjects:
            entry = folder.journal[name]
            key = folder.journal.round_key
            pooling = key if entry.pooled or (key == OFF and entry.status == "ok") else None
            if entry.status == "pending" or (name, pooling) in self._recorded.items():
                continue
            if entry.status == "failed" and not is_last:  # this run may yet retry it
                continue
            self._log_subject(self._record, name, pooling)
            self._recorded[name] = pooling
            self._shortfall = self._record.shortfall or self._shortfall
            if self._finishing.is_set():
                self._connection.send(("recorded", len(self._recorded)))
        if is_last:
            self._conclude_record(self._record)
            self._shortfall = self._record.shortfall or self._shortfall
            self._record = None

    def _log_subject(self, record: SweepRecord, name: str, pooling: str | None) -> None:
        folder = self._folder
        is_finished, logged = record.state_of(name)
        is_finished |= name in self._recorded
        if is_finished and pooling in (None, logged):
            return
        result = folder.journal.result(name)
        graded = evaluate_subject(result)

        def decoders(picks: Sequence[str]) -> dict[str, DecoderCore]:
            return {p: made for p in picks if (made := subject_decoder(folder, result, graded, p))}

        if not is_finished:
            record.log_subject(result, graded, decoders(OWN_PICKS))
        if pooling:
            step = folder.journal.n_rounds - 1
            record.log_pooled(result, graded, decoders(POOLED_PICKS), pooling, step)

    def _conclude_record(self, record: SweepRecord) -> None:
        folder, journal = self._folder, self._folder.journal
        admitted = ((name, journal.admission(name)) for name in folder.subjects)
        fingerprints = {name: manifest.fingerprint for name, manifest in admitted if manifest}
        results = folder.evaluate()
        if results.pooling and not results.awaits_pooling:
            made = {p: found for p in POOLED_PICKS if (found := cohort_decoder(folder, results, p))}
            studies = list(map(journal.cohort_study, journal.cohort_indices))
            record.log_cohort(journal.round(), studies, made, journal.n_rounds - 1)
        record.conclude(results, fingerprints)

    def _listen(self) -> NoReturn:
        """Wait for the driver's "finish" message. When the driver exits, mark any open MLflow runs
        as killed, and end this process within 2 s."""
        with contextlib.suppress(EOFError, OSError):
            while self._connection.recv() == "finish":
                self._finishing.set()
        threading.Timer(2, os._exit, [0]).start()
        with contextlib.suppress(Exception):
            if self._record:
                self._record.abandon()
        os._exit(0)


if __name__ == "__main__":
    os.nice(5)  # studies come first
    # A scheduler that ends a job signals every process. This one waits for the driver to go.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    JournalFollower(connect_to_driver()).follow()
