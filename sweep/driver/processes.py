"""Starts and ends the child processes that run Ray and MLflow.

Both libraries read their settings at import, keep global state, and print freely. In a process of
its own each gets safe settings whatever the caller has imported, and leaves the caller's
environment, terminal and signal handlers alone.
"""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import BinaryIO

import psutil

from sweep.runtime.errors import SweepError

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
SINGLE_THREADED = dict.fromkeys(_ONE_THREAD, "1")


class Host:
    """A child process, ``python -m MODULE``, in a Unix session of its own, with a socket to its
    parent.

    The module must end its session when the socket closes, which happens however the parent ends.
    """

    def __init__(self, module: str, environment: Mapping[str, str], log: Path) -> None:
        self.log = log
        ours, theirs = socket.socketpair()
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        with theirs, _open_log(log) as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                env={**environment, **SINGLE_THREADED, "PYTHONPATH": search_path},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self.connection = Connection(ours.detach())

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close(self, patience: float = 0.0) -> None:
        """Give the child ``patience`` seconds to exit, then kill every process of its session."""
        self.connection.close()
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(patience)
        finally:
            end_session(self._process.pid)
            self._process.wait()


def _open_log(log: Path) -> BinaryIO:
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        return log.open("wb")
    except OSError as error:
        raise SweepError(
            f"{log}: cannot be written: {error.strerror}. "
            "Free some space, and run the same command again."
        ) from error


def connect_to_driver() -> Connection:
    """Return the connection to the parent, in a child process that ``Host`` started."""
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)
    return Connection(descriptor)


def end_session(leader: int) -> None:
    """Kill every process, other than this one, in the Unix session whose leader has the process id
    ``leader``."""
    deadline = time.monotonic() + 10
    while (members := _members(leader)) and time.monotonic() < deadline:
        for member in members:
            with contextlib.suppress(ProcessLookupError):
                os.kill(member, signal.SIGKILL)
        time.sleep(0.02)


def _members(leader: int) -> list[int]:
    members = []
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            ours = pid != os.getpid() and os.getsid(pid) == leader
            if ours and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                members.append(pid)
    return members
