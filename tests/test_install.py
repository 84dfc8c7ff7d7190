"""Installed outside the checkout, with nothing but its declared dependencies."""

import os
import re
import shutil
import subprocess

import pytest
import yaml

from tests.amplifier import ON_LOOPBACK
from tests.commands import summary, write_config
from tests.data.writers import FORMATS, noise_run
from tests.installs import ROOT, environment, install, uv

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "sweep", source / "sweep", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)
    return source


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    return environment(tmp_path_factory.mktemp("fresh") / "venv")


def shell(python, folder, script):
    """In a network that has only loopback, beside the examples and a smaller conf/demo.yaml."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    demo = yaml.safe_load((ROOT / "conf" / "demo.yaml").read_text(encoding="utf-8"))
    demo["data"]["simulate"] |= {"channels": 12, "trials": 9}
    (folder / "conf").mkdir()
    write_config(folder / "conf", demo, "demo.yaml")
    (folder / "lsl.cfg").write_text(ON_LOOPBACK)
    settings = {
        "PATH": f"{python.parent}:{os.environ['PATH']}",
        "NUMBA_CACHE_DIR": str(python.parent / "compiled"),
        "LSLAPICFG": str(folder / "lsl.cfg"),
    }
    command = ["unshare", "--net", "bash", "-ec", f"ip link set lo up\n{script}\nwait"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0 and "The record in MLflow" not in done.stderr, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def from_wheel(python, source, require):
    require(os.geteuid() == 0, "needs root")
    uv("build", "--wheel", "--out-dir", python.parent, source)
    install(python, f"{next(python.parent.glob('*.whl'))}[live]")
    return python


def test_the_tutorials_commands_run_from_a_wheel(from_wheel, tmp_path):
    """Its first block installs, and where it has the reader open the config, the search is cut."""
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    _, drafting, *later = re.findall(r"```sh\n(.*?)```", page, re.S)
    edit = "printf 'search: {budget: 20}\\ntracking: {figures: false}\\n' >>sweep.yaml\n"
    printed = shell(from_wheel, tmp_path, "".join([drafting, edit, *later]))
    assert summary(tmp_path / "sweeps" / "hands")["cohort"]["compact"]["accuracy"] > 0.75
    assert (tmp_path / "sweeps" / "hands" / "report.html").exists()
    live_row = r"^[\d.]+,(left|right),0\.\d+,0\.\d+,,[\d.]+,[\d.e-]+,[\d.e-]+,decided$"
    assert len(re.findall(live_row, printed, re.M)) >= 5


def test_a_wheel_reads_every_format(from_wheel, tmp_path):
    for number, (suffix, write) in enumerate(FORMATS.values()):
        (tmp_path / "formats" / f"s{number}").mkdir(parents=True)
        write(tmp_path / "formats" / f"s{number}" / f"run{suffix}", noise_run(n_trials=20))
    data = {"root": "formats", "files": "{subject}/run*", "classes": [1, 2], "window": [0.5, 2.5]}
    keys = {"name": "formats", "data": data | {"sfreq": 100}}
    printed = shell(from_wheel, tmp_path, f"sweep check {write_config(tmp_path, keys).name}")
    assert printed.count("1 10, 2 10") == len(FORMATS)


@pytest.fixture(scope="module")
def from_git(from_wheel, source):
    install(from_wheel, "--reinstall-package", "bci-sweep", f"git+{source.as_uri()}")
    return from_wheel


@pytest.mark.parametrize("example", ["notebook", "cheap_headset", "new_person"])
def test_the_examples_run_from_a_git_url(from_git, tmp_path, example):
    printed = shell(from_git, tmp_path, f"python examples/{example}.py")
    assert min(map(int, re.findall(r"(?:EEG|label|LDA): (\d+)%", printed))) >= 65
