"""The picks pooled and headset, on simulated people."""

from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import Ridge

from sweep.results.grading import evaluate_subject
from sweep.runtime.decoder import Decoder
from sweep.runtime.file.archive import decoder_from_bytes, decoder_to_bytes
from sweep.runtime.session.reshaping import joined
from sweep.search.fitting.refitting import refit_decoder
from sweep.search.picks import POOLED_PICKS
from tests.cohorts import (
    UNNOTCHED,
    Pooled,
    Searched,
    alike,
    cohort_config,
    evaluations_of,
    mean_accuracy,
    person,
    priors_only,
    without,
)
from tests.sweeps import decoder_of, margins_of, own_channels

THREE = ("C4", "C3", "Cz")


def plain_vectors(trials, train, names, params, labelled=True):
    """(trials, features) in SciPy and pyRiemann."""
    signals = trials.signals[:, [trials.channels.index(name) for name in names]]
    weights = 1 / np.bincount(trials.labels[train])[trials.labels[train]] if labelled else None
    parts = []
    for band in params["band"]:
        sections = signal.butter(4, band, "bandpass", fs=trials.sfreq, output="sos")
        filtered = signal.sosfilt(sections, signals - signals[..., :1])[..., trials.lead_in :]
        filtered /= np.sqrt(np.median((filtered[train] ** 2).mean(axis=2), axis=0))[:, None]
        matrices = filtered @ filtered.transpose(0, 2, 1) / filtered.shape[2]
        matrices += params["shrinkage"] * np.eye(len(names))
        shapes = matrices / np.trace(matrices, axis1=1, axis2=2)[:, None, None] * len(names)
        space = TangentSpace("euclid").fit(shapes[train], sample_weight=weights)
        vectors = space.set_params(metric="riemann").transform(matrices)
        vectors -= np.average(vectors[train], axis=0, weights=weights)
        parts.append(vectors / np.median(np.linalg.norm(vectors[train], axis=1)))
    return np.hstack(parts) / np.sqrt(len(parts))


def plain_ridge(vectors, wanted, labels, penalty):
    weights = len(labels) / len(set(labels)) / np.bincount(labels)[labels]
    return Ridge(penalty, fit_intercept=False).fit(vectors, wanted, sample_weight=weights)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def wanted_margins(labels, n_classes):
    pairs = combinations(range(n_classes), 2)
    return np.transpose([1.0 * (labels == b) - (labels == a) for a, b in pairs])


def plain_prior(others, names, params):
    """(pairs, features), from the source subjects."""
    vectors = [unit(plain_vectors(trials, slice(None), names, params)) for trials in others]
    labels = np.concatenate([trials.labels for trials in others])
    wanted = wanted_margins(labels, len(others[0].classes))
    return np.atleast_2d(
        plain_ridge(np.vstack(vectors), wanted, labels, params["pool_penalty"]).coef_
    )


def plain_decisions(own, prior, fold, names, params):
    """(test trials, pairs) with the own labels, and without."""
    bands = len(params["band"])

    def with_bands(vectors):
        each = zip(np.hsplit(vectors, bands), np.hsplit(prior, bands), strict=True)
        return np.hstack([vectors, *(block @ weights.T for block, weights in each)])

    vectors, labels = plain_vectors(own, fold.train, names, params), own.labels[fold.train]
    train, test = unit(vectors[fold.train]), vectors[fold.test]
    errors = wanted_margins(labels, len(own.classes)) - train @ prior.T
    correction = plain_ridge(with_bands(train), errors, labels, params["own_penalty"])
    unlabelled = plain_vectors(own, fold.train, names, params, labelled=False)[fold.test]
    corrected = test @ prior.T + correction.predict(with_bands(test)).reshape(len(test), -1)
    return corrected, unlabelled @ prior.T


@cache
def result_of_the_first(sources=THREE[:2]):
    return alike(sources).result("P000")


