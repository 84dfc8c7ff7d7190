"""The released commits, and their fixtures: what each stored, and what it answered about that."""

import json
import tarfile
from functools import cache
from pathlib import Path

import pytest

RELEASES = ("c4a9365", "d1c51af")
FIXTURES = Path(__file__).parents[1] / "fixtures"
ROUNDING = 2e-6
"""How far a decoder's answer may move: ``sweep predict`` prints six decimals."""


def archives(release):
    """An archive is never remade. What a release's first one lacks goes into a further one."""
    return sorted(FIXTURES.glob(f"{release}*.tar.xz"))


def unpack(release, folder):
    for path in archives(release):
        with tarfile.open(path) as archive:
            archive.extractall(folder, filter="data")
    return folder


@cache
def recorded(release):
    """Return the version, the folders' format, the public surface and the answers."""
    for path in archives(release):
        with tarfile.open(path) as archive:
            if (first := archive.next()).name == "recorded.json":
                return json.load(archive.extractfile(first))
    raise FileNotFoundError(f"Run: python -m tests.released.making {release}")


def assert_kept(stored, now, corrected=False, tolerance=1e-9, place=""):
    """Every stored value is still there. A later release may add keys, and columns at the end.

    Format 1's intervals were too narrow, and its p too small: those are ``corrected``.
    """
    if isinstance(stored, dict):
        for key, value in stored.items():
            inner = f"{place}/{key}"
            assert key in now, inner
            if key == "header":
                assert now[key][: len(value)] == value, inner
            elif corrected and key in _CORRECTIONS and (key != "interval" or "tested" in stored):
                is_column = "header" in stored
                pairs = zip(value, now[key], strict=True) if is_column else [(value, now[key])]
                assert all(_CORRECTIONS[key](*pair) for pair in pairs), inner
            else:
                assert_kept(value, now[key], corrected, tolerance, inner)
    elif isinstance(stored, list):
        assert len(now) == len(stored), place
        for index, pair in enumerate(zip(stored, now, strict=True)):
            assert_kept(*pair, corrected, tolerance, f"{place}/{index}")
    elif now != stored:
        assert isinstance(stored, float), f"{place} was {stored!r}, and is {now!r}"
        assert now == pytest.approx(stored, abs=tolerance, nan_ok=True), f"{place}: {stored} {now}"


_CORRECTIONS = {
    "interval": lambda stored, now: now[0] < stored[0] and stored[1] <= now[1],
    "interval_low": lambda stored, now: now < stored,
    "interval_high": lambda stored, now: now >= stored,
    "p_value": lambda stored, now: stored >= 0.5 or now >= stored,
    "at_chance": lambda stored, now: now or not stored,
    "above_chance": lambda stored, now: now <= stored,
}
