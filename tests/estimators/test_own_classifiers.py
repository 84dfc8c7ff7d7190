"""A user's scikit-learn classifiers in the search."""

import json
import os
import sys

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.svm import SVC, NuSVC

from sweep import DecoderSearch, SweepError, load_decoder
from sweep.config.document import parse
from sweep.config.search import Search
from sweep.report.figures.gallery import subject_figures
from sweep.results.folder import Folder
from sweep.results.grading import evaluate_subject
from sweep.runtime.classifiers import ForeignClassifier
from tests.commands import SMALL, summary, sweep, sweep_process, write_config
from tests.stores import begun

PLAIN = {"sampler": "grid", "band": [8, 13], "method": "csp"}


def settings(kind, **params):
    return Search(classifier={"class": kind, "params": params}).own_classifiers()


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        (LogisticRegression, {"C": 0.1}),
        (RidgeClassifier, {"alpha": 30}),
        (SVC, {"kernel": "linear"}),
        (SVC, {"gamma": "scale"}),
        (SVC, {"kernel": "poly", "degree": 2, "coef0": 1}),
        (NuSVC, {"kernel": "sigmoid", "gamma": "auto"}),
    ],
)
def test_linear_models_and_svms_decide_as_scikit_learns_and_export(runs, tmp_path, kind, params):
    train, test = 2 * np.random.default_rng(0).standard_normal((2, 40, 5))
    model = kind(**params).fit(train, is_second := train[:, 0] + train[:, 1] ** 2 > 3)
    rule = settings(kind, **params)[0].fit(train, is_second)
    scale = np.sqrt(np.mean(model.decision_function(train) ** 2))
    assert not isinstance(rule, ForeignClassifier)
    np.testing.assert_allclose(rule.decide(test), model.decision_function(test) / scale, atol=1e-6)

    search = DecoderSearch(PLAIN | {"classifier": {"class": kind, "params": params}}).fit(runs[0])
    search.decoder_.save(tmp_path / "decoder")
    loaded, trials = load_decoder(tmp_path / "decoder"), runs[1].get_data()
    np.testing.assert_allclose(loaded.scores(trials), search.decoder_.scores(trials))
    assert loaded.calibrated(trials, loaded.predict(trials)).scores(trials).shape == (20, 2)


def test_another_classifier_predicts_repeatably_and_is_said_not_to_export(runs, tmp_path, caplog):
    forest = {
        "class": RandomForestClassifier,
        "params": {"n_estimators": 5, "max_depth": [1, None]},
    }
    first, second = (DecoderSearch(PLAIN | {"classifier": [forest]}).fit(runs[0]) for _ in "ab")
    assert "cannot be exported" in caplog.text
    assert first.score(runs[1]) >= 0.8
    assert first.cv_results_["margin"] == second.cv_results_["margin"]
    depths = [
        json.loads(each)["max_depth"] for each in first.cv_results_["param_classifier_params"]
    ]
    assert depths == [1, None]
    with pytest.raises(SweepError, match="neither saved"):
        first.decoder_.save(tmp_path / "decoder")


def test_a_setting_that_cannot_be_fitted_fails_alone(runs):
    near = {"class": "sklearn.neighbors.KNeighborsClassifier", "params": {"n_neighbors": [3, 50]}}
    errors = DecoderSearch(PLAIN | {"classifier": near}).fit(runs[0]).cv_results_["error"]
    assert errors[0] is None and "n_neighbors" in errors[1]


def test_an_estimator_stands_for_its_class_and_may_weigh_the_classes(runs):
    biased = LogisticRegression(C=1e-3, class_weight={0: 1, 1: 100})
    search = DecoderSearch(PLAIN | {"classifier": biased}).fit(runs[0], runs[0].events[:, 2])
    assert set(search.predict(runs[1])) == {2}


def test_yaml_gives_params_their_types():
    text = (
        "classifier: {class: a.B, params: {C: [1e-3, 1.0], dual: false, loss: hinge, n: [[3, 2]]}}"
    )
    found = [json.loads(each.params) for each in Search(**parse(text)).own_classifiers()]
    assert found == [{"C": c, "dual": False, "loss": "hinge", "n": [3, 2]} for c in (0.001, 1.0)]


@pytest.mark.parametrize(
    ("kind", "params", "told"),
    [
        ("sklearn.svm.SVZ", {}, "cannot be imported"),
        ("builtins.print", {}, "not a scikit-learn classifier"),
        ("sklearn.svm.SVC", {"cost": 1}, "unexpected keyword argument 'cost'"),
        ("sklearn.svm.SVC", {"C": -1}, "'C' parameter"),
        ("sklearn.svm.SVC", {"C": []}, "0 settings"),
    ],
)
def test_a_wrong_entry_is_named_before_the_search(runs, kind, params, told):
    with pytest.raises(SweepError, match=told):
        DecoderSearch({"classifier": {"class": kind, "params": params}}).fit(runs[0])


@pytest.mark.slow
def test_a_sweep_reports_a_users_class_and_a_review_never_imports_it(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "import pathlib, sklearn.naive_bayes\n"
        "pathlib.Path(__file__).with_name('imported').touch()\n"
        "class Bayes(sklearn.naive_bayes.GaussianNB): pass\n"
    )
    out, there = (
        tmp_path / "out",
        os.environ | {"PYTHONPATH": f"{tmp_path}:{os.environ['PYTHONPATH']}"},
    )
    keys = SMALL | {"search": PLAIN | {"classifier": {"class": "mine.Bayes"}}}
    command = (
        write_config(tmp_path, keys),
        "data.simulate.subjects=4",
        "validation.permutations=1",
        "tracking.figures=false",
    )
    assert "cannot be exported" in sweep_process("check", *command, env=there).stdout
    told = sweep_process(
        "run", *command, "--out", begun(out, *command), "--workers", 1, env=there
    ).stderr
    assert "cannot be exported" in told and "The record in MLflow" not in told
    best = summary(out)["subjects"]["sim01"]["picks"]["best"]
    assert best["accuracy"] > 0.6 and best["p_value"] == 1 / 2  # the shuffle also ran on Ray

    (tmp_path / "imported").unlink()
    monkeypatch.syspath_prepend(tmp_path)
    result = Folder.open(out).journal.result("sim01")
    assert "filters_best" in subject_figures(result, evaluate_subject(result))
    assert "mine.Bayes" in sweep("best", out, "--format", "csv").stdout
    sweep("report", out)
    export = "export", out, "--to", tmp_path / "decoder"
    assert "no linear model" in sweep(*export, "--subject", "sim01", status=2).stderr
    sweep(*export, "--subject", "sim01", "--pick", "headset")
    assert "would have to import" in sweep("analyze", out, status=2).stderr

    manifest = json.loads((out / "sweep.json").read_text())
    manifest["config"]["search"] = PLAIN
    manifest["defaults"]["grid"]["classifier"] = [{"class": "mine.Bayes"}]
    (out / "sweep.json").write_text(json.dumps(manifest))
    assert "damaged" in sweep("analyze", out, status=2).stderr
    assert not (tmp_path / "imported").exists() and "mine" not in sys.modules
