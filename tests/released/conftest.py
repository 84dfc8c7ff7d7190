import pytest

from tests.released.program import command
from tests.released.releases import unpack


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """``stored(release)`` is its unpacked fixture, with the first subject's recordings."""
    base = tmp_path_factory.mktemp("stored")

    def folder(release):
        if not (root := base / release).exists():
            config, recordings = unpack(release, root) / "sweep.yaml", root / "recordings"
            command("simulate", config, "data.simulate.subjects=1", "--to", recordings)
        return root

    return folder
