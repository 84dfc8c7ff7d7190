"""Computes the package's version. The build runs this file too, so it imports only the standard
library."""

import hashlib
import subprocess
from functools import cache
from pathlib import Path

RELEASE = "0.2.0"
PACKAGE = Path(__file__).parent
STAMP = "built.txt"
"""The name of the file that holds the version of a package built or copied out of a checkout."""

NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "optuna")
"""The libraries whose releases can change a sweep's results."""


@cache
def version() -> str:
    """Return ``RELEASE+gCOMMIT.sDIGEST``, or ``RELEASE+sDIGEST`` where no commit is known."""
    sources = f"s{source_digest(PACKAGE)[:8]}"
    if commit := _commit():
        return f"{RELEASE}+g{commit}.{sources}"
    stamp = PACKAGE / STAMP
    stamped = stamp.read_text(encoding="utf-8").strip() if stamp.exists() else ""
    return stamped if stamped.endswith(sources) else f"{RELEASE}+{sources}"


def source_digest(package: Path) -> str:
    """Return the SHA-256 of the names and contents of a package's Python files."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + hashlib.sha256((package / name).read_bytes()).digest())
    return digest.hexdigest()


def _commit() -> str | None:
    """Return the short commit of the package's own git checkout, or None. A project that the
    package was installed into does not count."""
    history = PACKAGE.parent / ".git"
    if not history.exists():
        return None
    try:
        command = ["git", f"--git-dir={history}", "rev-parse", "--verify", "HEAD"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout[:7]
    except (OSError, subprocess.CalledProcessError):
        return None
