"""Environment variables that keep Ray from contacting outside hosts, and a local Ray on
loopback."""

import os
import secrets
import site
from dataclasses import dataclass
from pathlib import Path

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_PROMETHEUS_HOST": "DISABLED",
    "RAY_GRAFANA_HOST": "DISABLED",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "AWS_EC2_METADATA_DISABLED": "true",
}

WORKER = {"RAY_CHDIR_TO_TRIAL_DIR": "0", "MALLOC_ARENA_MAX": "1"}
"""Environment variables for every Ray worker. They limit glibc to one malloc arena: Tune runs each
task on a new thread, and every further arena would hold on to one study's memory."""

TOKEN_ADVICE = "Set RAY_AUTH_TOKEN_PATH to the file that holds the cluster's, or RAY_AUTH_TOKEN."

_TUNE = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # the journal is the record
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",  # and what a sweep resumes from
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
    "TUNE_WARN_INSUFFICENT_RESOURCE_THRESHOLD_S": "1000000000",  # the driver says so itself
}

_KEEP_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
"""The setting without which Ray replaces 127.0.0.1 by the machine's network address."""


@dataclass(frozen=True)
class Setup:
    """The cluster to join, or the size of a local one, as sent to the process that runs Ray."""

    address: str | None
    workers: int | None
    cpus: float
    memory_gb: float | None
    """The gigabytes of memory that Ray reserves for one study; None to reserve none."""
    scratch: str


def cluster_environment() -> dict[str, str]:
    """Return the environment for joining a running cluster, with the user's own Ray token."""
    environment = {"RAY_NUM_REDIS_GET_RETRIES": "2", **_environment()}  # to give up soon
    if path := environment.get("RAY_AUTH_TOKEN_PATH"):
        environment["RAY_AUTH_TOKEN_PATH"] = str(Path(path).absolute())
    return environment


def local_environment(home: Path) -> dict[str, str]:
    """Return the environment for a private, local Ray, with the empty folder ``home`` as HOME."""
    # Unless it finds this file, Ray asks cloud metadata addresses which provider it runs on.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    environment = _environment()
    for name in ("RAY_ADDRESS", "RAY_AUTH_TOKEN_PATH", "RAY_JOB_CONFIG_JSON_ENV_VAR"):
        environment.pop(name, None)
    return environment | {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_worker_niceness": "0",
    }


def _environment() -> dict[str, str]:
    return {**os.environ, **QUIET, **_KEEP_LOOPBACK, **WORKER, **_TUNE}
