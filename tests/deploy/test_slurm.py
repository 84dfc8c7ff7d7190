"""The batch script under Debian's SLURM, on two hosts that share a folder."""

import os
import re
import subprocess
from pathlib import Path

import pytest

import sweep
from tests.commands import write_config
from tests.deploy.hosts import STACK, Host
from tests.driver.faults import (
    SLICEABLE,
    STUDIES,
    Tripwire,
    assert_same_results,
    journal_studies,
    keys_for,
    record_subjects,
    sweep_here,
    wait_until,
)
from tests.stores import begun

SCRIPT = STACK.with_name("slurm.sbatch")
_CONFIG = """
ClusterName=test
SlurmctldHost=host1(10.77.0.1)
AuthInfo=socket={disk}/munge.socket
SlurmUser=root
StateSaveLocation={disk}/controller
SlurmdSpoolDir={disk}/spool
SlurmctldPidFile={disk}/slurmctld.pid
SlurmdPidFile={disk}/slurmd.pid
SlurmctldLogFile={disk}/slurmctld.log
SlurmdLogFile={disk}/slurmd.log
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MailProg=/bin/true
NodeName=host[1-2] NodeAddr=10.77.0.[1-2] CPUs=1 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES
"""
_MUNGE = """
munged --force --key-file {base}/munge.key --socket {disk}/munge.socket \
  --pid-file {disk}/munge.pid --log-file {disk}/munge.log --seed-file {disk}/munge.seed
"""


@pytest.fixture
def hosts(base, require_programs):
    require_programs("munged", "slurmctld", "slurmd", "sbatch")
    first, second = hosts = Host(base, 1), Host(base, 2)
    try:
        second.plug_into(first)
        (base / "munge.key").write_bytes(os.urandom(128))
        (base / "slurm.conf").write_text(_CONFIG.format(disk=first.disk))
        for host in hosts:  # as Debian has it, each host's own name is loopback
            host.shell(f"printf '127.0.0.1 localhost\\n127.0.1.1 {host.name}\\n' >/etc/hosts")
            host.shell(_MUNGE.format(base=base, disk=host.disk))
            daemons = ["slurmctld", "slurmd"] if host is first else ["slurmd"]
            for daemon in daemons:
                host.shell(f"SLURM_CONF={base}/slurm.conf {daemon} >/dev/null 2>&1")
        yield hosts
    finally:
        for host in hosts:
            host.switch_off()


@pytest.mark.slow
def test_a_job_stops_at_its_time_limit_and_the_next_resumes_it_on_two_nodes(base, hosts):
    first, second = hosts
    keys = keys_for(record_subjects(base / "recordings"), SLICEABLE)
    local, out, tripwire = sweep_here(keys, base / "local"), base / "out", Tripwire(base / "wire")
    begun(out, keys)
    (scratch := base / ("a-long-name-" * 8)).mkdir()
    environment = first.environment(
        SLURM_CONF=str(base / "slurm.conf"),
        SWEEP_STACK=str(STACK),
        TMPDIR=str(scratch),
        TRIPWIRE=str(tripwire.folder),
        PYTHONPATH=f"{tripwire.folder}:{Path(sweep.__file__).parents[1]}",
    )
    del environment["SWEEP_NODE_IP"]

    def slurm(*command):
        command = [*first.enter, "env", "-C", base, *map(str, command)]
        return subprocess.check_output(command, env=environment, text=True).strip()

    def queue(nodes):
        return slurm(
            "sbatch", "--parsable", "-N", nodes, SCRIPT, write_config(base, keys), "--out", out
        )

    def printed(job):
        return "".join(path.read_text() for path in base.glob(f"slurm-{job}.out"))

    def while_running(job, condition):
        wait_until(lambda: condition() or not slurm("squeue", "--noheader"))
        assert condition(), printed(job)

    tripwire.set("hold", "sim02")
    job = queue(1)
    while_running(job, lambda: tripwire.starts("sim02") and journal_studies(out))
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=1")
    while_running(job, lambda: not slurm("squeue", "--noheader"))
    assert "same command again to resume" in printed(job)
    kept = set(journal_studies(out))

    tripwire.forget()
    job = queue(2)
    while_running(job, lambda: any("ImplicitFunc" in line for line in second.commands()))
    tripwire.clear()
    while_running(job, lambda: not slurm("squeue", "--noheader"))
    assert "JobState=COMPLETED" in slurm("scontrol", "show", "job", job), printed(job)
    assert sorted(each.study for each in tripwire.starts()) == sorted(STUDIES - kept)
    assert_same_results(out, local)
    for host in hosts:
        assert [line for line in host.commands() if re.search("raylet|gcs_server", line)] == []
    assert not list(base.glob(".sweep-*"))


@pytest.mark.parametrize(
    ("addresses", "told"), [("", "--nodes 1"), ("10.0.0.7", "10.0.0.7, is used")]
)
def test_a_name_that_does_not_resolve_is_told(tmp_path, addresses, told):
    stand_ins = {
        "scontrol": "printf '%s\\n' one two",
        "getent": "exit 2",
        "hostname": f"echo {addresses}",
        "stack": "[ $1 = secrets ]",
    }
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    environment = {
        **dict.fromkeys(("SLURM_JOB_ID", "SLURM_JOB_NODELIST", "SLURM_CPUS_ON_NODE"), "1"),
        "SLURMD_NODENAME": "one",
        "SLURM_SUBMIT_DIR": tmp_path,
        "SWEEP_STACK": tmp_path / "stack",
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
    }
    done = subprocess.run(
        ["bash", SCRIPT, "a.yaml"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 2 and told in done.stderr
