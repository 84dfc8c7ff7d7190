"""What is settled before a cluster is asked. tests/deploy has the jobs themselves."""

from dataclasses import replace
from pathlib import Path

import pytest

from sweep import SweepError
from sweep.config.loading import load_config
from sweep.driver.ray.jobs import Jobs, job_keys
from sweep.driver.ray.shipping import PACKAGE, copy_package, installation
from tests.commands import write_config
from tests.driver.faults import keys_for


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[3].glob("conf/*.yaml")), ids=lambda path: path.name
)
def test_the_head_reads_the_config_that_the_user_wrote(path):
    assert load_config(job_keys(path, ["seed=7"])) == load_config(path, ["seed=7"])


def test_a_root_on_the_head_is_not_resolved_on_this_machine(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "elsewhere")
    config = write_config(tmp_path, keys_for(tmp_path / "link"))
    assert job_keys(config, [])["data"]["root"] == str(tmp_path / "link")
    assert job_keys(config, ["data.root=~/eeg"])["data"]["root"] == "~/eeg"


@pytest.mark.parametrize(
    "uri",
    [
        "http://me:hunter2@mlflow",
        "postgresql://me:hunter2@db/x",
        "postgresql://db?password=hunter2",
    ],
)
def test_a_password_is_not_submitted(tmp_path, uri):
    with pytest.raises(SweepError, match="holds a password") as caught:
        job_keys(write_config(tmp_path), [f"tracking.uri={uri}"])
    assert "hunter2" not in str(caught.value)


def test_an_address_that_is_no_job_servers_is_refused():
    with pytest.raises(SweepError, match="takes Ray's job server"):
        Jobs("ray://127.0.0.1:10001")


def test_a_node_with_other_code_or_libraries_falls_short(tmp_path):
    copy = copy_package(tmp_path)
    wanted = installation(copy)
    assert installation(PACKAGE).shortfall(wanted) is None
    older = replace(wanted, releases=wanted.releases | {"optuna": "4.0"})
    assert "has optuna 4.0" in older.shortfall(wanted)
    with (copy / "search" / "studies" / "study.py").open("a") as file:
        file.write("# the version stays\n")
    assert "other code" in installation(copy).shortfall(wanted)