@pytest.mark.parametrize("name", POOLED_PICKS)
@pytest.mark.parametrize("sources", [THREE[:2], THREE])
def test_a_pick_is_the_plain_pipeline_on_everyone_else(name, sources):
    pooled = alike(sources)
    own, *others = (each.trials for each in pooled.own.values())
    result, right_without = result_of_the_first(sources), []
    prior = Decoder(decoder_from_bytes(pooled.learnt(own.subject).priors[name].decoder))
    weights = plain_prior(others, prior.channels, result.outer[0].picks[name].params)
    for study, found in zip(pooled.own[own.subject].plan.studies, result.outer, strict=False):
        pick, fold = found.picks[name], study.fold
        assert pick.params["window"] == [[0.5, 2.0]] and pick.params["people"] == 4
        labelled, unlabelled = plain_decisions(own, weights, fold, prior.channels, pick.params)
        calibrated = prior.calibrated(own_channels(prior, own)[fold.train])
        margins = margins_of(calibrated, own_channels(prior, own)[fold.test])
        np.testing.assert_allclose(margins, np.tanh(2 * unlabelled), atol=2e-3)
        predicted = calibrated.predict(own_channels(prior, own)[fold.test])
        right_without += list(predicted == np.array(own.classes)[own.labels[fold.test]])
        if len(sources) == 2:
            share, vote = pick.params["own_share"], np.diff(found.picks["ensemble"].scores)
            expected = (1 - share) * np.tanh(2 * labelled) + share * vote
            np.testing.assert_allclose(np.diff(pick.scores), expected, atol=2e-3)
        else:
            names = np.array(own.classes)[own.labels[fold.train]]
            calibrated = prior.calibrated(own_channels(prior, own)[fold.train], names)
            margins = margins_of(calibrated, own_channels(prior, own)[fold.test])
            np.testing.assert_allclose(margins, np.tanh(2 * labelled), atol=2e-3)
    assert result.pooled.by_labels[name]["0"] == np.mean(right_without)


@pytest.mark.parametrize("reference", ["none", "Oz", "average"])
def test_what_is_scored_is_what_calibration_and_joining_deploy(reference):
    search = {"delay": 0.02, "window": [0.3, 1.2], "cardinality": [2, 3]}
    keys = {"preprocess": {"reference": reference}, "validation": {"inner": 2}}
    config = cohort_config(search, sfreq=160, trials=5, window=(0.3, 1.7), **keys)
    pooled = priors_only(config, [person(n, THREE, 1.2, config=config) for n in range(4)], scored=1)
    own, learnt = pooled.own["P000"], pooled.learnt("P000")
    prior = learnt.priors["pooled"]
    prior = prior.model_copy(update={"params": prior.params | {"own_share": 0.3}})
    result = own.pooled(learnt.model_copy(update={"priors": {"pooled": prior}}))
    trials, study, found = own.trials, own.plan.studies[0], result.outer[0].picks

    cohort = Decoder(decoder_from_bytes(prior.decoder))
    if learnt.reference:
        referred = [trials.channels.index(name) for name in learnt.reference]
        signals = trials.signals - trials.signals[:, referred].mean(axis=1, keepdims=True)
    else:
        signals = trials.signals
    names = np.array(trials.classes)[trials.labels[study.fold.train]]
    calibrated = cohort.calibrated(signals[study.fold.train], names, trials.channels)
    groups = [each for each in own.studies[0].groups if not each.error]
    members = [study.space.candidate(each.proposal | each.settings[0]) for each in groups]
    vote = refit_decoder(trials, study.cache(trials, study.fold.train), members)
    both = joined(calibrated._core, vote, 0.3, trials.channels)
    deployed = Decoder(decoder_from_bytes(decoder_to_bytes(both)))

    assert deployed.channels == found["pooled"].electrodes
    assert deployed.window == (0.3, 1.7)
    scores = deployed.scores(trials.signals[study.fold.test], trials.channels)
    np.testing.assert_allclose(scores, found["pooled"].scores, atol=1e-7)
    assert ("headset" in learnt.priors) == (reference != "average")
    if reference == "Oz":
        assert len(pooled.result("P000").final.picks["headset"].electrodes) == 10


def test_nothing_of_a_subject_enters_the_prior_that_is_scored_on_them():
    """Strong sources elsewhere would change the electrodes, the window and the band."""
    before = alike()
    other = replace(person(9, ("T7", "Oz"), 9, (20, 28), (0, 0.5)), subject="P000")
    after = Pooled(UNNOTCHED, [other, *list(before.own.values())[1:]], traced=False)
    untimed = [each.learnt("P000").model_dump(exclude={"seconds"}) for each in (before, after)]
    assert untimed[0] == untimed[1]
    assert before.learnt("P001").priors["pooled"] != after.learnt("P001").priors["pooled"]


