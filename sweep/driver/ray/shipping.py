"""Sending this copy of the package to a cluster, and asking a node what it has.

Nodes import this module before anything is known of them, so it needs the standard library alone.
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
    sources: str
    """A digest of the package's code."""
    releases: dict[str, str]
    """Of the libraries that decide results, as major.minor."""
    fault: str | None = None
    """Why a study cannot be imported."""

    def shortfall(self, wanted: "Installation") -> str | None:
        """What keeps a node with this installation from giving the results of ``wanted``."""
        if self.fault:
            return self.fault
        if self.sources != wanted.sources:
            return "runs other code of sweep than this copy"
        for name, release in wanted.releases.items():
            if (own := self.releases[name]) != release:
                return f"has {name} {own}, where this side has {release}"
        return None


def copy_package(folder: Path) -> Path:
    """A copy that edits made from now on do not reach."""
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
