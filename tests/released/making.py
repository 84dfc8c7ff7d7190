"""Make a release's fixture from simulated recordings, with a fresh install of that very commit.

python -m tests.released.making COMMIT    and then add the commit to ``RELEASES``
"""

import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.commands import write_config
from tests.driver.faults import journal_studies, wait_until
from tests.installs import ROOT, environment, uv
from tests.released.program import MODEL
from tests.released.releases import FIXTURES

KEYS = {
    "name": "released",
    "data": {
        "simulate": {
            "subjects": 4,
            "channels": 12,
            "runs": 2,
            "trials": 7,
            "sfreq": 100,
            "strength": 0.8,
            "cap_shift": 0.5,
        },
        "window": [0.3, 2.0],
        "baseline": [-1.0, 0.0],
    },
    "search": {"budget": 10},
    "validation": {"inner": 3},
    "selection": {"max_electrodes": 6, "ensemble_size": 4},
    "tracking": {"figures": False},
}
"""The default search with a small budget, on the smallest cohort that is pooled."""
WARNED = KEYS | {
    "data": {
        "simulate": KEYS["data"]["simulate"] | {"subjects": 1},
        "window": [0.3, 8.0],
    },
    "preprocess": {"reference": "average", "notch": "none"},
    "search": {"sampler": "grid", "method": "csp", "pairs": 1, "classifier": "lda"},
    "validation": {"inner": 3, "permutations": 3},
}
"""Its trials overlap, since the cues are 7 s apart, and its reference brings a warning."""


def install_release(commit, scratch):
    """Return the Python of a new environment that has the commit and the libraries it pinned."""
    source, python = scratch / "source", environment(scratch / "venv")
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, source], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=source, check=True)
    uv("pip", "install", "--python", python, "-c", source / "deploy" / "constraints.txt", source)
    return python


def make_sweeps(program, folder):
    """Make two finished sweeps, one with a registry, and a sweep that was interrupted."""

    def sweep(*arguments):
        subprocess.run([program, *arguments], cwd=folder, check=True)

    for out, keys, config in (("finished", KEYS, "sweep.yaml"), ("warned", WARNED, "warned.yaml")):
        write_config(folder, keys, config)
        sweep("run", config, "--out", out, "--in-process")
    sweep("promote", "finished", "--pick", "compact", "--force")
    sweep("pull", MODEL, "--tracking-uri", "finished", "--to", "decoder.sweep")
    sweep("simulate", "sweep.yaml", "--to", "recordings")
    command = [program, "run", "sweep.yaml", "--out", "half", "--in-process"]
    with subprocess.Popen(command, cwd=folder) as process:
        wait_until(lambda: journal_studies(folder / "half"))
        process.send_signal(signal.SIGSTOP)  # while MLflow's client, a process apart, begins
        wait_until(lambda: list((folder / "half").glob("mlartifacts/**/config.json")))
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == 130


def pack(folder, path):
    """Leave out what no release reads. The record comes first, for pytest to collect quickly."""
    for figure in folder.rglob("*.png"):
        figure.unlink()
    for bulky in (folder / "recordings", *folder.glob("*/logs"), *folder.rglob("__pycache__")):
        shutil.rmtree(bulky)
    with tarfile.open(path, "x:xz", preset=9) as archive:
        for member in sorted(folder.iterdir(), key=lambda member: member.name != "recorded.json"):
            archive.add(member, member.name)


if __name__ == "__main__":
    (commit,) = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        (made := Path(scratch, "made")).mkdir()
        python = install_release(commit, Path(scratch))
        make_sweeps(python.with_name("sweep"), made)
        subprocess.run([python, Path(__file__).with_name("storing.py")], cwd=made, check=True)
        pack(made, FIXTURES / f"{commit}.tar.xz")
