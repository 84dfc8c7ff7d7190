from dataclasses import replace

import numpy as np
import pytest

from sweep import SweepError
from sweep.search.studies.plan import plan_subject
from tests.sweeps import simulated, trials_of


@pytest.fixture(scope="module")
def trials():
    return trials_of(simulated(simulate={"runs": 3, "trials": 6}))


def studies(trials, **validation):
    return plan_subject(simulated(validation={"inner": 3} | validation), trials).studies


@pytest.mark.parametrize(
    ("validation", "folds", "times_tested"),
    [
        ({}, 3, 1),
        ({"outer": "runs"}, 3, 1),
        ({"outer": 4}, 4, 1),
        ({"outer": 4, "repeats": 3}, 12, 3),
        ({"outer": "leave-one-out"}, 36, 1),
        ({"outer": "none"}, 0, 0),
    ],
)
def test_each_form_tests_every_trial_equally_and_ends_with_a_final_study(
    trials, validation, folds, times_tested
):
    *outer, final = studies(trials, **validation)
    tested = [trial for study in outer for trial in study.fold.test]
    assert np.bincount(tested, minlength=36).tolist() == [times_tested] * 36
    assert len({tuple(study.fold.test) for study in outer}) == folds
    assert all(len({*study.fold.train, *study.fold.test}) == 36 for study in outer)
    assert all(not {*study.fold.train} & {*study.fold.test} for study in outer)
    assert (len(final.fold.train), len(final.fold.test)) == (36, 0)


def test_groups_are_held_out_together_or_by_name(trials):
    grouped = replace(trials, groups=np.where(trials.runs == trials.runs[0], "day 1", "day 2"))
    assert [len(study.fold.test) for study in studies(grouped)] == [12, 24, 0]
    assert [len(study.fold.test) for study in studies(grouped, outer={"test": "day 2"})] == [24, 0]
    with pytest.raises(SweepError, match="needs the group day 3, and there is only day 1, day 2"):
        studies(grouped, outer={"test": "day 3"})


def test_a_single_run_gets_five_folds_and_cannot_be_held_out():
    single = trials_of(simulated(simulate={"runs": 1}))
    assert len(studies(single)) == 6
    with pytest.raises(SweepError, match="a second run"):
        studies(single, outer="runs")


def test_trials_sorted_by_class_are_dealt_out_evenly(trials):
    ordered = replace(trials, labels=np.sort(trials.labels))
    for study in studies(ordered, outer=3)[:-1]:
        assert np.bincount(ordered.labels[study.fold.test]).tolist() == [6, 6]


@pytest.mark.parametrize("validation", [{"outer": 3, "repeats": 2}, {"outer": "leave-one-out"}])
def test_no_sample_is_on_both_sides_of_any_fold(validation):
    long = trials_of(simulated(simulate={"runs": 1, "trials": 40}, data={"window": [0.5, 9]}))

    def samples(chosen):
        spans = np.round(long.spans[chosen].reshape(-1, 2) * long.sfreq).astype(int)
        return np.concatenate([np.arange(*span) for span in spans])

    assert np.isin(samples([0]), samples([1])).any()
    for study in studies(long, **validation)[:6]:
        train = study.fold.train
        assert len(train) > 35
        assert not np.isin(samples(train), samples(study.fold.test)).any()
        for inner in study.inner:
            assert not np.isin(samples(train[inner.train]), samples(train[inner.test])).any()


def test_too_few_trials_are_named(trials):
    with pytest.raises(SweepError, match=r"12 of the class left, and validation\.inner needs 13"):
        studies(trials, inner=13)
    with pytest.raises(SweepError, match=r"18 of the class left, and validation\.outer needs 19"):
        studies(trials, outer=19)
