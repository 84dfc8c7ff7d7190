"""What each key does to the search, to the held-out scores and to the exported decoder, held to
the plain pipeline. The recordings are simulated."""

from dataclasses import replace
from functools import cache, partial
from itertools import islice

import numpy as np
import pytest
from cachetools import cached
from sklearn import config_context

from sweep.config.schema import Preprocess
from sweep.config.search import Search
from sweep.search.studies.study import run_study
from sweep.steps.table import CLASSIFIERS, FEATURES, METHODS
from tests import plain
from tests.plain import Plain
from tests.sweeps import GRID, decoder_of, own_channels, simulated, studies_of, trials_of

BASE = {"band": [8, 30], "window": [0.3, 1.8], "mean": "arithmetic", "shrinkage": 0.01, "alpha": 1}
BASE |= {"method": "be", "cardinality": 3, "pairs": 1, "features": "log-energy"}
BASE |= {"classifier": "lda"}
BANK = [[8, 13], [13, 30]]
SOME = ["C3", "C4", "Cz", "FC3", "Fz", "CP4"]
ELBOW = {"cardinality_by": "elbow", "cardinality": [2, 3, 4, 5, 6, 7]}

CHANGES = [
    ({}, {"band": [10, 15]}),
    ({}, {"band": [BANK]}),
    ({}, {"window": [0.6, 1.8]}),
    ({}, {"window": [0.3, 1.4]}),
    ({}, {"causal": False}),
    ({"causal": False}, {"window": [0.6, 1.4]}),
    ({}, {"delay": 0.0125}),
    ({"delay": 0.0125, "mean": "geometric", "alpha": 0.5}, {"channels": SOME}),
    ({"delay": 0.0125, "electrodes": 4, "features": "tangent"}, {"channels": SOME}),
    ({"method": "csp", "channels": SOME}, {"method": "manual", "manual": ["C4", "CP3", "Cz"]}),
    ({}, {"mean": "geometric"}),
    ({}, {"shrinkage": 0.4}),
    ({}, {"alpha": 0.3}),
    ({"alpha": 0.3}, {"mixing": "denominator"}),
    ({"alpha": 0.3, "delay": 0.0125, "window": [0.6, 1.4]}, {"mean": "geometric"}),
    ({}, {"cardinality": 1}),
    ({}, {"pairs": 2}),
    ({"cardinality": 8}, {"pairs": 2}),
    *(({}, {"method": method}) for method in ("csp", "fs", "rwe", "ssp", "r2", "l1")),
    ({"method": "rwe"}, {"method": "os"}),
    ({"method": "ssp"}, {"refit": False}),
    ({"method": "ssp"}, {"cardinality": None, "lambda": 0.02}),
    ({"method": "csp"}, {"pairs": 3}),
    ({"method": "l1", "cardinality": 4}, {"pairs": 2}),
    ({"method": "csp"}, {"electrodes": 3}),
    ({"alpha": 0.5, "band": [BANK], "delay": 0.0125}, {"electrodes": 3}),
    ({"cardinality": 7}, ELBOW),
    ({"cardinality": 2, "band": [BANK], "method": "l1"}, ELBOW),
    *(({}, {"features": kind}) for kind in ("log-share", "power", "tangent")),
    ({"band": [BANK]}, {"features": "log-share"}),
    ({"method": "csp", "features": "tangent"}, {"shrinkage": 0.4}),
    (
        {"method": "csp", "features": "tangent"},
        {"shrinkage": 0, "mean": "geometric", "band": [9, 20]},
    ),
    ({"method": "r2", "delay": 0.0125, "band": [BANK]}, {"features": "tangent"}),
    ({}, {"classifier": "svm-linear", "C": 1}),
    ({"classifier": "svm-linear", "C": 1}, {"C": 0.03}),
    ({}, {"classifier": "svm-rbf", "C": 1, "gamma": 0.1}),
    ({"classifier": "svm-rbf", "C": 1, "gamma": 0.1}, {"C": 30}),
    ({"classifier": "svm-rbf", "C": 1, "gamma": 0.1}, {"gamma": 1}),
    ({"classifier": "svm-rbf", "C": 1, "gamma": 0.1}, {"features": "tangent"}),
    ({}, {"classifier": "logistic", "C": 0.05}),
    ({"classifier": "logistic", "C": 0.01, "pairs": 2}, {"C": 100}),
    ({"features": "power", "pairs": 2}, {"classifier": "src"}),
    ({}, {"notch": "none"}),
    ({}, {"notch": 60}),
    ({}, {"reference": "average"}),
    ({"channels": SOME, "features": "tangent"}, {"reference": ["CP3", "FC4"]}),
    ({"alpha": 0.5}, {"reject": "none"}),
    ({}, {"scoring": "accuracy"}),
    ({"classifier": "svm-rbf", "C": 0.3, "gamma": 0.1}, {"scoring": "accuracy"}),
    ({"classifier": "logistic", "C": 0.3}, {"scoring": "accuracy"}),
    ({"scoring": "accuracy"}, {"scoring": "roc_auc"}),
]
CLOSE = 5e-3
"""The SVM stops at a tolerance."""


