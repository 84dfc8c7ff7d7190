from dataclasses import replace

import numpy as np
import pytest
from cachetools import cached

from sweep import SweepError
from sweep.config.loading import load_config
from sweep.data.datasets.simulation import planted_channels
from sweep.results.grading import evaluate_subject
from sweep.runtime.signal import BandWindow
from sweep.search.fitting import cache
from sweep.search.picks import OWN_PICKS
from sweep.search.studies.plan import plan_subject
from sweep.search.studies.study import join_slices, run_slice, run_study
from tests.cohorts import without
from tests.sweeps import (
    GRID,
    final_study,
    physionet_data,
    physionet_trials,
    simulated,
    timeless,
    trials_of,
    whole_subject,
)

WIDE = {"budget": 14, "method": ["ssp", "rwe", "csp"], "band": [[8, 13], [8, 30]]}
WIDE |= {"cardinality": {"low": 1, "high": 6}, "C": {"low": 0.1, "high": 100, "log": True}}
FINE = {"low": 0.1, "high": 1, "steps": 9000}


TWO_FOLDS = {"inner": 2}


@cached({}, key=lambda config: config.data.model_dump_json())
def shared_trials(config):
    """Simulated once for all tests of the same data, so no test may write to them."""
    trials = trials_of(config)
    trials.signals.flags.writeable = False
    return trials


def final_of(config):
    return final_study(config, shared_trials(config))


def central_trials(recordings):
    """S007 on the 21 electrodes of the rows FC, C and CP."""
    trials = physionet_trials(recordings, "S007")
    return without(trials, *trials.channels[21:])


def values(result, key):
    return {row.get(key) for row in result.candidates()}


@pytest.mark.slow
def test_with_shuffled_labels_every_pick_is_at_chance_though_the_search_score_is_not(recordings):
    keys = {"name": "test", "data": physionet_data(recordings, "S007")}
    search = {"band": [[8, 13], [13, 30]], "mean": "arithmetic", "alpha": 1, "pairs": 1}
    config = load_config(keys | {"search": search, "validation": {"inner": 3}})
    trials = central_trials(recordings)
    assert evaluate_subject(whole_subject(config, trials)).metrics("best").accuracy > 0.85
    shuffles = (np.random.default_rng(seed).permutation(trials.labels) for seed in range(6))
    reviews = [evaluate_subject(whole_subject(config, replace(trials, labels=y))) for y in shuffles]
    for pick in OWN_PICKS:  # 270 predictions: 0.09 is three standard errors
        assert abs(np.mean([review.metrics(pick).accuracy for review in reviews]) - 0.5) < 0.09
    assert np.mean([review.picks["best"].search_score for review in reviews]) > 0.6


def test_units_and_offsets_change_neither_electrodes_nor_predictions(recordings):
    search = {"band": [[10, 15], [[8, 13], [13, 30]]], "classifier": ["lda", "svm-rbf", "src"]}
    keys = {
        "name": "test",
        "data": physionet_data(recordings, "S007"),
        "validation": TWO_FOLDS,
        "search": search | {"budget": 12},
    }
    config, volts = load_config(keys), central_trials(recordings)
    counts = replace(
        volts, signals=volts.signals * 3e6 + 2e4, baselines=volts.baselines * 3e6 + 2e4
    )
    study = plan_subject(config, volts).studies[0]
    first, second = run_study(volts, study), run_study(counts, study)
    for name, pick in first.picks.items():
        assert pick.electrodes == second.picks[name].electrodes
        np.testing.assert_allclose(pick.scores, second.picks[name].scores, atol=5e-3)


@pytest.mark.parametrize("sampler", ["tpe", "random"])
def test_a_seed_decides_a_study(sampler):
    configs = [
        simulated(WIDE | {"sampler": sampler}, seed=s, validation=TWO_FOLDS) for s in (1, 1, 2)
    ]
    trials = shared_trials(configs[0])
    first, again, other = (timeless(final_study(config, trials)) for config in configs)
    assert first == again
    assert [b["proposal"] for b in first["batches"]] != [b["proposal"] for b in other["batches"]]


