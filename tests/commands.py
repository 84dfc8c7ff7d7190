"""Running the real command line, and small sweeps to run it on."""

import contextlib
import io
import json
import logging
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from sweep.cli import main

SWEEP = str(Path(sys.executable).with_name("sweep"))

SMALL = {
    "name": "small",
    "data": {
        "simulate": {"subjects": 2, "channels": 12, "runs": 2, "trials": 10},
        "window": [0.5, 2.0],
        "baseline": [-1.0, 0.0],
    },
    "search": {
        "sampler": "grid",
        "method": ["csp", "rwe"],
        "cardinality": [2, 4],
        "pairs": 1,
        "alpha": [0.5, 1],
        "C": [1, 10],
    },
    "validation": {"inner": 3},
}


def sweep(*arguments, status=0, cwd="."):
    """Run ``sweep`` in this process, which saves seconds of imports, and check its exit status."""
    command, output, errors = [SWEEP, *map(str, arguments)], io.StringIO(), io.StringIO()
    handlers = {stop: signal.getsignal(stop) for stop in (signal.SIGINT, signal.SIGTERM)}
    with pytest.MonkeyPatch.context() as patch, contextlib.chdir(cwd):
        patch.setattr(sys, "argv", command)
        patch.setattr(sys, "stdout", output)
        patch.setattr(sys, "stderr", errors)
        patch.setattr(logging.getLogger("sweep"), "handlers", [])
        try:
            with pytest.raises(SystemExit) as ended:
                main()
        finally:
            for stop, handler in handlers.items():
                signal.signal(stop, handler)
    printed = output.getvalue(), errors.getvalue()
    return _checked(subprocess.CompletedProcess(command, ended.value.code, *printed), status)


def sweep_process(*arguments, status=0, **options):
    """Run ``sweep`` in a new process, for a test of its start, its imports or its environment."""
    command = [SWEEP, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    return _checked(done, status)


def _checked(done, status):
    assert "Traceback" not in done.stdout + done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def write_config(folder, keys=SMALL, name="sweep.yaml"):
    path = Path(folder) / name
    path.write_text(yaml.safe_dump(keys, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def summary(out):
    return json.loads((Path(out) / "summary.json").read_text(encoding="utf-8"))
