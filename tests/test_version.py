"""Other code has another version, with or without its history."""

import shutil
import subprocess
import sys

import pytest

from sweep.driver.ray.shipping import copy_package
from tests.installs import ROOT


def version_in(folder):
    command = [sys.executable, "-c", "import sweep; print(sweep.__version__)"]
    return subprocess.check_output(command, cwd=folder, text=True).strip()


def commit_in(folder):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], ["commit", "--allow-empty", "-m", "Test"]):
        subprocess.run([*git, *command], cwd=folder, check=True, capture_output=True)
    return subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=folder, text=True)[:7]


def edit(folder):
    with (folder / "sweep" / "runtime" / "vote.py").open("a") as file:
        file.write("# changed\n")


@pytest.fixture
def copy(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__", "built.txt")
    shutil.copytree(ROOT / "sweep", tmp_path / "sweep", ignore=ignored)
    return tmp_path


def test_a_checkout_names_its_commit_and_shows_an_edit(copy):
    commit, clean = commit_in(copy), version_in(copy)
    edit(copy)
    assert f"+g{commit}." in clean and f"+g{commit}." in version_in(copy) != clean


def test_a_copy_without_history_shows_an_edit(copy):
    before = version_in(copy)
    edit(copy)
    assert "+g" not in before != version_in(copy)


def test_a_shipped_copy_keeps_its_version_until_it_is_edited(tmp_path):
    copy_package(tmp_path)
    assert version_in(tmp_path) == version_in(ROOT)
    edit(tmp_path)
    assert version_in(tmp_path) != version_in(ROOT)