def test_the_curve_of_labels_sees_no_label_beyond_its_count():
    """The classes are unequal and far apart, so centring by their labels would move the origin."""
    trials = person(0, gain=1.6)
    kept = np.flatnonzero((trials.labels == 0) | (np.arange(len(trials)) % 3 == 0))
    names = ("signals", "labels", "runs", "groups", "onsets", "spans")
    unequal = replace(trials, **{name: getattr(trials, name)[kept] for name in names})
    searched, learnt = Searched.of(UNNOTCHED, unequal), alike().learnt("P000")
    curves = searched.pooled(learnt).pooled.by_labels
    for name in POOLED_PICKS:
        cohort, right = Decoder(decoder_from_bytes(learnt.priors[name].decoder)), {0: [], 5: []}
        signals, truth = own_channels(cohort, unequal), np.array(trials.classes)[unequal.labels]
        for study, count in product(searched.plan.studies[:-1], right):
            train, test = study.fold.train, study.fold.test
            known = np.where(np.arange(len(train)) < count, truth[train], "")
            calibrated = cohort.calibrated(signals[train], known)
            right[count] += list(calibrated.predict(signals[test]) == truth[test])
        assert (curves[name]["0"], curves[name]["5"]) == (np.mean(right[0]), np.mean(right[5]))
    assert curves["pooled"]["0"] != curves["pooled"]["all"]


def test_held_out_trials_change_nothing_but_their_own_scores():
    pooled = alike()
    own, learnt = pooled.own["P000"], pooled.learnt("P000")
    changed = own.plan.studies[0].fold.test[1:]
    signals, labels = own.trials.signals.copy(), own.trials.labels.copy()
    signals[changed], labels[changed] = 3 * signals[changed][:, ::-1], 1 - labels[changed]
    tampered = Searched.of(UNNOTCHED, replace(own.trials, signals=signals, labels=labels))
    before, after = result_of_the_first().outer[0], tampered.pooled(learnt).outer[0]
    for name in POOLED_PICKS:
        assert before.picks[name].scores[1] != after.picks[name].scores[1]
        np.testing.assert_allclose(before.picks[name].scores[0], after.picks[name].scores[0])


@pytest.mark.slow
def test_people_who_are_alike_help_each_other_even_without_labels():
    few = cohort_config(trials=4, validation={"inner": 2})
    people = [Searched.of(few, person(n, gain=0.9, config=few), final=False) for n in range(10)]
    evaluations = Pooled(few, people, traced=False).evaluations()
    own = mean_accuracy(evaluations, "ensemble")
    assert mean_accuracy(evaluations, "pooled") > own + 0.05
    assert mean_accuracy(evaluations, "headset") > own + 0.05
    assert np.mean([each.by_labels["pooled"]["0"] for each in evaluations]) > own
    assert list(evaluations[0].by_labels["headset"]) == ["0", "5", "all"]
    assert list(evaluate_subject(Pooled(few, people[:4]).result("P000")).by_electrodes) == [
        2,
        4,
        6,
        8,
        10,
        12,
        16,
    ]


@pytest.mark.parametrize(
    "pairs",
    [
        [("C3", "F4"), ("T7", "Cz"), ("Oz", "P3"), ("FC4", "T8"), ("Pz", "CP3"), ("Fz", "CP4")],
        [("C3", "C4"), ("C4", "C3")] * 3,
    ],
    ids=["nothing in common", "opposites"],
)
@pytest.mark.slow
def test_a_cohort_that_does_not_help_does_not_hurt(pairs):
    people = [person(number, sources, 1.5) for number, sources in enumerate(pairs)]
    evaluations = evaluations_of(UNNOTCHED, people)
    assert mean_accuracy(evaluations, "ensemble") > 0.85
    assert mean_accuracy(evaluations, "pooled") >= mean_accuracy(evaluations, "ensemble") - 0.01


@pytest.mark.slow
def test_with_nothing_to_find_every_pick_is_at_chance():
    evaluations = evaluations_of(UNNOTCHED, [person(number, gain=0) for number in range(8)])
    for name in POOLED_PICKS:  # 288 predictions: 0.09 is three standard errors
        assert abs(mean_accuracy(evaluations, name) - 0.5) < 0.09
        assert abs(np.mean([each.by_labels[name]["0"] for each in evaluations]) - 0.5) < 0.09


