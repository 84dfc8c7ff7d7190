"""Which code this is. The build runs this file too, so it needs the standard library alone."""

import hashlib
import subprocess
from functools import cache
from pathlib import Path

RELEASE = "0.2.0"
PACKAGE = Path(__file__).parent
STAMP = "built.txt"
"""Holds the version of a package that was built or copied out of a checkout."""

NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "optuna")
"""Those that decide results, as the package itself does."""


@cache
def version() -> str:
    """``RELEASE+gCOMMIT.sSOURCES``, without the commit for a copy that has no history."""
    sources = f"s{source_digest(PACKAGE)[:8]}"
    if commit := _commit():
        return f"{RELEASE}+g{commit}.{sources}"
    stamp = PACKAGE / STAMP
    stamped = stamp.read_text(encoding="utf-8").strip() if stamp.exists() else ""
    return stamped if stamped.endswith(sources) else f"{RELEASE}+{sources}"


def source_digest(package: Path) -> str:
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + hashlib.sha256((package / name).read_bytes()).digest())
    return digest.hexdigest()


def _commit() -> str | None:
    """Of the package's own checkout, and never of a project that it was installed into."""
    history = PACKAGE.parent / ".git"
    if not history.exists():
        return None
    try:
        command = ["git", f"--git-dir={history}", "rev-parse", "--verify", "HEAD"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout[:7]
    except (OSError, subprocess.CalledProcessError):
        return None
