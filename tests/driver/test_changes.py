"""A folder refuses whatever could make its results stale, and a second sweep."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from sweep import SweepError, run_sweep
from sweep.config.loading import load_config
from sweep.data.discovery.subjects import find_subjects
from sweep.driver.changes import refuse_changes
from sweep.results.folder import Folder, locked
from tests.driver.faults import keys_for


@pytest.fixture
def finished(unbroken, out):
    return shutil.copytree(unbroken, out)


@pytest.fixture
def own_root(root, tmp_path):
    return shutil.copytree(root, tmp_path / "recordings")


def refusal(root, finished, *overrides):
    before = {path: path.read_bytes() for path in finished.glob("[a-z]*")}
    with pytest.raises(SweepError) as caught:
        run_sweep(keys_for(root), finished, overrides=overrides, in_process=True)
    assert {path: path.read_bytes() for path in finished.glob("[a-z]*")} == before
    return str(caught.value)


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("seed=1", "seed was 0 and is now 1"),
        ("search.budget=14", "search.budget was 13 and is now 14"),
        ("data.window=[0.5,1.5]", "data.window was [0.3, 1.7] and is now [0.5, 1.5]"),
        ("selection.max_electrodes=3", "selection.max_electrodes was 10 and is now 3"),
        ("data.classes=[right,left]", "data.classes are in another order"),
        ("data.subjects=[sim01,sim02]", "sim03 has results there, and is now left out"),
    ],
)
def test_a_changed_key_is_named(root, finished, override, named):
    assert named in refusal(root, finished, override)


def test_a_changed_recording_is_named_though_its_size_and_time_are_the_same(own_root, finished):
    path = own_root / "sim02" / "sim02_run1_raw.fif"
    content, times = bytearray(path.read_bytes()), path.stat()
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert "sim02/sim02_run1_raw.fif has changed" in refusal(own_root, finished)


def test_a_renamed_recording_is_named(own_root, finished):
    (own_root / "sim01" / "sim01_run2_raw.fif").rename(own_root / "sim01" / "other_raw.fif")
    message = refusal(own_root, finished)
    assert "sim01/sim01_run2_raw.fif is gone" in message
    assert "sim01/other_raw.fif is new" in message


def test_only_what_decides_results_is_compared(own_root, finished):
    free = ["resources.cpus=2", "tracking.experiment=other", "data.subjects=[sim03,sim02,sim01]"]
    config = load_config(keys_for(own_root), [*free, "seed=2"])
    with pytest.raises(SweepError, match=r"another sweep: seed was 0 and is now 2\. "):
        refuse_changes(Folder.open(finished), config, find_subjects(config.data))


def test_an_upgrade_since_the_sweep_began_is_named(finished):
    assert Folder.open(finished).upgrades() == []
    manifest = json.loads((finished / "sweep.json").read_text())
    manifest["versions"] |= {"optuna": "4.0.0", "mlflow": "3.0.0"}
    (finished / "sweep.json").write_text(json.dumps(manifest))
    [upgrade] = Folder.open(finished).upgrades()
    assert upgrade.startswith("optuna 4.0.0 (now ")


def test_a_second_sweep_is_refused_until_the_first_is_killed(root, out, start, tripwire):
    tripwire.set("hold", "sim01")
    with start("--in-process") as first:
        first.until(tripwire.starts)
        with pytest.raises(SweepError, match="another sweep is running"):
            run_sweep(keys_for(root), out, in_process=True)
        first.process.kill()
        first.process.wait()
        with locked(out):  # while the first's recorder may still be alive
            assert (out / "sweep.json").exists()


def test_a_killed_sweeps_lock_does_not_block_when_its_process_id_is_used_again(out, require):
    require(os.geteuid() == 0, "needs root")
    code = (
        "import os, pathlib, sys; from sweep.results.folder import locked\n"
        "with locked(pathlib.Path(sys.argv[1])):\n"
        "    print('locked by', os.getpid(), flush=True); os.kill(os.getpid(), 9)"
    )

    def with_fresh_ids(script):
        shell = ["unshare", "--pid", "--fork", "--mount-proc", "sh", "-c", script, "sh"]
        command = [*shell, sys.executable, "-c", code, out]
        return subprocess.run(command, capture_output=True, text=True).stdout

    assert with_fresh_ids('"$@"; :') == "locked by 2\n"
    assert with_fresh_ids('sleep 600 & echo sleep is $!; "$@"; :') == "sleep is 2\nlocked by 3\n"
