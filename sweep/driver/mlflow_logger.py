"""The driver's handle on the child process, ``mlflow_host``, that records a sweep in MLflow.

The child follows the journal by itself, so a slow or absent server never holds up a study.
"""

import contextlib
import hashlib
import logging
import os
from collections.abc import Callable

from sweep.driver.processes import Host
from sweep.results.folder import Folder
from sweep.results.store_location import LOCAL_STORE, without_password
from sweep.runtime.errors import SweepError
from sweep.runtime.storage import write_whole
from sweep.tracking.faults import TrackingFault

logger = logging.getLogger("sweep")

_RECEIPT = ".recorded"
_SILENT_SECONDS = 300


class MlflowLogger(contextlib.AbstractContextManager):
    """Starts the process that records a sweep in MLflow, relays its warnings, and waits for it."""

    def __init__(self, folder: Folder, uri: str | None) -> None:
        self._folder, self._uri = folder, uri
        self._host: Host | None = None

    def __exit__(self, *_: object) -> None:
        if self._host:
            self._host.close(patience=3)

    def start(self) -> Host:
        if self._host is None:
            log = self._folder.path / "logs" / "mlflow.log"
            self._host = Host("sweep.driver.mlflow_host", os.environ, log)
            with contextlib.suppress(OSError):  # ``finish`` tells of a writer that has stopped
                self._host.connection.send((self._folder.path, self._uri))
        return self._host

    def relay_warnings(self) -> None:
        """Log the next waiting warning of the process that writes to MLflow, so that a fault such
        as a wrong password shows early."""
        with contextlib.suppress(EOFError, OSError):
            match self._host and self._host.connection.poll() and self._host.connection.recv():
                case ("notice", text):
                    logger.warning("%s", text)
                case ("fault", fault):
                    outlook = "" if fault.is_lasting else ", and the record catches up when it can"
                    logger.warning(
                        "MLflow: %s. The sweep goes on%s.", fault.text.rstrip("."), outlook
                    )

    def finish(self, show: Callable[[float, int], object]) -> None:
        """Wait until MLflow holds every result, or warn and say how to catch up later. ``show`` is
        called with the number of subjects recorded and their total."""
        receipt = self._folder.path / _RECEIPT
        state = self._state()
        has_store = self._uri or (self._folder.path / LOCAL_STORE).exists()
        if not self._host and has_store and receipt.exists() and receipt.read_bytes() == state:
            return
        if fault := self._wait(show):
            logger.warning(
                "The record in MLflow is %s: %s. The results are safe in %s; "
                "%srun the same command again to catch up.",
                "incomplete" if fault.is_lasting else "behind",
                fault.text.rstrip("."),
                self._folder.path,
                "once that is mended, " if fault.is_lasting else "",
            )
            return
        with contextlib.suppress(SweepError):
            write_whole(receipt, state)

    def _wait(self, show: Callable[[float, int], object]) -> TrackingFault | None:
        total = len(self._folder.subjects)
        show(0, total)
        try:
            connection = self.start().connection
            connection.send("finish")
            while connection.poll(_SILENT_SECONDS):
                match connection.recv():
                    case ("recorded", count):
                        show(count, total)
                    case ("notice", text):
                        logger.warning("%s", text)
                    case ("finished", fault):
                        return fault
        except (EOFError, OSError):
            return TrackingFault("its writer stopped; see logs/mlflow.log")
        return TrackingFault("it does not answer")

    def _state(self) -> bytes:
        """Return a hash of the MLflow address, experiment, subjects and journal size. While it
        stays the same, there is nothing new to record."""
        folder = self._folder
        uri = without_password(self._uri or "")
        state = (uri, folder.config.tracking.experiment, folder.subjects, folder.journal.size)
        return hashlib.sha256(repr(state).encode()).hexdigest().encode()
