"""Installed outside the checkout, with nothing but its declared dependencies."""

import os
import shutil
import subprocess

import pytest

from tests.commands import summary, write_config
from tests.data.writers import FORMATS, noise_run
from tests.installs import ROOT, environment, install, uv

pytestmark = pytest.mark.slow


def test_a_wheel_and_a_git_url_each_run_a_sweep_on_ray(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "sweep", source / "sweep", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)
    uv("build", "--wheel", "--out-dir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")

    python, config = environment(tmp_path / "fresh"), write_config(tmp_path)
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "compiled")}

    def sweep(*arguments):
        command = [python.with_name("sweep"), *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert done.returncode == 0 and "behind" not in done.stderr, done.stderr
        return done.stdout

    for out, requirement in (("wheel", wheel), ("git", f"git+{source.as_uri()}")):
        install(python, "--reinstall-package", "bci-sweep", requirement)
        sweep("run", config, "data.simulate.subjects=1", "--out", out, "--workers", "1")
        sweep("report", out)
    assert summary(tmp_path / "wheel") == summary(tmp_path / "git")
    assert summary(tmp_path / "git")["subjects"]["sim01"]["picks"]["best"]["accuracy"] > 0.75

    for number, (suffix, write) in enumerate(FORMATS.values()):
        (tmp_path / "formats" / f"s{number}").mkdir(parents=True)
        write(tmp_path / "formats" / f"s{number}" / f"run{suffix}", noise_run(n_trials=20))
    data = {"root": "formats", "files": "{subject}/run*", "classes": [1, 2], "window": [0.5, 2.5]}
    keys = {"name": "formats", "data": data | {"sfreq": 100}}
    assert sweep("check", write_config(tmp_path, keys)).count("1 10, 2 10") == len(FORMATS)
