"""How many workers this machine has room for, within any limits of its container or batch job."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_GIGABYTE = 1 << 30
_WORKER_GB, _OTHERS_GB = 0.75, 1.5
"""A worker where ``resources.memory_gb`` does not say; and Ray's daemons with the recorder."""


def room_for_workers(cpus: float, memory_gb: float | None, root: Path = Path("/")) -> int:
    by_memory = (usable_bytes(root) / _GIGABYTE - _OTHERS_GB) // (memory_gb or _WORKER_GB)
    return max(int(min(usable_cores(root) // cpus, by_memory)), 1)


def usable_cores(root: Path) -> float:
    affinity = getattr(psutil.Process(), "cpu_affinity", None)
    limits: list[float] = [len(affinity()) if affinity else os.cpu_count() or 1]
    for group in _control_groups(root, "cpu"):
        found = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(found) == 2 and min(found) > 0:
            limits.append(math.floor(found[0] / found[1] + 0.5) or 1)
    return min(limits)


def usable_bytes(root: Path) -> int:
    """Cached files count as free, since the kernel gives them up."""
    limits = [psutil.virtual_memory().available]
    for group in _control_groups(root, "memory"):
        names = ("memory.max", "memory.high", "memory.limit_in_bytes")
        if limit := sorted(number for name in names for number in _numbers(group, name)):
            words = _text(group / "memory.stat").split()
            usage = dict(zip(words[::2], words[1::2], strict=False))
            limits.append(limit[0] - int(usage.get("anon") or usage.get("total_rss") or 0))
    return min(limits)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's and those above it, of cgroups 1 and 2. A container has its own on top."""
    for line in _text(root / "proc/self/cgroup").strip().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            top = root / "sys/fs/cgroup" / (controller if controllers else "")
            yield from (top / each for each in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Empty where there is no such file, or no limit."""
    words = [word for name in names for word in _text(group / name).split()]
    return list(map(int, words)) if all(word.isdecimal() for word in words) else []


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text()
    return ""