@pytest.mark.parametrize(
    ("planted", "key", "value"),
    [
        ({"sources": ("T7", "Oz")}, "cap", "all"),
        ({"during": (0.55, 1), "gain": 1.3}, "window", [[1.25, 2.0]]),
        ({"band": (9, 11), "gain": 1.3}, "band", [[8, 13], [10, 15]]),
    ],
)
def test_the_other_people_choose_where_the_classes_differ(planted, key, value):
    priors = (
        priors_only(UNNOTCHED, [person(number, **planted) for number in range(8)]).learnt().priors
    )
    assert priors["pooled"].params[key] == value
    if key == "cap":
        assert priors["headset"].params["cap"] == "agreed"
        assert {"T7", "Oz"} < {*decoder_from_bytes(priors["headset"].decoder).channels}
    else:
        assert priors["headset"].params[key] == value


def test_the_textbooks_headset_stands_unless_it_is_beaten():
    config = cohort_config(selection={"max_electrodes": 4})
    learnt = priors_only(config, [person(n, ("CP4", "C3")) for n in range(5)], traced=True).learnt()
    headset = decoder_from_bytes(learnt.priors["headset"].decoder)
    assert headset.channels == ["C3", "C4", "CP3", "CP4"]
    assert decoder_from_bytes(learnt.headsets[2]).channels == ["C3", "C4"]


def test_other_rates_and_missing_electrodes_take_part():
    fast = person(4, gain=0.8, config=cohort_config(sfreq=250))
    odd = [fast, without(person(5), "CP3", "Cz", "F4"), without(person(6), "FC4")]
    pooled = Pooled(UNNOTCHED, [*list(alike().own.values())[:4], *odd], traced=False)
    for trials in odd:
        result = pooled.result(trials.subject)
        assert evaluate_subject(result).by_labels["pooled"]["0"] > 0.75
        decoder = decoder_of(result.final, "headset")
        assert decoder.sfreq == trials.sfreq and {*decoder.channels} <= {*trials.channels}
        predicted = decoder.predict(trials.signals, trials.channels)
        assert (predicted == np.array(trials.classes)[trials.labels]).mean() > 0.9
    assert pooled.learnt().priors["pooled"].params["people"] == 7


def test_a_cohorts_decoder_has_no_room_for_anyones_trials():
    many = cohort_config(trials=20, preprocess={"notch": "none"})
    large = priors_only(many, [person(number, config=many) for number in range(7)]).learnt()
    for learnt in (alike().learnt("P000"), large):
        prior = learnt.priors["headset"]
        blocks = len(prior.params["band"]) * len(prior.params["window"])
        assert len(prior.decoder) < 2000 + blocks * (400 + 8 * (3 * 55 + 100 + 24))


def test_the_permutation_test_covers_the_pooled_picks():
    config = cohort_config(
        preprocess={"notch": "none"}, validation={"inner": 2, "permutations": 19}
    )
    pooled = alike()
    result = Searched.of(config, person(0, gain=1.5)).pooled(pooled.learnt("P000"))
    metrics = evaluate_subject(result).metrics("headset")
    assert (metrics.permutations, metrics.p_value) == (19, 0.05)
    right = [np.equal(s.picks["pooled"].predicted, s.shuffled).mean() for s in result.shuffles]
    assert abs(np.mean(right) - 0.5) < 0.06


def test_a_pooled_pick_that_reads_a_jaw_is_warned_of():
    config = cohort_config(sfreq=160)
    people = [person(n, ("T7", "T8"), 2, (15, 75), config=config) for n in range(4)]
    subject = evaluate_subject(priors_only(config, people, scored=1).result("P000"))
    for name in POOLED_PICKS:
        assert [each["code"] for each in subject.warnings_of(name)] == ["muscle"]


@pytest.mark.slow
def test_a_trial_with_an_artefact_harms_no_prior_and_is_still_tested():
    people = [person(number) for number in range(5)]
    for trials in people:
        trials.signals[[3, 20], :4] *= 60
    evaluations = evaluations_of(UNNOTCHED, people)
    clean = mean_accuracy(alike().evaluations(), "headset")
    assert mean_accuracy(evaluations, "headset") > clean - 0.06
    assert {each.metrics("headset").tested for each in evaluations} == {36}
