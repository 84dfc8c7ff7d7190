"""Copies this package for a cluster, and finds out what software a node has.

Nodes import this module before they are checked, so it imports only the standard library.
"""

import importlib
import shutil
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from sweep.version import NUMERICAL_LIBRARIES, PACKAGE, STAMP, source_digest, version

_STUDY_MODULES = ("ray.tune", "optuna", "sweep.search.studies.study")


@dataclass(frozen=True)
class Installation:
    """The software of one machine, as far as it can change a sweep's results."""

    sources: str
    """A digest of the package's code."""
    releases: dict[str, str]
    """Each numerical library's version as major.minor, by the library's name."""
    fault: str | None = None
    """Why the machine cannot import the code of a study; None if it can."""

    def shortfall(self, wanted: "Installation") -> str | None:
        """Return why this installation may not give the results of ``wanted``, or None."""
        if self.fault:
            return self.fault
        if self.sources != wanted.sources:
            return "runs other code of sweep than this copy"
        for name, release in wanted.releases.items():
            if self.releases[name] != release:
                return f"has {name} {self.releases[name]}, where this side has {release}"
        return None


def copy_package(folder: Path) -> Path:
    """Copy the package into ``folder``, out of the reach of later edits; return the copy's path."""
    copy = folder / "sweep"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__", STAMP))
    (copy / STAMP).write_text(version(), encoding="utf-8")
    return copy


def installation(package: Path, fault: str | None = None) -> Installation:
    releases = {name: _release(name) for name in NUMERICAL_LIBRARIES}
    return Installation(source_digest(package), releases, fault)


def inspect_node() -> Installation:
    try:
        for module in _STUDY_MODULES:
            importlib.import_module(module)
    except ModuleNotFoundError as error:
        return installation(PACKAGE, f"lacks the Python package {error.name}")
    except Exception as error:
        return installation(PACKAGE, f"cannot import what a study needs ({error})")
    return installation(PACKAGE)


def _release(library: str) -> str:
    try:
        return ".".join(metadata.version(library).split(".")[:2])
    except metadata.PackageNotFoundError:
        return "missing"