def config_of(search=GRID, **keys):
    """The seed is one at which every change in ``CHANGES`` shows in the plain pipeline."""
    simulate = {"channels": 8, "trials": 11, "strength": 0.5, "seed": 4}
    return simulated(search, simulate, {"window": BASE["window"]}, validation={"inner": 2}, **keys)


def keys_of(search):
    keys = {key: value for key, value in search.items() if value is not None}
    if "cardinality_by" in keys:
        keys["elbow_among"] = keys.pop("cardinality")
    if keys["features"] == "tangent" and keys["method"] in ("csp", "manual", "r2"):
        del keys["pairs"]
    return keys


@pytest.fixture(autouse=True)
def unchecked_peers():
    """scikit-learn's checks of its arguments take longer than its fits, on so few trials."""
    with config_context(assume_finite=True, skip_parameter_validation=True):
        yield


@pytest.fixture(scope="module")
def trials():
    """Classes of unequal size, trials of unequal power, some loud ones, and a little hum."""
    whole = trials_of(config_of())
    gains = np.random.default_rng(0).uniform(0.8, 1.25, (len(whole), 1, 1))
    labels = np.where(np.arange(len(whole)) % 11 == 0, 0, whole.labels)
    gains[[5, 30]] = 6
    hum = 5e-5 * np.sin(np.arange(320) * 2 * np.pi * 50 / 160 + np.arange(8)[:, None])
    return replace(
        whole, signals=gains * whole.signals + hum * gains[::-1].clip(0, 1.3) ** 3, labels=labels
    )


def check_one_candidate(search, trials):
    keys, search = keys_of(search), search | {"sampler": "grid"}
    preprocess = {key: search.pop(key) for key in Preprocess.model_fields if key in search}
    scoring = search.pop("scoring", "balanced_accuracy")
    config = config_of(search, preprocess=preprocess, selection={"scoring": scoring})
    held_out, *_, final = studies_of(config, trials)
    train, test, n_classes = held_out.fold.train, held_out.fold.test, len(trials.classes)

    result = run_study(replace(trials, baseline=None), held_out)  # no control before the cue
    (row,) = result.candidates()
    expected = plain.score_and_margin(
        plain.inner_margins(keys, trials, held_out), trials.labels[train], scoring
    )
    assert (row["search_score"], row["margin"]) == pytest.approx(expected, abs=CLOSE / 5)

    fitted, pick = Plain(keys, trials, train), result.picks["best"]
    assert pick.electrodes == fitted.electrodes and row["n_electrodes"] == len(fitted.electrodes)
    assert row.get("cardinality") == (
        None if keys["method"] in ("csp", "manual") else fitted.cardinality
    )
    scores = plain.class_scores(fitted.margins(trials.signals[test]), n_classes)
    np.testing.assert_allclose(pick.scores, scores, atol=CLOSE)

    decoder = decoder_of(run_study(trials, replace(final, inner=[])))  # there is nothing to choose
    unseen = replace(trials, signals=trials.signals[..., ::-1])
    margins = Plain(keys, trials, final.fold.train).margins(unseen.signals)
    np.testing.assert_allclose(
        decoder.scores(own_channels(decoder, unseen)),
        plain.class_scores(margins, n_classes),
        atol=CLOSE,
    )
    return scores, expected[1]


@pytest.fixture(scope="module")
def plain_outcome(trials):
    """The plain pipeline's held-out scores and inner margin, once for each setting."""
    study = studies_of(config_of(), trials)[0]
    train, test = study.fold.train, study.fold.test

    @cached({}, key=str)
    def outcome(keys):
        scores = plain.class_scores(Plain(keys, trials, train).margins(trials.signals[test]), 2)
        inner = plain.inner_margins(keys, trials, study)
        return scores, plain.score_and_margin(inner, trials.labels[train])[1]

    return outcome


