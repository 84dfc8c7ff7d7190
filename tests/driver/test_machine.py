"""The files are laid out as the kernel's documentation of cgroups 1 and 2 has them."""

from types import SimpleNamespace

import psutil
import pytest

from sweep.driver.machine import room_for_workers

GB = 1 << 30
V1 = "4:cpu,cpuacct:/docker/abc\n3:memory:/docker/abc\n2:cpuset:/\n"


@pytest.fixture(autouse=True)
def large_host(monkeypatch):
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda self: list(range(64)))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=256 * GB))


@pytest.mark.parametrize(
    ("membership", "files", "workers"),
    [
        ("", {}, 64),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, 64),
        ("0::/\n", {"cpu.max": "200000 100000"}, 2),
        ("0::/\n", {"cpu.max": "20000 100000"}, 1),
        ("0::/job/step\n", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        ("0::/job\n", {"job/memory.max": 6 * GB, "job/memory.stat": f"anon {GB}\nfile {GB}"}, 4),
        ("0::/\n", {"memory.max": GB}, 1),
        ("0::/\n", {"memory.max": "max", "memory.high": 3 * GB}, 2),
        (V1, {"cpu/cpu.cfs_quota_us": 300000, "cpu/cpu.cfs_period_us": 100000}, 3),
        (V1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
        (V1, {"memory/docker/abc/memory.limit_in_bytes": 9 * GB}, 10),
    ],
)
def test_workers_keep_to_a_cgroups_limits(tmp_path, membership, files, workers):
    placed = {f"sys/fs/cgroup/{name}": value for name, value in files.items()}
    for name, value in (placed | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n".lstrip())
    assert room_for_workers(1, None, tmp_path) == workers


def test_what_a_study_asks_for_counts(tmp_path):
    assert room_for_workers(4, None, tmp_path) == 16
    assert room_for_workers(1, 50, tmp_path) == 5
