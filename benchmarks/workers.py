"""The peak memory of Ray's workers during a real sweep. Linux alone."""

import contextlib
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import psutil

import sweep


def peak_worker_bytes(config: dict[str, Any]) -> int:
    peak = 0
    with tempfile.TemporaryDirectory() as out, ThreadPoolExecutor(1) as thread:
        running = thread.submit(sweep.run_sweep, config, out, workers=1)
        while wait([running], timeout=0.25).not_done:
            for child in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error, OSError, IndexError):
                    if child.name().startswith("ray::Implicit"):
                        status = Path(f"/proc/{child.pid}/status").read_text()
                        peak = max(peak, 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0]))
        statuses = {subject["status"] for subject in running.result()["subjects"].values()}
    if statuses != {"ok"} or not peak:
        raise RuntimeError("the sweep failed, or no worker was seen")
    return peak
