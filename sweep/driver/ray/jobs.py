"""Submits a sweep as a Ray job, whose driver runs on the head node from the submitter's code."""

import json
import logging
import os
import re
import secrets
import shlex
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from typing import Any, Self

from sweep.config.document import read_document
from sweep.config.faults import validate
from sweep.config.loading import load_config
from sweep.config.overrides import apply_override
from sweep.config.schema import Config
from sweep.driver.ray.settings import QUIET, TOKEN_ADVICE
from sweep.driver.ray.shipping import copy_package
from sweep.driver.tasks import Placement
from sweep.results.store_location import without_password
from sweep.runtime.errors import SweepError, error_text

CONFIG_VARIABLE = "SWEEP_JOB_CONFIG"

_NAME_KEY = "sweep.name"
_ANSWER_SECONDS, _ACTION_SECONDS = 10, 120
_PAUSES = (1, 2, 4, 8)
_POLL_SECONDS = 1.0
_STOP_SECONDS = 30
_ENDINGS = {0: "finished", 1: "finished, but some subject failed", 130: "stopped"}


@dataclass(frozen=True)
class Job:
    """A submitted sweep, as Ray's job server reports it. ``started`` is a Unix time."""

    id: str
    name: str
    state: str
    started: float
    exit_status: int | None
    """The exit status of the job's ``sweep run``; None until the job has ended."""
    fault: str | None
    """Ray's error message, for a job that failed without an exit status from the sweep."""

    @classmethod
    def of(cls, details: Any) -> Self:
        status, code = details.status.value, details.driver_exit_code
        if status == "STOPPED":
            code = 130
        if status in ("PENDING", "RUNNING"):
            state, exit_status = status.lower(), None
        else:
            exit_status = code if code in _ENDINGS else 2
            state = _ENDINGS.get(exit_status, "failed")
        fault = details.message if status == "FAILED" and code is None else None
        name, started = details.metadata[_NAME_KEY], (details.start_time or 0) / 1000
        return cls(details.submission_id, name, state, started, exit_status, fault)


def job_keys(path: Path, overrides: Sequence[str]) -> dict[str, Any]:
    """Validate a config, and return its keys as the head node should read them.

    A password in ``tracking.uri`` is refused, since whoever lists the jobs can read the keys.
    """
    config = load_config(path, overrides)
    if (uri := config.tracking.uri) and without_password(uri) != uri:
        raise SweepError(
            "tracking.uri: it holds a password, which every user of the cluster could read in the "
            "job. Take it out, and set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD (or "
            "PGPASSWORD) where the head node starts."
        )
    keys = config.model_dump(mode="json", by_alias=True, exclude_unset=True)
    written = read_document(path)
    for override in overrides:
        apply_override(written, override)
    # This machine's links and home folder mean nothing on the head.
    root = validate(Config, written).data.root.as_posix()
    if root.startswith(("/", "~")):
        keys["data"]["root"] = root
    return keys


