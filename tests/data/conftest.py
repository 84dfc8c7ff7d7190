import gc

import pytest

from tests.data import writers


@pytest.fixture(scope="module", autouse=True)
def spare_the_collector():
    """Parsing text sets off full collections, each of which would walk every imported library."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture(scope="session")
def competitions(tmp_path_factory):
    """For each competition, a folder that no test may change, and what its writer returned."""
    found = {}
    for name, write, keys in (
        ("bci3-4a", writers.write_bci3_4a, {}),
        ("bci3-1", writers.write_bci3_1, {"n_train": 7, "n_test": 4, "n_channels": 3}),
        ("bci4-4", writers.write_bci4_4, {"n_train": 10, "n_test": 6, "n_channels": 6}),
    ):
        folder = tmp_path_factory.mktemp(name)
        found[name] = folder, write(folder, **keys)
    return found
