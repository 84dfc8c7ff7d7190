"""Today's code reviews, resumes, pulls and predicts with what the released commit made."""

import csv
import io
import json
import pickle
import shutil

import numpy as np
import pytest

from sweep import load_decoder
from sweep.results.folder import Folder
from tests.commands import summary, sweep
from tests.driver.faults import journal_studies
from tests.released import making
from tests.released.test_format_1 import assert_kept
from tests.stores import runs_of, store_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    if making.has_commit():
        making.make(making.install_release(tmp_path_factory.mktemp("release")), folder)
    else:
        shutil.unpack_archive(making.FIXTURE, folder, filter="data")
    return folder


@pytest.fixture
def own(made, tmp_path):
    return shutil.copytree(made, tmp_path / "own")


def test_the_fixture_holds_what_the_commit_makes(made, tmp_path):
    shutil.unpack_archive(making.FIXTURE, tmp_path, filter="data")
    assert_same_candidates(tmp_path / "finished", made / "finished")


def test_a_finished_sweep_is_reviewed_and_not_run_again(own):
    before, journal = summary(own / "finished"), (own / "finished" / "journal.jsonl").read_bytes()
    leaderboard = json.loads(sweep("best", own / "finished", "--json").stdout)
    assert_kept(json.loads((own / "leaderboard.json").read_text()), leaderboard)
    sweep("report", own / "finished")
    page = (own / "finished" / "report.html").read_text()
    assert "using sweep 0.1.0" in page and "the bands 4–8 Hz" in page
    assert "a release that had no controls" in page
    assert (
        "no controls for sim01"
        in sweep("run", own / "sweep.yaml", "--out", own / "finished").stdout
    )
    assert_kept(before, summary(own / "finished"))
    assert (own / "finished" / "journal.jsonl").read_bytes() == journal
    sweep("analyze", own / "finished", "--only", "filters", "--in-process")


def assert_same_candidates(out, other):
    """Another processor's rounding may move a decision that lies on the boundary."""
    ours, theirs = (
        [
            row
            for study in Folder.open(each).journal.result("sim01").studies
            for row in study.candidates()
        ]
        for each in (out, other)
    )
    measured = ("seconds", "search_score", "margin", "n_electrodes")
    keys = [
        [{k: v for k, v in row.items() if k not in measured} for row in rows]
        for rows in (ours, theirs)
    ]
    assert len(ours) == len(theirs) > 5000
    assert next((pair for pair in zip(*keys, strict=True) if pair[0] != pair[1]), None) is None
    for key in measured[1:]:
        agree = np.isclose(*([row[key] for row in rows] for rows in (ours, theirs)), atol=1e-3)
        assert agree.mean() > 0.99


def test_a_half_finished_sweep_ends_as_it_would_have_under_its_own_defaults(own):
    assert 0 < len(journal_studies(own / "half")) < 3
    done = sweep("run", own / "sweep.yaml", "--out", own / "half", "--workers", "1")
    assert "began with sweep 0.1.0 (now " in done.stderr and "behind" not in done.stderr
    assert sorted(journal_studies(own / "half")) == [("sim01", 0), ("sim01", 1), ("sim01", 2)]
    assert_same_candidates(own / "half", own / "finished")
    ours, theirs = (summary(own / out)["subjects"]["sim01"] for out in ("half", "finished"))
    for name, pick in theirs["picks"].items():
        kept = {key: pick[key] for key in ("accuracy", "electrodes", "search_score", "confusion")}
        assert_kept(kept, ours["picks"][name])
    run = runs_of(store_of(own / "half"), "released")["sim01"]
    assert run.data.metrics["accuracy"] == theirs["picks"]["best"]["accuracy"]


def test_its_registry_and_its_decoder_give_what_they_gave(own):
    pulled, stored = own / "pulled.sweep", own / "finished"
    sweep("pull", making.MODEL, "--tracking-uri", stored, "--to", pulled)
    assert pulled.read_bytes() == (own / "decoder.sweep").read_bytes()
    sweep("export", stored, "--subject", "sim01", "--pick", "compact", "--to", own / "again.sweep")
    assert load_decoder(own / "again.sweep").channels == load_decoder(pulled).channels
    assert "already champion" in sweep("promote", stored, "--pick", "compact", "--force").stdout
    sweep("simulate", own / "sweep.yaml", "--to", own / "recordings")
    expected = list(csv.DictReader(io.StringIO((own / "predictions.csv").read_text())))
    for decoder in (pulled, own / "again.sweep"):
        printed = sweep("predict", decoder, own / "recordings/sim01/sim01_run1_raw.fif").stdout
        for row, wanted in zip(csv.DictReader(io.StringIO(printed)), expected, strict=True):
            assert row["predicted"] == wanted["predicted"]
            assert float(row["score_left"]) == pytest.approx(float(wanted["score_left"]), abs=2e-6)


def test_its_pickled_estimators_give_what_they_gave(made):
    spatial, classifier, signals, features, labels = pickle.loads(
        (made / "estimators.pickle").read_bytes()
    )
    np.testing.assert_allclose(spatial.transform(signals), features, atol=1e-9)
    assert classifier.predict(features).tolist() == labels.tolist()
