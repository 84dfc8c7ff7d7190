from tests.driver.conftest import root, unbroken  # noqa: F401
