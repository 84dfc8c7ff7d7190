import os
import shutil
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

REPOSITORY = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def require():
    """``require(condition, reason)`` skips a test that cannot run here, but fails it in CI."""

    def check(condition, reason):
        if not condition:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)

    return check


@pytest.fixture(scope="session")
def require_programs(require):
    def check(*names):
        for name in names:
            require(shutil.which(name), f"needs {name}")

    return check


@pytest.fixture(scope="session")
def recordings(require):
    """The folder that holds ``eegmmidb`` and ``odd``; see docs/development.md."""
    folder = Path(os.environ.get("SWEEP_RECORDINGS", REPOSITORY.parent / "shared" / "data"))
    require((folder / "eegmmidb").is_dir(), "needs the PhysioNet recordings: set SWEEP_RECORDINGS")
    return folder.resolve()
