import os
import shutil

import filelock
import mne
import numpy as np
import pytest

from tests.commands import SMALL, sweep, write_config

ODD_SUBJECTS = {"sim01": "<b>", "sim02": "=1+1", "sim03": "Zoë [a] 'x'"}


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A finished sweep of FIF files, whose names are markup and formulas. One subject fails, and
    ``<b>`` has three trials fewer of one class in its first run. Also what it printed.
    The workers share it, so a test changes only a copy."""
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent
    home, printed = shared / "my [data] 100% é?#", shared / "awkward.txt"
    with filelock.FileLock(shared / "awkward.lock"):
        if not printed.exists():
            printed.write_text(_sweep_awkward(home).stdout, encoding="utf-8")
    return home, printed.read_text(encoding="utf-8")


def _sweep_awkward(home):
    home.mkdir()
    keys = SMALL | {
        "data": SMALL["data"] | {"simulate": SMALL["data"]["simulate"] | {"subjects": 3}}
    }
    sweep("simulate", write_config(home, keys), "--to", home / "recordings")
    first_run = home / "recordings" / "sim01" / "sim01_run1_raw.fif"
    raw = mne.io.read_raw_fif(first_run, preload=True, verbose="error")
    raw.annotations.delete(np.flatnonzero(raw.annotations.description == "left")[:3])
    raw.save(first_run, fmt="double", overwrite=True, verbose="error")
    for plain, odd in ODD_SUBJECTS.items():
        shutil.move(home / "recordings" / plain, home / "recordings" / odd)
    (home / "recordings" / "broken").mkdir()
    (home / "recordings" / "broken" / "run1_raw.fif").write_bytes(b"not a recording")
    data = {"root": "recordings", "files": "{subject}/*_raw.fif", "window": [0.3, 2.0]}
    data |= {"baseline": [-1, 0], "classes": {"<b>": "left", "=1+1": "right"}}
    config = write_config(home, SMALL | {"name": "<i>odd's</i>", "data": data})
    return sweep("run", config, "--out", home / "out", "--in-process", status=1)