@pytest.mark.parametrize(("setting", "change"), CHANGES, ids=str)
def test_a_key_does_what_it_does_in_the_plain_pipeline(trials, plain_outcome, setting, change):
    scores, margin = check_one_candidate(BASE | setting | change, trials)
    # Had the key been ignored, that would have shown.
    scores_without, margin_without = plain_outcome(keys_of(BASE | setting))
    assert np.abs(scores - scores_without).max() > 2 * CLOSE
    assert abs(margin - margin_without) > CLOSE / 4


def test_every_key_that_shapes_a_candidate_is_held_to_the_plain_pipeline():
    keys = {
        field.alias or name
        for name, field in (Search.model_fields | Preprocess.model_fields).items()
    }
    covered = {key for _, change in CHANGES for key in change}
    assert keys - covered == {"sampler", "budget", "coarse_to_fine"}
    words = {str(value) for _, change in [({}, BASE), *CHANGES] for value in change.values()}
    assert {*METHODS, *FEATURES, *CLASSIFIERS} - words == set()


@pytest.mark.parametrize(
    "change",
    [
        {"alpha": 0.5, "mixing": "denominator", "cardinality": 1},
        {"method": "r2", "classifier": "svm-rbf", "C": 1, "gamma": 0.2},
        {"method": "l1", "features": "tangent"},
        {"method": "csp", "electrodes": 4, "scoring": "roc_auc"},
    ],
    ids=str,
)
def test_three_classes_are_those_of_the_plain_pipeline(trials, change):
    labels = np.where(np.arange(len(trials)) % 3 == 0, 2, trials.labels)
    check_one_candidate(BASE | change, replace(trials, labels=labels, classes=("a", "b", "c")))


def test_candidates_that_share_work_and_the_picks_among_them_are_the_plain_pipelines(trials):
    search = BASE | {"sampler": "grid", "band": [[8, 13], BANK], "window": [[0.3, 1.8], [0.3, 1.3]]}
    search |= {"mean": ["arithmetic", "geometric"], "alpha": [1, 0.5], "cardinality": [1, 3]}
    search |= {"classifier": ["lda", "svm-linear"], "C": [0.03, 1]}
    config = config_of(search, selection={"max_electrodes": 2, "ensemble_size": 5})
    study = studies_of(config, trials)[0]
    result, train, labels = (
        run_study(trials, study),
        study.fold.train,
        trials.labels[study.fold.train],
    )
    candidates = []
    for row in result.candidates():
        row["span"] = 8, 30
        inner = plain.inner_margins(row, trials, study)
        score, margin = plain.score_and_margin(inner, labels)
        assert (row["search_score"], row["margin"]) == pytest.approx((score, margin), abs=CLOSE / 5)
        candidates.append(
            (score + margin / 2, row, inner, cache(partial(Plain, row, trials, train)))
        )
    assert len(candidates) == 2**5 * 3
    candidates.sort(key=lambda each: -each[0])

    def check(pick, members):
        margins = [fitted().margins(trials.signals[study.fold.test]) for *_, fitted in members]
        np.testing.assert_allclose(
            pick.scores, plain.class_scores(np.mean(margins, 0), 2), atol=CLOSE
        )
        assert set(pick.electrodes) == {
            name for *_, fitted in members for name in fitted().electrodes
        }
        inner = np.mean([inner for _, _, inner, _ in members], axis=0)
        assert pick.search_score == pytest.approx(plain.score_and_margin(inner, labels)[0])

    def top_within(budget):
        return list(islice((c for c in candidates if len(c[3]().electrodes) <= budget), 1))

    assert top_within(2) != top_within(8)
    check(result.picks["best"], candidates[:1])
    check(result.picks["compact"], top_within(2))
    assert list(result.front) == [n for n in (1, 2, 3, 4, 6, 8) if top_within(n)]
    for budget, pick in result.front.items():
        check(pick, top_within(budget))
    distinct = {}
    for each in candidates:
        shared = [each[1][key] for key in ("band", "window", "mean", "alpha", "cardinality")]
        distinct.setdefault(str(shared), each)
    check(result.picks["ensemble"], list(distinct.values())[:5])


def test_the_comparator_is_plain_csp_with_six_filters_and_lda(trials):
    study = studies_of(config_of(), trials)[0]
    keys = BASE | {"method": "csp", "pairs": 3, "shrinkage": 0}
    margins = Plain(keys, trials, study.fold.train).margins(trials.signals[study.fold.test])
    comparator = run_study(trials, study).picks["reference"]
    np.testing.assert_allclose(comparator.scores, plain.class_scores(margins, 2), atol=1e-6)
