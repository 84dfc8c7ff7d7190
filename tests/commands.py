"""Running the real command line, and small sweeps to run it on."""

import json
import subprocess
import sys
from pathlib import Path

import yaml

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


def sweep(*arguments, status=0, **options):
    """Run ``sweep``, and check its exit status and that it printed no traceback."""
    done = subprocess.run(
        [SWEEP, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options
    )
    assert "Traceback" not in done.stdout + done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def write_config(folder, keys=SMALL, name="sweep.yaml"):
    path = Path(folder) / name
    path.write_text(yaml.safe_dump(keys, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def summary(out):
    return json.loads((Path(out) / "summary.json").read_text(encoding="utf-8"))
