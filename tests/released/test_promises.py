"""Both promises, against every release, through public names and commands alone.

1. A program that was written against a release keeps working.
2. What users stored with a release opens, whole.
"""

import pickle
import shutil

import numpy as np
import pytest

import sweep
from sweep.tracking.client import mlflow
from tests.commands import summary
from tests.released.program import MODEL, command, plain, questions_about, request
from tests.released.releases import RELEASES, ROUNDING, assert_kept, recorded
from tests.released.surface import public_surface
from tests.stores import runs_of, store_of

STORED = [(release, name) for release in RELEASES for name in recorded(release)["answers"]]


def is_corrected(release):
    return recorded(release)["format"] == 1


@pytest.fixture(scope="module")
def surface(stored):
    return public_surface(stored(RELEASES[-1]) / "decoder.sweep")


@pytest.mark.parametrize("release", RELEASES)
def test_all_of_its_public_surface_is_there_and_nothing_new_is_required(release, surface):
    broken = []
    for name, then in recorded(release)["surface"].items():
        now = surface.get(name, {"offers": [], "requires": []})
        broken += [f"{name} lacks {item}" for item in then["offers"] if item not in now["offers"]]
        broken += [
            f"{name} needs {item}" for item in now["requires"] if item not in then["requires"]
        ]
    assert not broken


@pytest.mark.parametrize(("release", "name"), STORED)
def test_what_it_stored_gives_what_it_gave(release, name, stored):
    root = stored(release)
    questions, answers = questions_about(root, name), recorded(release)["answers"][name]
    now = {question: plain(questions[question]()) for question in answers}
    assert_kept(answers, now, is_corrected(release), ROUNDING)


@pytest.mark.parametrize("release", RELEASES)
def test_a_finished_sweep_keeps_its_summary_and_is_not_run_again(release, stored, tmp_path):
    root = stored(release)
    for config, name in (("sweep.yaml", "finished"), ("warned.yaml", "warned")):
        if name in recorded(release)["answers"]:
            out = shutil.copytree(root / name, tmp_path / name)
            before, journal = summary(out), (out / "journal.jsonl").read_bytes()
            again = sweep.run_sweep(root / config, out, in_process=True)
            assert_kept(before, again, is_corrected(release))
            assert (out / "journal.jsonl").read_bytes() == journal


@pytest.mark.parametrize("release", RELEASES)
def test_its_runs_and_its_registered_model_are_whole(release, stored, tmp_path):
    root, pulled = stored(release), tmp_path / "pulled.sweep"
    out = shutil.copytree(root / "finished", tmp_path / "finished")
    command("pull", MODEL, "--tracking-uri", out, "--to", pulled)
    assert pulled.read_bytes() == (root / "decoder.sweep").read_bytes()
    again = command("promote", out, "--subject", "sim01", "--pick", "compact", "--force")
    assert "already champion" in again
    runs = runs_of(store_of(out), "released")
    for name, subject in summary(out)["subjects"].items():
        assert runs[name].data.metrics["accuracy"] == subject["picks"]["best"]["accuracy"]
    model, (trials, params) = mlflow.pyfunc.load_model(MODEL), request(root)
    for output, reply in recorded(release)["served"].items():
        now = plain(model.predict(trials, params | {"output": output}))
        assert_kept(reply["predictions"], now, tolerance=ROUNDING)


def test_the_first_releases_pickled_estimators_give_what_they_gave(stored):
    content = (stored("c4a9365") / "estimators.pickle").read_bytes()
    spatial, classifier, signals, features, labels = pickle.loads(content)
    np.testing.assert_allclose(spatial.transform(signals), features, atol=1e-9)
    assert classifier.predict(features).tolist() == labels.tolist()


def test_a_decision_that_d1c51af_pickled_loads():
    decision = pickle.loads(
        b"ccopy_reg\n_reconstructor\np0\n(csweep.runtime.stream\nDecision\np1\nc__builtin__\nobject"
        b"\np2\nNtp3\nRp4\n(dp5\nVsample\np6\nI190\nsVtime\np7\nF1.9\nsVlabel\np8\nNsVscores\np9\n"
        b"NsVreason\np10\nVC3 is flat\np11\nsVprobabilities\np12\nNsVnote\np13\nNsV_electrodes\np14"
        b"\n(VC3\np15\ntp16\nsb."
    )
    assert (decision.time, decision.reason, decision.outcome) == (1.9, "C3 is flat", "unfit")