@pytest.mark.parametrize("search", [WIDE | {"sampler": "random"}, {"band": [8, 30], "alpha": 1}])
def test_slices_join_to_the_whole_study(search):
    config = simulated(search, validation=TWO_FOLDS)
    trials = shared_trials(config)
    study = plan_subject(config, trials).studies[0]
    slices = [run_slice(trials, study, part, 3) for part in range(3)]
    assert timeless(join_slices(trials, study, slices)) == timeless(run_study(trials, study))


def test_a_cache_too_small_to_hold_anything_changes_no_result(monkeypatch):
    config = simulated({"budget": 6}, validation=TWO_FOLDS)
    roomy = timeless(final_of(config))
    monkeypatch.setattr(cache, "CACHE_BYTES", dict.fromkeys(cache.CACHE_BYTES, 60_000))
    assert timeless(final_of(config)) == roomy


def test_a_key_that_does_not_apply_makes_no_further_candidates():
    search = {"sampler": "grid", "method": ["csp", "rwe"], "cardinality": [2, 3, 4], "pairs": 1}
    search |= {"classifier": ["lda", "svm-linear", "svm-rbf"], "C": [1, 10], "gamma": [0.1, 1]}
    config = simulated(search)
    assert plan_subject(config, shared_trials(config)).candidates == (1 + 3) * (1 + 2 + 4)
    assert final_of(config).n_candidates == 28


def test_lambda_is_searched_in_place_of_or_beside_cardinality():
    search = {"sampler": "grid", "lambda": {"low": 0.01, "high": 1, "log": True, "steps": 3}}
    alone, beside = (final_of(simulated(search | keys)) for keys in ({}, {"cardinality": 2}))
    assert (values(alone, "lambda"), values(alone, "cardinality")) == ({0.01, 0.1, 1}, {None})
    assert values(beside, "cardinality") == {None, 2}
    (row,) = (row for row in beside.candidates() if "cardinality" in row)
    assert len(row["lambda_taken"]) == 4 and min(row["lambda_taken"]) > 0


def test_the_fine_grid_lies_around_the_best_of_shins_coarse_one():
    result = final_of(simulated(GRID | {"coarse_to_fine": True}))
    rows = list(result.candidates())
    assert {row["C"] for row in rows[:49]} == {10.0**power for power in range(-3, 4)}
    best = max(rows[:49], key=lambda row: row["search_score"] + row["margin"] / 2)
    assert 8 <= len(rows[49:]) <= 24
    assert all(
        4 * np.log10(row["C"]) == pytest.approx(round(4 * np.log10(row["C"]))) for row in rows
    )
    assert all(abs(np.log10(row["C"] / best["C"])) < 0.501 for row in rows[49:])
    assert all(abs(np.log10(row["gamma"] / best["gamma"])) < 1.001 for row in rows[49:])


def test_the_elbow_takes_the_few_channels_that_were_planted():
    result = final_of(simulated(GRID | {"method": "be", "cardinality": "elbow"}, {"channels": 32}))
    assert result.n_candidates == 1
    assert result.picks["best"].params["cardinality"] in (2, 5)


def test_the_default_search_finds_planted_channels_within_the_budget():
    config = simulated({}, {"channels": 24}, selection={"max_electrodes": 5}, validation=TWO_FOLDS)
    result = final_of(config)
    electrodes = set(result.picks["compact"].electrodes)
    assert len(electrodes) <= 5
    assert len(electrodes & set(planted_channels(config.data, "sim01"))) >= 3
    assert all(len(pick.electrodes) <= budget for budget, pick in result.front.items())
    ssp = [row for row in result.candidates() if row["method"] == "ssp"]
    assert ssp and all(max(row["lambda_taken"]) > 0 for row in ssp)


