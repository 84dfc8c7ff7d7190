"""Today's code reviews, resumes and serves the sweeps that each release began."""

import shutil

import numpy as np
import pytest

from sweep.results.folder import Folder
from tests.commands import summary, sweep
from tests.driver.faults import journal_studies
from tests.released.program import command, served
from tests.released.releases import RELEASES, ROUNDING, assert_kept, recorded
from tests.stores import runs_of, store_of

pytestmark = pytest.mark.slow


@pytest.fixture
def root(release, stored, tmp_path):
    return shutil.copytree(stored(release), tmp_path / release)


@pytest.mark.parametrize("release", RELEASES)
def test_a_finished_sweep_is_reported_and_analysed(release, root):
    out = root / "finished"
    command("report", out)
    page = (out / "report.html").read_text()
    assert f"using sweep {recorded(release)['version']}" in page
    if recorded(release)["format"] == 1:
        assert "the bands 4–8 Hz" in page and "a release that had no controls" in page
        assert "no controls for sim01" in command("run", root / "sweep.yaml", "--out", out)
    command("analyze", out, "--only", "filters", "--subject", "sim01", "--in-process")


def assert_same_candidates(out, other, fewest):
    """Another processor's rounding may move a decision that lies on the boundary."""

    def candidates(path):
        studies = (study for result in Folder.open(path).results() for study in result.studies)
        return [row for study in studies for row in study.candidates()]

    ours, theirs = candidates(out), candidates(other)
    measured = ("seconds", "search_score", "margin", "n_electrodes")
    keys = [
        [{k: v for k, v in row.items() if k not in measured} for row in rows]
        for rows in (ours, theirs)
    ]
    assert len(ours) == len(theirs) > fewest
    assert next((pair for pair in zip(*keys, strict=True) if pair[0] != pair[1]), None) is None
    for key in measured[1:]:
        agree = np.isclose(*([row[key] for row in rows] for rows in (ours, theirs)), atol=1e-3)
        assert agree.mean() > 0.99


@pytest.mark.parametrize("release", RELEASES)
def test_a_half_finished_sweep_ends_and_is_served_as_it_would_have_been(release, root):
    half, finished = root / "half", root / "finished"
    assert 0 < len(journal_studies(half)) < 3
    done = sweep("run", root / "sweep.yaml", "--out", half, "--workers", "1")
    assert f"began with sweep {recorded(release)['version']} (now " in done.stderr
    assert "behind" not in done.stderr and "starts again" not in done.stderr
    assert sorted(journal_studies(half)) == sorted(journal_studies(finished))
    assert_same_candidates(half, finished, 5000 if release == "c4a9365" else 1000)
    runs, ours = runs_of(store_of(half), "released"), summary(half)["subjects"]
    for subject, theirs in summary(finished)["subjects"].items():
        for name, pick in theirs["picks"].items():
            kept = {
                key: pick[key] for key in ("accuracy", "electrodes", "search_score", "confusion")
            }
            is_single_precision = name in ("pooled", "headset")
            tolerance = ROUNDING if is_single_precision else 1e-9
            assert_kept(kept, ours[subject]["picks"][name], tolerance=tolerance)
        assert runs[subject].data.metrics["accuracy"] == theirs["picks"]["best"]["accuracy"]
    # A client of the release asks a model that today's code fitted, to the SVM's tolerance.
    command("promote", half, "--subject", "sim01", "--pick", "compact", "--force")
    assert_kept(recorded(release)["served"], served(root, half), tolerance=1e-4)
