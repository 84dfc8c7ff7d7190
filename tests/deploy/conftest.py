import os
import tempfile
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def base(require, require_programs):
    """Holds the hosts' disks. It is short, for Ray's sockets, and open to the user postgres."""
    require(os.geteuid() == 0, "needs root")
    require_programs("ip", "ss", "ps", "unshare", "nsenter")
    with tempfile.TemporaryDirectory(prefix="c", dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)
