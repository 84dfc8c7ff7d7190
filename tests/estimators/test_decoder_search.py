"""The search on simulated Epochs in memory, alone and as a whole sweep."""

import os
import pickle
import subprocess
import sys

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from sweep import DecoderSearch, SweepError, load_decoder, run_sweep
from sweep.results.folder import Folder
from sweep.runtime.decoder import Decoder
from sweep.serving.export import exported_decoder
from tests.commands import summary, sweep
from tests.driver.faults import journal_studies, sweep_here

SEARCH = {"band": [[8, 13], [13, 30]], "method": "rwe", "cardinality": [2, 4], "alpha": 1}
WINDOW = (0.5, 2.5)
CONFIG = {"name": "memory", "search": SEARCH, "data": {"window": WINDOW}}


def labels_of(epochs):
    return np.where(epochs.events[:, 2] == 1, "left", "right")


@pytest.fixture(scope="module")
def fitted(runs):
    return DecoderSearch(SEARCH, WINDOW).fit(runs[:2])


@pytest.fixture(scope="module")
def swept(runs, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    keys = CONFIG | {"tracking": {"figures": False}}
    return keys, out, run_sweep(keys, out, subjects={"S1": runs[:2]}, in_process=True)


def test_it_finds_the_planted_electrodes_and_decodes_a_new_run(fitted, runs):
    assert {"C3", "C4"} <= set(fitted.decoder_.channels)
    assert fitted.best_params_["band"] == [8, 13]
    assert (fitted.predict(runs[2]) == labels_of(runs[2])).mean() == fitted.score(runs[2]) >= 0.9
    assert list(fitted.classes_) == ["left", "right"]
    assert (
        (fitted.predict_proba(runs[2])[:, 0] > 0.5) == (fitted.predict(runs[2]) == "left")
    ).all()
    assert len({len(column) for column in fitted.cv_results_.values()}) == 1
    assert not [name for name in [*vars(fitted), *fitted.cv_results_] if "accura" in name]


@pytest.mark.slow
@pytest.mark.parametrize("pick", ["best", "compact", "ensemble"])
def test_its_decoder_is_the_one_that_a_sweep_exports(swept, runs, pick):
    search = DecoderSearch(SEARCH, WINDOW, pick).fit(runs[:2])
    exported = Decoder(exported_decoder(folder := Folder.open(swept[1]), "S1", pick))
    trials, names = runs[2].get_data()[..., 50:], runs[2].ch_names
    assert search.best_params_ == exported.info["params"]
    np.testing.assert_allclose(
        search.decoder_.scores(trials, names), exported.scores(trials, names)
    )
    rows = folder.journal.result("S1").final.candidates()
    assert search.cv_results_["search_score"] == [row["search_score"] for row in rows]


@pytest.mark.slow
def test_epochs_sweep_as_their_files_do_and_resume_unless_they_change(swept, runs, tmp_path):
    keys, out, first = swept
    for number, run in enumerate(runs[:2]):
        run.save(tmp_path / f"S1_{number}-epo.fif", fmt="double", verbose=0)
    files = {"root": tmp_path, "files": "{subject}_*.fif", "classes": ["right", "left"]}
    of_files = summary(sweep_here(keys | {"data": keys["data"] | files}, tmp_path / "out"))
    assert first["subjects"]["S1"]["picks"] == of_files["subjects"]["S1"]["picks"]

    more = run_sweep(keys, out, subjects={"S1": runs[:2], "S2": runs[2]}, in_process=True)
    assert more["subjects"]["S1"]["picks"] == first["subjects"]["S1"]["picks"]
    assert sorted(journal_studies(out)) == [("S1", 0), ("S1", 1), ("S1", 2)] + [
        ("S2", index) for index in range(6)
    ]
    changed = runs[1].copy().apply_function(lambda signal: 1.001 * signal)
    with pytest.raises(SweepError, match="S1, run 2 has changed"):
        run_sweep(keys, out, subjects={"S1": [runs[0], changed], "S2": runs[2]})
    assert "Epochs in Python" in sweep("analyze", out, status=2).stderr
    sweep("export", out, "--subject", "S1", "--to", tmp_path / "decoder")
    assert (
        len(sweep("predict", tmp_path / "decoder", tmp_path / "S1_0-epo.fif").stdout.splitlines())
        == 21
    )


def test_any_runs_bad_channel_is_left_out_and_an_average_reference_is_warned_of(runs):
    own = [run.copy().set_eeg_reference(verbose=0) for run in runs[:2]]
    own[1].info["bads"] = ["C3"]
    decoder = DecoderSearch(SEARCH, WINDOW).fit(own).decoder_
    assert "C3" not in decoder.channels
    assert [each["code"] for each in decoder.info["warnings"]] == ["whole-cap"]


def test_arrays_with_groups_give_what_epochs_give(fitted, runs):
    X, y = (
        np.concatenate([of(run) for run in runs[:2]]) for of in (mne.Epochs.get_data, labels_of)
    )
    search = DecoderSearch(SEARCH, WINDOW, sfreq=100, tmin=-0.5)
    search.fit(1e6 * X, y == "left", np.repeat([7, 3], 20))
    np.testing.assert_allclose(
        search.predict_proba(1e6 * runs[2].get_data())[:, ::-1],
        fitted.predict_proba(runs[2]),
        atol=1e-5,
    )
    assert search.predict(1e6 * X).dtype == bool


def test_it_is_cloned_cross_validated_pickled_and_saved(fitted, runs, tmp_path):
    search, y = clone(fitted).set_params(inner=2), runs[0].events[:, 2]
    assert cross_val_score(search, runs[0], y, cv=2, error_score="raise").mean() >= 0.8
    few = runs[2].copy().pick(fitted.decoder_.channels[::-1])
    again = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_array_equal(again.predict_proba(few), fitted.predict_proba(runs[2]))
    fitted.decoder_.save(tmp_path / "decoder")
    said = load_decoder(tmp_path / "decoder").predict(few.get_data()[..., 50:], few.ch_names)
    assert list(said) == list(fitted.predict(few))
    assert "DecoderSearch" in sweep("inspect", tmp_path / "decoder").stdout


@pytest.mark.parametrize(
    ("attempt", "told"),
    [
        (lambda s, e: s.predict(e.copy().crop(None, 2)), "do not cover the window"),
        (lambda s, e: s.predict(e.copy().decimate(2, verbose="error")), "trained at 100 Hz"),
        (lambda s, e: s.predict(np.repeat(e.get_data(), 2, axis=2)), "600 times"),
        (lambda s, e: clone(s).fit(e, e.events[:, 2]).score(e), r"score\(X, y\)"),
        (lambda s, e: s.predict(e.get_data()[0]), r"X\[None\]"),
        (lambda s, e: clone(s).fit(e.get_data(), labels_of(e)), "sfreq="),
        (lambda s, e: clone(s).fit(e, [1, 2]), "20 trials"),
        (lambda s, e: clone(s).fit(np.tile(np.eye(8), (20, 1, 1)), labels_of(e)), "covariance"),
        (lambda s, e: clone(s).set_params(pick="pooled").fit(e), "pick must be"),
        (lambda s, e: clone(s).set_params(search={"bnad": [8, 30]}).fit(e), "search.band"),
        (lambda s, e: run_sweep(CONFIG, subjects={"S1": e.get_data()}), "not MNE's Epochs"),
    ],
)
def test_bad_input_is_named(fitted, runs, attempt, told):
    with pytest.raises(SweepError, match=told):
        attempt(fitted, runs[0])


@pytest.mark.slow
def test_it_runs_in_moabb_without_ray_or_mlflow(tmp_path):
    script = """
import sys, sweep
from moabb.datasets.fake import FakeDataset
from moabb.evaluations import CrossSessionEvaluation
from moabb.paradigms import LeftRightImagery
data = FakeDataset(["left_hand", "right_hand"], n_subjects=1, n_runs=1, paradigm="imagery", seed=0)
for epochs, keys in ((True, {}), (False, {"sfreq": 128})):
    options = dict(overwrite=True, hdf5_path=".", return_epochs=epochs)
    evaluation = CrossSessionEvaluation(LeftRightImagery(fmin=1, fmax=45), [data], **options)
    search = sweep.DecoderSearch({"band": [8, 30], "method": "csp", "pairs": 1}, **keys)
    scores = evaluation.process({"sweep": search})["score"]
    assert len(scores) == 2 and scores.between(0.2, 0.8).all(), scores
assert not {"ray", "mlflow"} & sys.modules.keys()
"""
    settings = {"HOME": str(tmp_path), "MNE_DATA": str(tmp_path)}
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | settings, check=True
    )
