"""Starts or joins a Ray cluster and checks its nodes, within the child process that runs Ray."""

import json
import logging
import math
import os
import socket
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil
import ray
from ray.exceptions import AuthenticationError, RayError, RuntimeEnvSetupError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from sweep.driver.processes import SINGLE_THREADED
from sweep.driver.ray.settings import TOKEN_ADVICE, WORKER, Setup
from sweep.driver.ray.shipping import Installation, copy_package, inspect_node, installation
from sweep.runtime.errors import SweepError, error_text
from sweep.version import PACKAGE

_GIGABYTE = 1 << 30
_CONNECT_SECONDS = 5
_INSPECTION_SECONDS = 120
_SILENT: dict[str, Any] = {"logging_level": logging.WARNING, "log_to_driver": False}


class Cluster:
    def __init__(self, setup: Setup) -> None:
        self.needs = {"CPU": setup.cpus}
        if setup.memory_gb:
            self.needs["memory"] = setup.memory_gb * _GIGABYTE
        self._inspected: set[str] = set()
        self._wanted: Installation | None = None
        # Ray puts this folder first on its workers' path, where no other `sweep` may lie.
        os.chdir(setup.scratch)
        if setup.address:
            self._wanted = _join(setup.address, Path(setup.scratch))
        else:
            _start(setup)

    def room(self) -> int:
        """Return how many studies the cluster's nodes can run at once. Raise a SweepError if a node
        lacks a library, or has other versions of this package or its numerical libraries."""
        rooms = [(node, self._room_on(node)) for node in ray.nodes() if node["Alive"]]
        self._inspect([n for n, room in rooms if room and n["NodeID"] not in self._inspected])
        return sum(room for _, room in rooms)

    def _room_on(self, node: dict[str, Any]) -> int:
        shares = (node["Resources"].get(key, 0) / need for key, need in self.needs.items())
        return int(min(shares) + 1e-9)

    def _inspect(self, nodes: list[dict[str, Any]]) -> None:
        if not self._wanted or not nodes:
            return
        task: Any = ray.remote(num_cpus=0, max_retries=0)(inspect_node)
        answers = [task.options(scheduling_strategy=pinned_to(n["NodeID"])).remote() for n in nodes]
        ray.wait(answers, num_returns=len(answers), timeout=_INSPECTION_SECONDS)
        for node, answer in zip(nodes, answers, strict=True):
            try:
                shortfall = ray.get(answer, timeout=1).shortfall(self._wanted)
            except RuntimeEnvSetupError as error:
                shortfall = f"could not be given this copy of sweep ({last_line(error)})"
            except RayError:  # it is leaving; if it stays, it is asked again
                continue
            if shortfall:
                raise SweepError(
                    f"The cluster's node {node['NodeManagerAddress']} {shortfall}. Install the "
                    "libraries of deploy/constraints.txt on every node, and run the same command."
                )
            self._inspected.add(node["NodeID"])


def pinned_to(node: str) -> NodeAffinitySchedulingStrategy:
    return NodeAffinitySchedulingStrategy(node, soft=False)


def last_line(error: BaseException) -> str:
    return error_text(error).splitlines()[-1].strip().rstrip(".")


def _start(setup: Setup) -> None:
    ray.init(
        "local",
        num_cpus=math.ceil((setup.workers or 1) * setup.cpus),
        num_gpus=0,
        include_dashboard=False,
        _node_ip_address="127.0.0.1",
        _temp_dir=setup.scratch,
        **_SILENT,
    )
    asked, offered = setup.memory_gb or 0, ray.cluster_resources()["memory"] / _GIGABYTE
    if asked > offered:
        raise SweepError(
            f"resources.memory_gb: a study asks for {asked:g} GB, and this machine offers "
            f"{offered:.1f}. Lower it, or run on a cluster."
        )


def _join(address: str, scratch: Path) -> Installation:
    """Join a running cluster, and send its nodes a copy of this package, made in ``scratch``.
    Return the code's hash and the library versions, which every node must match."""
    _check_reach(address)
    environment: dict[str, Any] = {"env_vars": SINGLE_THREADED | WORKER}
    job = json.loads(os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}"))
    package = PACKAGE
    if not job.get("runtime_env", {}).get("py_modules"):  # a submitted job has brought its own
        package = copy_package(scratch / "shipped")
        environment["py_modules"] = [str(package)]
    try:
        ray.init(address, runtime_env=environment, **_SILENT)
    except AuthenticationError:
        raise SweepError(
            f"--address {address}: Ray's token is wrong or missing. {TOKEN_ADVICE}"
        ) from None
    except (ConnectionError, RuntimeError) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise SweepError(
            f"--address {address}: cannot join: {cause}. Give the head's address and port (6379 "
            "by default), from a node of that cluster; from elsewhere, use `sweep submit`."
        ) from error
    return installation(package)


def _check_reach(address: str) -> None:
    """Refuse at once an address that cannot be joined, which Ray would try for minutes."""
    if address != "auto":
        parts = urlsplit(f"//{address}")
        try:
            socket.create_connection((parts.hostname, parts.port or 0), _CONNECT_SECONDS).close()
        except (OSError, UnicodeError) as error:
            raise SweepError(
                f"--address {address}: no Ray cluster answers there ({error}). "
                "Check the address, and that the head is up."
            ) from None
    if not any(process.info["name"] == "raylet" for process in psutil.process_iter(["name"])):
        raise SweepError(
            f"--address {address}: no Ray node runs on this machine, and only a node can join a "
            "cluster. Run the command on the head, or use `sweep submit`."
        )
