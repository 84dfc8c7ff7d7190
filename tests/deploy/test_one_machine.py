"""Ray's head as deploy/stack starts it when it is given no address."""

import os
import subprocess
from pathlib import Path

import pytest

import sweep
from tests.commands import write_config
from tests.deploy.hosts import STACK, Host
from tests.driver.faults import Command, assert_same_subjects, keys_for, record_subjects, sweep_here
from tests.stores import begun

pytestmark = pytest.mark.slow


def test_a_head_alone_keeps_to_loopback_and_a_sweep_joins_it_there(base):
    root, one = record_subjects(base / "recordings"), "data.subjects=[sim01]"
    arguments = ("run", write_config(base, keys_for(root)), one, "--out", base / "out")
    arguments += ("--address", "127.0.0.1:6379")
    begun(base / "out", keys_for(root), one)
    host = Host(base, 1)
    try:
        environment = host.environment(
            PYTHONPATH=f"{Path(sweep.__file__).parents[1]}:{os.environ['PYTHONPATH']}",
            RAY_AUTH_TOKEN_PATH="state/secrets/ray_token",
        )
        subprocess.run([*host.enter, STACK, "secrets"], env=environment, check=True)
        host.start_stack("head", ready="Ray runtime started", SWEEP_NODE_IP="", SWEEP_CPUS="1")
        with Command(base, *arguments, environment=environment, prefix=host.enter) as command:
            command.until(host.tripwire.starts)
            places = [row.split()[3] for row in host.shell("ss -Hltn").splitlines()]
            command.finish()
        assert "127.0.0.1:8265" in places
        assert [place for place in places if "127.0.0.1" not in place] == []
        assert host.packets_sent_outside() == 0
    finally:
        host.switch_off()
    assert_same_subjects(base / "out", sweep_here(keys_for(root), base / "local", [one]), ["sim01"])
