import os
import runpy
import shutil
import sys
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every command would compile MLflow anew

STARTUP = str(Path(__file__).with_name("startup"))
runpy.run_path(f"{STARTUP}/sitecustomize.py")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), STARTUP]))
sys.path.append(STARTUP)  # from which a sweep makes the PYTHONPATH of its own processes

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from tests.recordings import RECORDINGS  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

LONGEST_FILES = ("test_cluster.py", "test_install.py", "test_local_ray.py", "test_record_faults.py")
LONGEST_FILES += ("test_upgrade.py", "test_slurm.py", "test_stores.py", "test_pooling.py")


def pytest_collection_modifyitems(items):
    """Begin with the longest slow tests, so that neither worker is left alone with one."""
    ranks = {name: rank for rank, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: ranks.get(item.path.name, len(ranks)))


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
    reason = "needs the PhysioNet recordings: set SWEEP_RECORDINGS"
    require((RECORDINGS / "eegmmidb").is_dir(), reason)
    return RECORDINGS
