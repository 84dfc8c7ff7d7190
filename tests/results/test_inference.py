"""Intervals and tests keep their level, and see a rare class. The subjects are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.coverage import noise_subject
from sweep.results.grading import evaluate_subject
from sweep.results.statistics import held_out_metrics
from sweep.search.studies.plan import plan_subject
from tests.made_up import subject_with
from tests.sweeps import GRID, simulated, trials_of, whole_subject


def test_a_cross_validated_trial_counts_as_half_of_one_and_a_single_test_sets_as_one():
    result = subject_with({"best": 32, "compact": 32, "ensemble": 32})
    halved = stats.binomtest(16, 20).proportion_ci(method="wilson")
    assert evaluate_subject(result).metrics("best").interval == pytest.approx(halved)
    once = evaluate_subject(replace(result, studies=result.studies[1:])).metrics("best")
    test = stats.binomtest(12, 20, alternative="greater")
    assert once.interval == pytest.approx(stats.binomtest(12, 20).proportion_ci(method="wilson"))
    assert once.p_value == pytest.approx(test.pvalue)


@pytest.mark.slow
def test_on_noise_the_interval_covers_and_few_are_above_chance():
    found = [noise_subject(seed).metrics("best") for seed in range(300)]
    assert np.mean([low <= 0.5 <= high for low, high in (each.interval for each in found)]) >= 0.93
    assert np.mean([not each.at_chance for each in found]) <= 0.05


def test_a_high_balanced_accuracy_is_above_chance_though_the_accuracy_is_near_the_majoritys():
    labels = np.repeat([0, 1], [80, 20])
    predicted = np.repeat([0, 1, 0, 1], [66, 14, 2, 18])
    found = held_out_metrics(labels, np.eye(2)[predicted], 100, effective_size=50)
    assert (found.accuracy, found.chance) == (0.84, 0.8)
    assert found.balanced_accuracy == pytest.approx(0.8625) and found.p_value < 0.001
    assert 0.5 < found.balanced_interval[0] < 0.75


@pytest.mark.parametrize("counts", [(80, 20), (60, 30, 10), (25, 25, 25, 25)])
@pytest.mark.parametrize("guesses", ["evenly", "by the classes' shares"])
def test_guessing_unequal_classes_is_seldom_above_chance(counts, guesses):
    random, labels = np.random.default_rng(0), np.repeat(np.arange(len(counts)), counts)
    shares = None if guesses == "evenly" else np.divide(counts, 100)
    draws = np.eye(len(counts))[random.choice(len(counts), (600, 100), p=shares)]
    assert np.mean([not held_out_metrics(labels, each, 100).at_chance for each in draws]) < 0.06


@pytest.mark.parametrize("classifier", ["lda", "svm-rbf", "svm-linear", "logistic"])
def test_weighted_classes_find_the_rare_one(classifier):
    settings = {"trials": 40, "runs": 3, "channels": 8, "strength": 0.3}
    whole = trials_of(simulated(simulate=settings))
    kept = (whole.labels == 0) | (np.cumsum(whole.labels) % 4 == 0)
    fields = ("signals", "baselines", "labels", "runs", "groups", "onsets", "spans")
    trials = replace(whole, **{name: getattr(whole, name)[kept] for name in fields})

    def rare_found(scoring):
        config = simulated(
            GRID | {"classifier": classifier, "C": 0.1}, selection={"scoring": scoring}
        )
        return evaluate_subject(whole_subject(config, trials)).metrics("best").confusion[1][1]

    assert rare_found("balanced_accuracy") >= rare_found("accuracy") + 5


def test_permutations_give_the_exact_p_of_the_whole_search():
    config = simulated(simulate={"strength": 0.15}, validation={"inner": 3, "permutations": 19})
    result = whole_subject(config, trials := trials_of(config))
    shuffles, accuracies = plan_subject(config, trials).shuffles, []
    for labels in (study.labels for study in shuffles[::2]):
        assert labels[:20].sum() == labels[20:].sum() == 10  # within each run
        again = whole_subject(simulated(), replace(trials, labels=labels))
        accuracies.append(evaluate_subject(again).accuracy("best"))
    metrics = evaluate_subject(result).metrics("best")
    assert len(set(accuracies)) > 5 and metrics.permutations == 19
    assert 0.05 < metrics.p_value == (1 + sum(a >= metrics.accuracy for a in accuracies)) / 20 < 1


@pytest.mark.parametrize(("permutations", "at_chance"), [(18, True), (19, False)])
def test_nineteen_permutations_are_the_fewest_that_can_show_anything(permutations, at_chance):
    validation = {"inner": 2, "permutations": permutations}
    config = simulated(simulate={"channels": 8, "sfreq": 100}, validation=validation)
    subject = evaluate_subject(whole_subject(config))
    assert subject.metrics("best").at_chance == at_chance
    assert any("Raise validation.permutations" in note for note in subject.notes) == at_chance
