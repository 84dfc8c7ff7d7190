"""The peak memory of every process of a real sweep, and what pooling costs. Linux alone.

python -m benchmarks.memory studies [--address RAY]   100 default studies on one worker
python -m benchmarks.memory cohort                    pooling 20 and 200 simulated subjects
python -m benchmarks.memory large                     118 channels and 280 trials at 1,000 Hz
"""

import argparse
import contextlib
import re
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import psutil

from benchmarks.problems import PROBLEMS, recordings
from benchmarks.scale import DRIVER, MARKS, RAY
from sweep.config.loading import load_config
from sweep.driver.running import run_pending
from sweep.driver.tasks import Placement


def watched(keys: dict[str, Any], placement: Placement) -> tuple[Counter, dict[str, float]]:
    """The largest process of each part in MB, shared memory included; and each stage's seconds."""
    peaks, began, me = Counter(), {}, psutil.Process()
    with tempfile.TemporaryDirectory() as out, ThreadPoolExecutor(1) as thread:
        config = load_config(keys | {"tracking": {"figures": False}})

        def note(stage: str, *_: object) -> None:
            began.setdefault(stage, time.monotonic())

        running = thread.submit(run_pending, config, Path(out), placement, note)
        while wait([running], timeout=0.5).not_done:
            for process in psutil.process_iter() if placement.address else [me, *me.children(True)]:
                with contextlib.suppress(psutil.Error, OSError, IndexError):
                    title = " ".join(process.cmdline()[:4])
                    part = next((part for mark, part in MARKS.items() if mark in title), None)
                    part = DRIVER if process == me else part or (RAY if "ray" in title else None)
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peaks[part] = max(
                        peaks[part], int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) // 1024
                    )
        assert not running.result().results.missing
    ends = [*list(began.values())[1:], time.monotonic()]
    peaks.pop(None, None)
    return peaks, {
        stage: round(end - start, 1)
        for (stage, start), end in zip(began.items(), ends, strict=True)
    }


def studies(address: str | None) -> None:
    """The ten PhysioNet people, again and again under other names, until there are 25."""
    with tempfile.TemporaryDirectory() as root:
        for number in range(25):
            Path(root, f"P{number:02}").symlink_to(recordings() / f"S{number % 10 + 1:03}")
        keys = PROBLEMS[0].config().model_dump(mode="json", by_alias=True, exclude_unset=True)
        keys["data"] |= {"root": root, "subjects": None}
        print(*watched(keys | {"selection": {"pooling": False}}, Placement(1, address)))


def cohort(address: str | None) -> None:
    search = {"sampler": "grid", "method": "csp", "pairs": 1, "classifier": "lda"}
    for count in (20, 200):
        simulate = {"subjects": count, "channels": 32, "runs": 2, "trials": 10, "cap_shift": 1}
        keys = {"name": "cohort", "data": {"simulate": simulate}, "search": search}
        print(f"{count} simulated subjects:", *watched(keys, Placement(2, address)), flush=True)


def large(address: str | None) -> None:
    simulate = {"subjects": 1, "channels": 118, "trials": 20, "runs": 7, "sfreq": 1000}
    data = {"simulate": simulate, "window": [0.5, 3.5], "baseline": [-1.5, 0]}
    keys = {"name": "large", "data": data, "validation": {"outer": "none"}}
    print(*watched(keys, Placement(1, address)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (studies, cohort, large)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--address")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.address)
