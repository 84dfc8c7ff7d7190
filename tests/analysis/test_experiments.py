from dataclasses import replace

import numpy as np
import pytest

from sweep.analysis.curves import CurvePoint
from sweep.analysis.experiments import EXPERIMENTS, across_subjects, run_experiments
from sweep.analysis.held_out_fold import DENSE, HeldOutFold, Material, contenders
from sweep.analysis.robustness import GAUSSIAN, _gain, displacement
from sweep.search.studies.plan import plan_subject
from sweep.search.studies.study import run_study
from tests.sweeps import GRID, simulated, trials_of


@pytest.fixture(scope="module")
def fold():
    search = GRID | {"method": ["rwe", "ssp"], "classifier": ["lda", "src"], "manual": ["C3", "C4"]}
    config = simulated(search, {"trials": 15, "channels": 16})
    trials = trials_of(config)
    trials = replace(trials, groups=np.where(trials.runs == trials.runs[0], "day 1", "day 2"))
    study = plan_subject(config, trials).studies[0]
    result = run_study(trials, study)
    return Material(trials, None), study, contenders(study, result.groups), result


def lines(points):
    found = {}
    for point in points:
        found.setdefault((point.curve.name, point.panel, point.series), {})[point.x] = point.value
    return found


@pytest.fixture(scope="module")
def curves(fold):
    return lines(run_experiments(*fold[:3], list(EXPERIMENTS)))


def test_each_method_and_classifier_meets_dense_csp(fold):
    assert set(fold[2]) == {"rwe lda", "rwe src", "ssp lda", "ssp src", DENSE}


def test_undisturbed_points_are_the_sweeps_own_accuracy(fold, curves):
    material, study, _, result = fold
    predicted = np.argmax(result.picks["reference"].scores, axis=1)
    accuracy = pytest.approx(100 * (predicted == material.trials.labels[study.fold.test]).mean())
    assert curves["displaced_electrodes", "", DENSE][0] == accuracy
    assert curves["accuracy_by_filters", "", DENSE][6] == accuracy
    assert curves["accuracy_by_group", "", DENSE][1] == accuracy
    assert 100 - curves["error_by_cardinality", "", DENSE][5] == accuracy


def test_curves_run_the_way_that_the_mathematics_requires(curves):
    irq, penalty = (
        curves["irq_by_cardinality", "", "rwe"],
        curves["lambda_by_cardinality", "", "ssp"],
    )
    assert list(irq.values()) == sorted(irq.values()) and irq[16] == pytest.approx(100)
    assert penalty[2] > penalty[10] > 0
    assert curves["error_by_alpha", "rwe", "alpha 0.25"].keys() == irq.keys()
    assert curves["learning_curve", "", DENSE][6] > curves["learning_curve", "", DENSE][28]
    assert curves["channel_sets", "", "manual lda"].keys() == {2}
    for name in ("gaussian_noise", "resting_noise"):
        assert curves[name, "", "rwe lda"][-10] + 10 < curves[name, "", "rwe lda"][30]
    dense, sparse = (curves["noise_in_one_channel", "", name] for name in (DENSE, "rwe lda"))
    assert dense[20] < sparse[20] < sparse[-20]
    assert curves["solver_time", "", "be"].keys() == {4, 8, 16}
    assert max(curves["src_time", "", "src"]) == 30


def test_errors_come_from_the_test_trials_alone(fold, curves):
    material, study, found, _ = fold
    labels = material.trials.labels.copy()
    labels[study.fold.test] = 1 - labels[study.fold.test]
    flipped = Material(replace(material.trials, labels=labels), None)
    for key, line in lines(run_experiments(flipped, study, found, ["learning", "filters"])).items():
        assert line == pytest.approx({x: 100 - value for x, value in curves[key].items()})


def test_noise_at_zero_decibels_has_the_signals_power(fold):
    bench = HeldOutFold(*fold[:3])
    signals = bench.trials.signals[bench.study.fold.train]
    assert _gain(bench, lambda count: 4 * signals) == pytest.approx(0.25)


def test_displacement_interpolates_a_smooth_field_within_its_reach():
    grid = np.array([[x, y, 0] for x in range(8) for y in range(8)]) / 100
    random = np.random.default_rng(0)
    np.testing.assert_allclose(displacement(grid, 0, random), np.eye(64), atol=1e-9)
    shifts = np.linalg.norm(displacement(grid, 0.5, random) @ grid - grid, axis=1) / 0.01
    assert 0.4 < shifts.max() < 0.52 and 0.2 < shifts.mean() < 0.3


def test_what_the_data_do_not_allow_is_named(fold):
    trials = fold[0].trials
    bare = Material(replace(trials, baselines=None, positions=None, groups=trials.runs), None)
    blocked = {name for name, each in EXPERIMENTS.items() if each.obstacle(bare, fold[1])}
    assert blocked == {"alpha", "resting-noise", "displacement", "days", "replay"}
    whole = Material(trials, None, dict.fromkeys(trials.runs))
    assert not any(each.obstacle(whole, fold[1]) for each in EXPERIMENTS.values())


def test_subjects_count_equally_and_those_at_seventy_percent_are_counted():
    subjects = [
        [CurvePoint(GAUSSIAN, "a", 0, value, n)] for value, n in ((60, 1), (70, 1), (95, 100))
    ]
    mean, usable = across_subjects(subjects)
    assert (mean.value, mean.weight) == (75, 3)
    assert usable.value == pytest.approx(200 / 3)