@pytest.mark.parametrize("budget", [1, None])
@pytest.mark.parametrize("electrodes", [1, 3])
def test_five_classes_always_get_a_compact_pick_on_one_shared_set(budget, electrodes):
    data = {"modality": "ecog", "window": [0, 1], "baseline": [-0.5, 0]}
    search = {"budget": budget, "band": [65, 200], "alpha": 1, "classifier": "lda"}
    keys = {"selection": {"max_electrodes": electrodes}, "validation": TWO_FOLDS}
    config = simulated(search, {"trials": 2, "channels": 6}, data, **keys)
    assert len(final_of(config).picks["compact"].electrodes) <= electrodes


def test_a_space_with_nothing_compact_says_so():
    review = evaluate_subject(whole_subject(simulated(GRID | {"method": "csp"})))
    assert review.picks["compact"] is None
    assert any("no compact pick" in note for note in review.notes)


def test_methods_keep_to_the_candidate_channels_and_manual_to_its_list():
    search = GRID | {"method": ["be", "r2", "l1"], "channels": ["c3", "Cz", "Pz", "F4"]}
    assert set(final_of(simulated(search)).picks["ensemble"].electrodes) <= {
        "C3",
        "Cz",
        "Pz",
        "F4",
    }
    manual = final_of(simulated({"manual": ["EEG C4", "cz"], "budget": 3}))
    assert manual.picks["best"].electrodes == ["C4", "Cz"]


def test_three_channels_and_a_low_rate_shrink_the_default_space():
    result = final_of(simulated({}, {"channels": 3, "sfreq": 64}))
    assert values(result, "error") == {None}
    assert max(np.max(row["band"]) for row in result.candidates()) < 32


@pytest.mark.parametrize(
    "mixing", [np.eye(12) - 1 / 12, np.eye(12)[[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0]]]
)
def test_an_average_reference_or_a_bridge_fails_no_candidate(mixing):
    search = {"method": ["csp", "ssp", "rwe", "be", "fs", "os", "l1"], "cardinality": 4}
    search |= {"shrinkage": 0, "pairs": 2, "band": [8, 30], "features": ["log-energy", "tangent"]}
    config = simulated(search | {"classifier": "lda"}, validation=TWO_FOLDS)
    trials = shared_trials(config)
    trials = replace(trials, signals=mixing @ trials.signals, baselines=mixing @ trials.baselines)
    result = whole_subject(config, trials)
    assert values(result.final, "error") == {None}
    assert evaluate_subject(result).metrics("best").accuracy > 0.8


