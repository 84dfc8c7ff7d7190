"""Each warning is raised by its cause, and not without it. The recordings are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from sweep.config.loading import load_config
from sweep.results.grading import evaluate_subject
from sweep.search.studies.plan import plan_subject
from tests.made_up import subject_with
from tests.sweeps import simulated, studies_of, trials_of, whole_subject
from tests.troubles import (
    add,
    clean_runs,
    clench,
    codes,
    during,
    keys_of,
    look_aside,
    noise,
    swept,
    with_channels,
)

EYES = {"Fp1", "Fp2", "F7", "F8"}


@pytest.mark.parametrize("keys", [{}, {"band": [8, 13]}])
@pytest.mark.parametrize("strength", [1, 4])
def test_a_clean_motor_rhythm_raises_nothing(tmp_path, strength, keys):
    subject = swept(tmp_path, clean_runs(strength), search=keys)
    assert subject.accuracy("best") > 0.8 and subject.standing == "sound"
    assert codes(subject) == []
    assert [each.at_chance for each in subject.controls.values()] == [True] * 3


def test_eyes_that_give_the_class_away_are_noted_where_no_pick_leans_on_them(tmp_path):
    subject = swept(tmp_path, look_aside(clean_runs(0)))
    assert subject.controls["eyes"].accuracy > 0.95 and not subject.controls["eyes"].at_chance
    assert subject.standing == "at chance" and codes(subject) == []
    assert any("no pick leans on them" in note for note in subject.notes)
    assert set(subject.picks["reference"].electrodes) > EYES and subject.accuracy("reference") > 0.9


@pytest.mark.parametrize(
    ("keys", "through"),
    [({"channels": "all"}, "F7"), ({"sampler": "grid"}, "F8"), ({"band": [4, 30]}, "below 8 Hz")],
)
def test_a_pick_that_may_lean_on_the_eyes_is_warned_of(tmp_path, keys, through):
    subject = swept(tmp_path, look_aside(clean_runs(0)), search=keys)
    (warning,) = subject.warnings_of("best")
    assert warning["code"] == "eyes" and through in warning["text"].partition(". Keep")[0]
    assert subject.standing == "doubtful" and not any("no pick" in n for n in subject.notes)


def test_electrodes_beside_still_eyes_raise_nothing(tmp_path):
    assert codes(swept(tmp_path, clean_runs(), search={"channels": "all", "method": "csp"})) == []


def test_eog_channels_make_the_control_and_stay_out_of_the_search(tmp_path):
    runs = [
        with_channels(run, HEO=1e-4 * during(run, 1, 0.3, 4) + 1e-5 * noise(run, 0))
        for run in clean_runs(channels=8)
    ]
    subject = swept(tmp_path, runs)
    assert subject.controls["eyes"].accuracy == 1
    assert "HEO" not in subject.picks["reference"].electrodes


def test_a_control_that_cannot_be_made_is_null(tmp_path):
    subject = swept(tmp_path, clean_runs(channels=8, sfreq=80), data={"baseline": [4.5, 6]})
    assert subject.controls == {"eyes": None, "muscle": None, "before_cue": None}
    ecog = {"modality": "ecog", "window": [0, 1], "baseline": [-0.5, 0]}
    controls = whole_subject(simulated(simulate={"trials": 4}, data=ecog)).outer[0].controls
    assert (controls.eyes, controls.muscle) == (None, {}) and len(controls.before_cue) == 20


def test_a_jaw_clenched_to_one_side_is_taken_for_muscle(tmp_path):
    subject = swept(tmp_path, clench(clean_runs(0)))
    assert subject.accuracy("best") > 0.9 and subject.controls["muscle"].accuracy > 0.9
    assert codes(subject, "compact") == ["muscle"] and subject.standing == "doubtful"


def test_a_jaw_far_from_a_picks_electrodes_is_not_held_against_it(tmp_path):
    search = {"channels": ["C3", "C4", "CP3", "CP4", "FC3", "FC4"]}
    assert codes(swept(tmp_path, clench(clean_runs()), search=search)) == []


def test_a_class_that_shows_before_the_cue_is_warned_of(tmp_path):
    runs = clean_runs(0)
    for run in runs:
        add(run, ["C3"], during(run, 1, -2.5, 3) * 6e-5 * noise(run, 0, (9, 13)))
    subject = swept(tmp_path, runs)
    assert codes(subject) == ["before-cue"] and subject.controls["before_cue"].accuracy > 0.9


def test_a_run_with_its_markers_exchanged_is_named(tmp_path):
    runs = clean_runs(2, runs=4)
    runs[1] = runs[1].but(codes=3 - runs[1].codes)
    (warning,) = swept(tmp_path, runs).warnings_of()
    assert warning["code"] == "below-chance"
    assert [f"run{n}_raw" in warning["text"] for n in (1, 2, 3, 4)] == [False, True, False, False]


@pytest.mark.parametrize("where", ["data", "search"])
def test_a_pick_that_is_let_use_a_glove_is_warned_of(tmp_path, where):
    runs = [
        with_channels(run, glove=5e-6 * noise(run, 0) * (1 + 5 * during(run, 1, 0, 4)))
        for run in clean_runs(0)
    ]
    assert swept(tmp_path, runs).standing == "at chance"
    subject = swept(tmp_path, runs, **{where: {"channels": ["C3", "C4", "Cz", "glove"]}})
    assert subject.accuracy("best") > 0.9 and "not-electrodes" in codes(subject, "best")
    assert "(glove)" in subject.warnings_of()[codes(subject).index("not-electrodes")]["text"]


def test_average_referenced_recordings_need_the_whole_cap_until_they_are_referenced_anew(tmp_path):
    runs = [run.but(signals=run.signals - run.signals.mean(axis=0)) for run in clean_runs()]
    subject = swept(tmp_path, runs, data={"channels": ["C3", "C4", "CP3", "CP4", "FC3", "FC4"]})
    assert codes(subject, "compact") == ["whole-cap"] and subject.standing == "sound"
    assert codes(swept(tmp_path, runs, preprocess={"reference": "Cz"})) == []


def test_an_average_reference_counts_every_electrode(tmp_path):
    subject = swept(tmp_path, clean_runs(), preprocess={"reference": "average"})
    assert len(subject.picks["best"].electrodes) == 24 and subject.picks["compact"] is None
    assert codes(subject, "best") == ["whole-cap"]


@pytest.mark.parametrize(
    ("search", "channels", "avoided"),
    [
        ({}, 24, True),
        ({"band": [4, 8]}, 24, True),
        ({"channels": "all"}, 24, False),
        ({"sampler": "grid"}, 24, False),
        ({"pairs": 11}, 24, False),
    ],
)
def test_the_default_search_stays_off_the_eyes_key_by_key(search, channels, avoided):
    config = simulated(search, {"channels": channels})
    trials = trials_of(config)
    space = studies_of(config, trials)[0].space
    assert {*trials.channels} - {trials.channels[i] for i in space.channels} == (
        EYES if avoided else set()
    )
    assert space.span[0] == search.get("band", [8])[0]


@pytest.mark.parametrize(("others", "size"), [(7, 11), (8, 8)])
def test_it_does_so_only_where_eight_electrodes_remain(tmp_path, others, size):
    runs = clean_runs()
    names = [*runs[0].channels[:others], *EYES]
    config = load_config(keys_of(tmp_path, runs, data={"channels": names}))
    assert len(studies_of(config, trials_of(config))[0].space.channels) == size


def test_the_controls_are_tested_on_held_out_trials_alone(tmp_path):
    runs = look_aside(clench(clean_runs(0)))
    runs[2] = runs[2].but(codes=3 - runs[2].codes)
    result = whole_subject(
        load_config(keys_of(tmp_path, runs, validation={"outer": {"test": "S1/run3_raw.fif"}}))
    )
    (study,) = result.outer
    labels = np.array(result.overview.labels)[study.test]
    for scores in (study.controls.eyes, study.controls.muscle["best"]):
        assert (np.argmax(scores, axis=1) == labels).mean() < 0.1


def test_a_jaw_is_found_where_the_search_itself_reaches_into_muscles_band(tmp_path):
    assert codes(swept(tmp_path, clench(clean_runs(0)), search={"band": [30, 60]})) == ["muscle"]


def one_class_each(runs):
    return [run.but(codes=np.full(len(run.codes), 1 + n % 2)) for n, run in enumerate(runs)]


def test_classes_that_follow_the_run_are_doubtful_unless_whole_runs_are_held_out(tmp_path):
    runs = one_class_each(clean_runs(0, channels=8, runs=4))
    assert "confounded" in codes(swept(tmp_path, runs, validation={"outer": 4}))
    assert "confounded" not in codes(swept(tmp_path, runs))


def test_runs_of_one_class_each_are_shuffled_whole(tmp_path):
    runs = one_class_each(clean_runs(0, channels=8, runs=6, trials=3))
    config = load_config(keys_of(tmp_path, runs, validation={"permutations": 4}))
    shuffles = {tuple(each.labels) for each in plan_subject(config, trials_of(config)).shuffles}
    by_run = np.reshape(list(shuffles), (-1, 6, 6))
    assert len(shuffles) > 2 and (by_run == by_run[..., :1]).all() and by_run.mean() == 0.5


def test_a_single_run_is_never_said_to_have_its_markers_exchanged():
    result = subject_with({"best": 2, "compact": 2, "ensemble": 2})
    assert codes(evaluate_subject(result)) == ["below-chance"]
    single = result.overview.model_copy(update={"runs": ["run 1"] * 40})
    assert codes(evaluate_subject(replace(result, overview=single))) == []


def test_spare_inputs_may_be_the_reference_and_are_not_searched(tmp_path):
    runs = [
        with_channels(r, EXG1=1e-6 * noise(r, 1), EXG2=1e-6 * noise(r, 2)) for r in clean_runs()
    ]
    keys = keys_of(tmp_path, runs, preprocess={"reference": ["EXG1", "EXG2"]})
    result = whole_subject(load_config(keys))
    best = result.final.picks["best"]
    assert codes(evaluate_subject(result)) == [] and best.electrodes[-2:] == ["EXG1", "EXG2"]
    assert result.final.picks["reference"].filters[0].weights.keys().isdisjoint(["EXG1", "EXG2"])
