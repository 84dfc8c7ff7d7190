"""The batch script with real Ray nodes, and stand-ins for the commands of SLURM."""

import re
import subprocess
from pathlib import Path

import pytest

import sweep
from tests.commands import write_config
from tests.deploy.hosts import STACK, Host
from tests.driver.faults import (
    SLICEABLE,
    assert_same_subjects,
    keys_for,
    record_subjects,
    sweep_here,
)

pytestmark = pytest.mark.slow

STAND_INS = {
    "scontrol": "printf '%s\\n' host1 second",
    "srun": 'while [[ $1 == --* ]]; do shift; done; SLURM_CPUS_ON_NODE=1 exec "$@"',
}


def test_the_batch_script_sweeps_on_its_second_node_and_leaves_nothing_behind(base):
    host = Host(base, 1)
    root, one = record_subjects(base / "recordings"), "data.subjects=[sim01]"
    local = sweep_here(keys_for(root, SLICEABLE), base / "local", [one])
    config = write_config(base, keys_for(root, SLICEABLE))
    (base / "bin").mkdir()
    for name, script in STAND_INS.items():
        (base / "bin" / name).write_text(f"#!/bin/bash\n{script}\n")
        (base / "bin" / name).chmod(0o755)
    environment = host.environment(
        SLURM_JOB_ID="1",
        SLURM_JOB_NODELIST="host1,second",
        SLURMD_NODENAME="host1",
        SLURM_CPUS_ON_NODE="0",
        SLURM_SUBMIT_DIR=str(host.disk),
        SWEEP_STACK=str(STACK),
        PYTHONPATH=str(Path(sweep.__file__).parents[1]),
    )
    environment["PATH"] = f"{base}/bin:{environment['PATH']}"
    try:
        host.shell(f"echo {host.address} second >>/etc/hosts")
        command = ["bash", STACK.with_name("slurm.sbatch"), config, one, "--out", "out"]
        done = subprocess.run(
            [*host.enter, *command], env=environment, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert [line for line in host.commands() if re.search("raylet|gcs_server", line)] == []
        assert host.packets_sent_outside() == 0
    finally:
        host.switch_off()
    assert_same_subjects(host.files / "out", local, ["sim01"])
    assert not list(host.files.glob(".sweep-*"))