@pytest.mark.parametrize(
    "error", [RuntimeError(), FloatingPointError(" "), np.linalg.LinAlgError("")], ids=repr
)
def test_an_exception_with_no_text_is_still_a_failure(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("sweep.steps.classifiers.logistic.Logistic.fit", fail)
    config = simulated(GRID | {"classifier": ["logistic", "lda"]}, {"channels": 4, "trials": 4})
    result = final_of(config)
    assert [row.get("error") for row in result.candidates()] == [type(error).__name__, None]
    assert result.picks["best"].params["classifier"] == "lda"


def test_a_candidate_that_fails_numerically_is_recorded_and_skipped():
    # Twin channels have rank one, which a check of all the channels does not show.
    search = GRID | {"method": ["manual", "rwe"], "manual": ["C3", "C4", "Cz", "Pz"], "pairs": 2}
    config = simulated(search | {"shrinkage": 0})
    trials = trials_of(config)
    trials.signals[:, [trials.channels.index(name) for name in ("C4", "Cz", "Pz")]] = (
        trials.signals[:, :1]
    )
    result = whole_subject(config, trials)
    assert result.final.picks["best"].params["method"] == "rwe"
    assert any("3 candidates failed" in note for note in evaluate_subject(result).notes)
    with pytest.raises(SweepError, match="every candidate failed"):
        final_study(simulated(search | {"method": "manual", "shrinkage": 0}), trials)


@pytest.mark.parametrize(
    ("search", "cause"),
    [
        ({"band": [65, 200]}, "65–200 Hz needs a sampling rate above 400 Hz; this file has 160"),
        ({"band": [30, 8]}, "reversed"),
        ({"cardinality": [2, 13]}, "cardinality 13 is above the 12 usable"),
        ({"manual": ["C3", "Q9"]}, "search.manual: missing electrode Q9"),
        ({"method": "manual"}, "search.manual"),
        ({"pairs": [1, 7]}, "14 filters, but the signals' rank is 12"),
        ({"method": "r2", "cardinality": 2, "pairs": 2}, "4 filters, but r2 keeps 2"),
        ({"window": [0, 1]}, "within data.window"),
        ({"delay": 2}, "in seconds"),
        ({"sampler": "grid", "C": {"low": 1, "high": 2}}, "steps"),
        ({"alpha": {"low": 0, "high": 2}}, "between 0 and 1"),
        (GRID | {"C": FINE, "gamma": FINE}, "the limit"),
        (
            GRID | {"alpha": FINE, "shrinkage": FINE},
            "the limit",
        ),
    ],
)
def test_what_cannot_work_is_named_while_planning(monkeypatch, search, cause):
    monkeypatch.setattr("sweep.search.studies.plan.MAX_PROPOSALS", 5000)  # fewer to count up to
    with pytest.raises(SweepError, match=cause):
        config = simulated(search)
        plan_subject(config, shared_trials(config))


@pytest.mark.parametrize(
    "search",
    [
        {"sampler": "grid", "method": "r2", "cardinality": 3},
        {"sampler": "grid", "electrodes": 3},
        {"manual": ["C3"], "features": "tangent"},
    ],
)
def test_the_default_pairs_shrink_to_the_channels_allowed(search):
    assert len(final_of(simulated(search)).picks["best"].electrodes) <= 3


def test_an_ecog_filter_is_named_after_the_same_finger_with_and_without_mixing():
    data = {"modality": "ecog", "window": [0, 1], "baseline": [-0.5, 0]}
    plain, mixed = (
        {(each.target, each.other): list(each.weights) for each in result.picks["best"].filters}
        for alpha in (1, 0.5)
        for search in [GRID | {"cardinality": 1, "alpha": alpha, "classifier": "lda"}]
        for result in [final_of(simulated(search, {"channels": 6, "trials": 5}, data))]
    )
    assert plain["thumb", "index"] == mixed["thumb", "index"] != mixed["index", "thumb"]


def test_a_bank_larger_than_the_cache_is_still_filtered_once(monkeypatch):
    passes, filtering = [], BandWindow.samples
    monkeypatch.setattr(cache, "CACHE_BYTES", dict.fromkeys(cache.CACHE_BYTES, 60_000))
    monkeypatch.setattr(BandWindow, "samples", lambda *a: passes.append(a[0]) or filtering(*a))
    config = simulated(GRID | {"band": [[[4, 8], [8, 13], [13, 30]]], "cardinality": [2, 3]})
    trials = shared_trials(config)
    study = plan_subject(config, trials).studies[-1]
    passes.clear()
    run_study(trials, study)
    assert len(passes) == len(set(passes)) == 3 + 2  # and the comparator's, and the rejection's


@pytest.mark.parametrize(
    ("search", "channels", "is_tried"),
    [({}, 16, True), ({}, 17, False), ({"pairs": 2}, 64, True), ({"pairs": 2}, 65, False)],
)
def test_tangent_features_are_tried_on_few_channels_only(search, channels, is_tried):
    config = simulated({"channels": "all", **search}, {"channels": channels, "trials": 3})
    space = plan_subject(config, shared_trials(config)).studies[0].space
    proposals = [group.proposal for point in space.points() for group in space.groups(point)]
    kinds = {
        (each["method"], each.get("electrodes"))
        for each in proposals
        if each["features"] == "tangent"
    }
    assert (("csp", None) in kinds) == is_tried and ("csp", 10) in kinds


def test_default_pairs_that_one_method_cannot_have_are_skipped_and_no_error():
    search = {"method": ["r2", "csp"], "cardinality": 2, "band": [8, 30], "classifier": "lda"}
    rows = final_of(simulated(search)).candidates()
    assert {(row["method"], row["pairs"]) for row in rows} == {("r2", 1), ("csp", 1), ("csp", 2)}
    rows = final_of(simulated(search | {"method": "r2"})).candidates()
    assert {row["pairs"] for row in rows} == {1}
