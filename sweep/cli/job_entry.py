"""What a submitted job runs on the head node: ``python -m sweep.cli.job_entry OUT WORKERS``.

The head may lack any library, so nothing beyond the standard one is imported before the check.
"""

import importlib
import os
import sys
import tempfile
import traceback
from pathlib import Path

_DRIVER_MODULES = ("sweep.cli.app", "sweep.driver.ray.jobs", "sweep.driver.running")


def main(out: str, workers: str) -> None:
    try:
        for module in _DRIVER_MODULES:
            importlib.import_module(module)
    except ImportError as error:
        print(
            f"Error: the cluster's head node lacks a library that sweep needs ({error}). Install "
            "the libraries of deploy/constraints.txt on every node, and submit the sweep again.",
            file=sys.stderr,
        )
        sys.exit(2)
    try:
        _run(out, workers)
    except Exception:  # Python's own status, 1, would read as "done, but some subject failed"
        traceback.print_exc()
        sys.exit(2)


def _run(out: str, workers: str) -> None:
    from sweep.cli.app import run_app
    from sweep.cli.terminal import complain
    from sweep.config.loading import load_config
    from sweep.driver.ray.jobs import CONFIG_VARIABLE
    from sweep.driver.running import output_path

    if home := os.environ.get("SWEEP_USER_HOME"):  # deploy/stack gives Ray a home of its own
        os.environ["HOME"] = home
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "submitted.yaml")
        config.write_text(os.environ[CONFIG_VARIABLE], encoding="utf-8")
        folder = output_path(load_config(config), out or None)
        complain(f"The output folder is {folder}, on the head node.")
        sys.argv[1:] = ["run", str(config), "--out", str(folder), "--address", "auto"]
        sys.argv += ["--workers", workers] if workers else []
        run_app()


if __name__ == "__main__":
    main(*sys.argv[1:])
