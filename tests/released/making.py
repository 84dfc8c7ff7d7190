"""What the released commit stores, made by that commit itself from simulated recordings.

python -m tests.released.making    writes the fixture for clones that lack the commit
"""

import shutil
import signal
import subprocess
import tarfile
import tempfile
from pathlib import Path

from tests.commands import write_config
from tests.driver.faults import journal_studies, wait_until
from tests.installs import ROOT, environment, uv

COMMIT = "c4a9365"
FIXTURE = ROOT / "tests" / "fixtures" / f"{COMMIT}.tar.xz"
MODEL = "models:/released-sim01@champion"
KEYS = {
    "name": "released",
    "data": {
        "simulate": {"subjects": 1, "channels": 22, "runs": 2, "trials": 7, "strength": 0.6},
        "window": [0.5, 2.0],
        "baseline": [-1.0, 0.0],
    },
    "tracking": {"figures": False},
}
"""The default search, on a cap that has electrodes beside the eyes."""
PICKLE = """
import pickle, pathlib, numpy, sweep
signals = numpy.sin(numpy.arange(18 * 4 * 30).reshape(18, 4, 30) ** 1.5)
labels = numpy.arange(18) % 3
spatial = sweep.SparseCSP("be", 2, 1, delay=1, features="log-share").fit(signals, labels)
features = spatial.transform(signals)
classifier = sweep.SparseRepresentationClassifier().fit(features, labels)
stored = spatial, classifier, signals, features, classifier.predict(features)
pathlib.Path("estimators.pickle").write_bytes(pickle.dumps(stored))
"""


def has_commit():
    command = ["git", "cat-file", "-e", f"{COMMIT}^{{commit}}"]
    return subprocess.run(command, cwd=ROOT, capture_output=True).returncode == 0


def install_release(scratch):
    source, python = scratch / "source", environment(scratch / "venv")
    subprocess.run(["git", "archive", "-o", scratch / "source.tar", COMMIT], cwd=ROOT, check=True)
    shutil.unpack_archive(scratch / "source.tar", source, filter="data")
    uv("pip", "install", "--python", python, "-c", source / "deploy" / "constraints.txt", source)
    return python.with_name("sweep")


def make(program, folder):
    """A finished sweep with a registry, one that was interrupted, a decoder and its predictions."""

    def sweep(*arguments):
        return subprocess.check_output([program, *arguments], cwd=folder, text=True)

    subprocess.run([program.with_name("python"), "-c", PICKLE], cwd=folder, check=True)
    write_config(folder, KEYS)
    sweep("run", "sweep.yaml", "--out", "finished", "--in-process")
    sweep("promote", "finished", "--pick", "compact", "--force")
    sweep("pull", MODEL, "--tracking-uri", "finished", "--to", "decoder.sweep")
    sweep("simulate", "sweep.yaml", "--to", "recordings")
    (folder / "predictions.csv").write_text(
        sweep("predict", "decoder.sweep", "recordings/sim01/sim01_run1_raw.fif")
    )
    (folder / "leaderboard.json").write_text(sweep("best", "finished", "--json"))
    shutil.rmtree(folder / "recordings")
    command = [program, "run", "sweep.yaml", "--out", "half", "--in-process"]
    with subprocess.Popen(command, cwd=folder) as process:
        wait_until(lambda: journal_studies(folder / "half"))
        process.send_signal(signal.SIGSTOP)  # while MLflow's client, a process apart, begins
        wait_until(lambda: list((folder / "half").glob("mlartifacts/**/config.json")))
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == 130
    for out in ("finished", "half"):
        shutil.rmtree(folder / out / "logs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (made := Path(scratch, "made")).mkdir()
        make(install_release(Path(scratch)), made)
        with tarfile.open(FIXTURE, "x:xz") as archive:
            archive.add(made, ".")
