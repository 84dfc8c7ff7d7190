"""A sweep resumes under the defaults that it began with."""

import json

import pytest

from sweep.config.loading import load_config
from sweep.driver import running
from sweep.driver.tasks import Placement
from sweep.results.folder import Folder
from tests.driver.faults import journal_studies, keys_for, sweep_here
from tests.stores import add_store

SEARCH = {"sampler": "grid", "method": "csp"}


@pytest.fixture
def half(root, tmp_path):
    out = sweep_here(keys_for(root, SEARCH), tmp_path / "out", ["data.subjects=[sim01]"])
    lines = (out / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (out / "journal.jsonl").write_bytes(b"".join(lines[:2]))
    add_store(out)
    return out


def resume(root, out):
    config = load_config(keys_for(root, SEARCH), ["data.subjects=[sim01, sim02]"])
    return running.run_pending(config, out, Placement(in_process=True)).folder


def test_stored_defaults_rule_new_subjects_and_a_changed_plan_starts_again(root, half, caplog):
    manifest = json.loads((half / "sweep.json").read_text())
    manifest["defaults"]["grid"]["C"] = [7.0]
    manifest["defaults"]["keys"]["selection"]["max_electrodes"] = 3
    (half / "sweep.json").write_text(json.dumps(manifest))
    folder = resume(root, half)
    assert "sim01 starts again" in caplog.text and len(journal_studies(half)) == 7
    for result in folder.results():
        assert {row["C"] for study in result.studies for row in study.candidates()} == {7.0}
        assert result.final.picks["compact"] is None
    assert Folder.open(half).manifest.defaults == manifest["defaults"]
