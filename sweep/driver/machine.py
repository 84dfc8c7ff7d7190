"""How many workers this machine has room for, within any limits of its container or batch job."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_GIGABYTE = 1 << 30
_WORKER_GB = 0.75
"""The gigabytes of memory assumed for one worker, unless ``resources.memory_gb`` is set."""
_OTHERS_GB = 1.5
"""The gigabytes of memory set aside for Ray's daemons and the process that writes to MLflow."""


def room_for_workers(cpus: float, memory_gb: float | None, root: Path = Path("/")) -> int:
    """Return how many workers of ``cpus`` cores and ``memory_gb`` each fit on this machine; at
    least one. ``root`` is the file system's root, under which a container's limits are read."""
    by_memory = (usable_bytes(root) / _GIGABYTE - _OTHERS_GB) // (memory_gb or _WORKER_GB)
    return max(int(min(usable_cores(root) // cpus, by_memory)), 1)


def usable_cores(root: Path) -> float:
    affinity = getattr(psutil.Process(), "cpu_affinity", None)
    limits: list[float] = [len(affinity()) if affinity else os.cpu_count() or 1]
    for group in _control_groups(root, "cpu"):
        found = _numbers(group, "cpu.max")
        found = found or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(found) == 2 and min(found) > 0:
            limits.append(math.floor(found[0] / found[1] + 0.5) or 1)
    return min(limits)


def usable_bytes(root: Path) -> int:
    """Return the bytes of memory that this process may still use. Cached files count as free."""
    limits = [psutil.virtual_memory().available]
    for group in _control_groups(root, "memory"):
        names = ("memory.max", "memory.high", "memory.limit_in_bytes")
        if limit := sorted(number for name in names for number in _numbers(group, name)):
            words = _text(group / "memory.stat").split()
            usage = dict(zip(words[::2], words[1::2], strict=False))
            limits.append(limit[0] - int(usage.get("anon") or usage.get("total_rss") or 0))
    return min(limits)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's Linux control group and of its ancestors, v1 or v2."""
    for line in _text(root / "proc/self/cgroup").strip().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            top = root / "sys/fs/cgroup" / (controller if controllers else "")
            yield from (top / level for level in (group, *group.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Return the integers in the files ``names`` of the Linux control group folder ``group``, or []
    if the files are missing or set no limit."""
    words = [word for name in names for word in _text(group / name).split()]
    return list(map(int, words)) if all(word.isdecimal() for word in words) else []


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text()
    return ""