class Jobs:
    """A client of one cluster's job server, which submits, lists, follows and stops sweeps."""

    def __init__(self, address: str) -> None:
        self.address = _checked_address(address)
        _check_answer(self.address)
        os.environ.update(QUIET)
        for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):  # Ray would prefer them
            os.environ.pop(name, None)
        with self._asking():
            self._client = _patient_client(self.address)

    def submit(self, keys: dict[str, Any], out: str | None, workers: int | None) -> str:
        """Submit a sweep of the config ``keys`` with a copy of this package, and return the job's
        id. ``out`` is the output folder on the head node, and ``workers`` limits the studies run at
        once."""
        Placement(workers)
        command = ["python", "-P", "-m", "sweep.cli.job_entry", out or "", str(workers or "")]
        text = json.dumps(keys, ensure_ascii=False).replace("$", r"\u0024")  # Ray would expand it
        settings = {CONFIG_VARIABLE: text, "RAY_JOB_STOP_WAIT_TIME_S": str(_STOP_SECONDS)}
        with tempfile.TemporaryDirectory() as scratch, self._asking():
            package = copy_package(Path(scratch))
            job_id: str = self._client.submit_job(
                entrypoint=f"exec {shlex.join(command)}",
                submission_id=f"sweep-{secrets.token_hex(4)}",
                runtime_env={"py_modules": [str(package)], "env_vars": settings},
                metadata={_NAME_KEY: keys["name"]},
            )
        return job_id

    def all(self) -> list[Job]:
        """Return every sweep that was submitted to this server, oldest first."""
        with self._asking():
            found = self._client.list_jobs()
        ours = (job for job in found if job.submission_id and _NAME_KEY in (job.metadata or {}))
        return sorted(map(Job.of, ours), key=lambda job: job.started)

    def find(self, job_id: str | None) -> Job:
        """Return the job with this id, or the latest job if the id is None."""
        if jobs := [job for job in self.all() if job_id in (None, job.id)]:
            return jobs[-1]
        raise SweepError(
            f"{self.address}: it has no sweep {job_id}. `sweep status` lists those that it has."
            if job_id
            else f"{self.address}: no sweep has been submitted there."
        )

    def log(self, job: Job) -> list[str]:
        """Return the complete lines that the job has printed, without Ray's own."""
        with self._asking():
            lines = self._client.get_job_logs(job.id).split("\n")[:-1]
        ours = re.compile(r"(?!Running entrypoint for job |\S+ \S+\s+INFO job_manager\.py)")
        return [line for line in lines if ours.match(line)]

    def follow(self, job: Job) -> Iterator[str]:
        """Yield the lines of the job's log as they come, until the job ends."""
        count = 0
        while True:
            job = self.find(job.id)
            lines = self.log(job)
            yield from lines[count:]
            count = max(count, len(lines))
            if job.exit_status is not None:
                return
            time.sleep(_POLL_SECONDS)

    def stop(self, job: Job) -> Job:
        """Stop the job, wait up to a minute for it to end, and return its state then."""
        with self._asking():
            self._client.stop_job(job.id)
        deadline = time.monotonic() + 2 * _STOP_SECONDS
        while (job := self.find(job.id)).exit_status is None and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS / 2)
        return job

    @contextmanager
    def _asking(self) -> Iterator[None]:
        from ray.exceptions import AuthenticationError

        logging.disable(logging.INFO)  # Ray tells of each upload
        try:
            yield
        except AuthenticationError:
            raise SweepError(
                f"{self.address}: Ray's token is wrong or missing. {TOKEN_ADVICE}"
            ) from None
        except (OSError, RuntimeError, ValueError, KeyError) as error:
            cause = error_text(error).splitlines()[-1][:300]
            raise SweepError(
                f"{self.address}: the request failed: {cause.rstrip('.')}. "
                "Check that this is Ray's job server (port 8265 by default), and that it is up."
            ) from error
        finally:
            logging.disable(logging.NOTSET)


def _patient_client(address: str) -> Any:
    """Return a client of Ray's job server that has timeouts, and retries a failed GET request."""
    from ray.job_submission import JobSubmissionClient

    class Client(JobSubmissionClient):
        def _do_request(self, method: str, endpoint: str, **keys: Any) -> Any:
            keys["timeout"] = _ANSWER_SECONDS if method == "GET" else _ACTION_SECONDS
            for pause in _PAUSES if method == "GET" else ():
                with suppress(OSError):
                    return super()._do_request(method, endpoint, **keys)
                time.sleep(pause)
            return super()._do_request(method, endpoint, **keys)

    return Client(address)


def _checked_address(address: str) -> str:
    address = (address if "://" in address else f"http://{address}").rstrip("/")
    if not address.startswith(("http://", "https://")) or "@" in address:
        raise SweepError(
            "--address takes Ray's job server, as in http://127.0.0.1:8265, with no password in it."
        )
    return address


def _check_answer(address: str) -> None:
    """Refuse an address at which no HTTP server answers, where Ray's client would wait for ever."""
    try:
        urllib.request.urlopen(f"{address}/api/version", timeout=_ANSWER_SECONDS).close()
    except urllib.error.HTTPError as answer:
        answer.close()
    except (OSError, HTTPException, ValueError):
        raise SweepError(
            f"{address}: no job server answers there. Give the head's port 8265, which listens on "
            "its loopback unless it was opened: reach it with `ssh -L 8265:127.0.0.1:8265 HEAD`."
        ) from None
