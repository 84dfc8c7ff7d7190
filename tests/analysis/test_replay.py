import numpy as np
import pytest

from sweep.analysis.curves import pooled
from sweep.analysis.experiments import run_experiments
from sweep.analysis.held_out_fold import Material, picks_of
from sweep.analysis.replay import score_run, with_bits
from sweep.data.discovery.subjects import find_subjects
from sweep.data.epoching.whole_runs import load_whole_runs
from sweep.runtime.decisions.policy import Decision
from tests.sweeps import GRID, simulated, studies_of, trials_of, whole_subject


def curves_of(points):
    found = {}
    for point in with_bits(pooled(points)):
        found.setdefault((point.curve.name, point.series), {})[point.x] = point.value
    return found


def test_a_run_that_is_scored_by_hand():
    """Four cues, ten seconds apart. The decoder is sure from 2 to 3 s after each of the first
    three, wrong at the third, and sure once at rest."""
    times, cues = np.arange(2, 50, 0.25), np.array([10.0, 20, 30, 40])
    chances = np.tile([0.55, 0.45], (len(times), 1))
    for start, stop, predicted in ((12, 13, 0), (22, 23, 1), (32, 33, 1), (37, 38, 1)):
        chances[(times >= start) & (times <= stop)] = np.roll([0.85, 0.15], predicted)
    decisions = [
        Decision(round(100 * time), time, "ab"[row.argmax()], row, probabilities=row)
        for time, row in zip(times, chances, strict=True)
    ]
    points = score_run("x", decisions, ("a", "b"), cues, np.array([0, 1, 0, 1]), (0.5, 2.5))
    found = {name: line for (name, _), line in curves_of(points).items()}

    assert (found["live_accuracy"][1000], found["live_accuracy"][2500]) == (50, 50)
    assert found["live_decided"] == {50: 100, 60: 75, 70: 75, 80: 75, 90: 0}
    assert found["live_first_decision"][80] == pytest.approx(200 / 3)
    assert found["live_time_to_decision"] == {50: 1.5, 60: 2, 70: 2, 80: 2}
    rest_seconds = 48 - 4 * 4.75  # a trial touches the windows that end within 5 s of its cue
    assert found["live_false_activations"][80] == pytest.approx(60 / rest_seconds)
    assert found["live_false_activations"][90] == 0
    bits = 1 + 2 / 3 * np.log2(2 / 3) + 1 / 3 * np.log2(1 / 3)
    assert found["live_bits"][80] == pytest.approx(bits * 0.75 * 6)
    assert found["live_bits"][50] == found["live_bits"][90] == 0


def test_at_the_windows_end_the_stream_scores_what_the_sweep_did_and_before_the_cue_chance():
    config = simulated(GRID, {"strength": 0.8, "trials": 20, "channels": 8}, {"window": [0.75, 2]})
    trials = trials_of(config)
    result = whole_subject(config, trials)
    runs = load_whole_runs(config.data, find_subjects(config.data)[0], trials)
    study = studies_of(config, trials)[0]
    picks = {"best": picks_of(study, result)["best"]}
    found = curves_of(run_experiments(Material(trials, None, runs), study, {}, ["replay"], picks))
    right = np.equal(result.outer[0].picks["best"].predicted, trials.labels[study.fold.test])
    accuracy = found["live_accuracy", "best"]
    assert accuracy[2000] == pytest.approx(100 * right.mean()) and accuracy[2000] > 75
    assert 30 < accuracy[0] < 70
    assert found["live_false_activations", "best"][50] > 0
