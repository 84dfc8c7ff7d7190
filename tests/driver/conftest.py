import pytest

from tests.commands import write_config
from tests.driver.faults import Command, Tripwire, keys_for, record_subjects, sweep_here
from tests.stores import begun


@pytest.fixture(scope="session")
def root(tmp_path_factory):
    return record_subjects(tmp_path_factory.mktemp("recordings"))


@pytest.fixture(scope="session")
def unbroken(root, tmp_path_factory):
    return sweep_here(keys_for(root), tmp_path_factory.mktemp("unbroken"))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def with_store(root, out):
    """Spares the sweep in ``out`` the making of its MLflow store."""
    begun(out, keys_for(root))


@pytest.fixture
def tripwire(tmp_path):
    return Tripwire(tmp_path / "tripwire")


@pytest.fixture
def start(root, out, tripwire, tmp_path):
    """``start(*options)`` begins ``sweep run`` in the background."""
    config = write_config(tmp_path, keys_for(root))

    def begin(*options, out=out, environment=(), prefix=()):
        environment = tripwire.environment() | dict(environment)
        arguments = ("run", config, "--out", out, *options)
        return Command(tmp_path, *arguments, environment=environment, prefix=prefix)

    return begin
