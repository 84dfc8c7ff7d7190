"""Fresh environments, filled by uv from the package index."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *map(str, arguments)], check=True)


def environment(folder):
    uv("venv", "--python", sys.executable, folder)
    return folder / "bin" / "python"


def install(python, *requirements, pinned=True):
    constraints = ["--constraint", ROOT / "deploy" / "constraints.txt"] if pinned else []
    uv("pip", "install", "--python", python, *constraints, *requirements)
