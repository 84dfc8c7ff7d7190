"""Hum, loud channels and loud trials cost nothing that they need not. Simulated recordings."""

import numpy as np
import pytest

from sweep import SweepError
from sweep.config.loading import load_config
from sweep.results.grading import evaluate_subject
from tests.sweeps import decoder_of, final_study, trials_of, whole_subject
from tests.troubles import add, clean_runs, codes, keys_of, noise, swept


def hummed(runs, frequency):
    random, found = np.random.default_rng(0), []
    for run in runs:
        phase = 2 * np.pi * frequency * np.arange(run.signals.shape[1]) / run.sfreq
        level, lag = random.uniform(0.1, 1, (2, len(run.signals), 1))
        found.append(run.but(signals=run.signals + 1e-3 * level * np.sin(phase + lag)))
    return found


def held_out_scores(result, name):
    return np.concatenate([study.picks[name].scores for study in result.outer])


@pytest.mark.parametrize(
    ("frequency", "notch", "band"),
    [(50, "auto", [8, 30]), (60, "auto", [8, 13]), (50.04, 50, [8, 30]), (59.95, 60, [8, 70])],
)
def test_hum_costs_nothing(tmp_path, frequency, notch, band):
    runs = clean_runs(0.6, channels=8, runs=2, trials=12, sfreq=250)
    options = {"search": {"band": band, "method": "csp"}, "validation": {"inner": 2}}
    options["preprocess"] = {"notch": notch}
    clean = whole_subject(load_config(keys_of(tmp_path, runs, **options)))
    keys = keys_of(tmp_path, hummed(runs, frequency), **options)
    trials = trials_of(load_config(keys))
    dirty = whole_subject(load_config(keys), trials)
    for name in ("best", "reference"):
        expected = held_out_scores(clean, name)
        np.testing.assert_allclose(held_out_scores(dirty, name), expected, atol=0.02)
    (warning,) = evaluate_subject(dirty).warnings_of()
    assert warning["code"] == "mains" and f"{round(frequency)} Hz" in warning["text"]
    unmended = whole_subject(load_config(keys | {"preprocess": {"notch": "none"}}), trials)
    assert np.abs(held_out_scores(unmended, "reference") - expected).max() > 0.3
    assert "not taken out" in evaluate_subject(unmended).warnings_of()[0]["text"]


def test_the_notch_travels_in_the_decoder_with_harmonics_that_reach_its_band(tmp_path):
    runs = clean_runs(channels=8, sfreq=500)
    config = load_config(keys_of(tmp_path, runs, search={"band": [8, 110]}))
    trials = trials_of(config)
    decoder = decoder_of(final_study(config, trials))
    times = np.arange(trials.signals.shape[2]) / 500
    levels = np.random.default_rng(0).uniform(0, 1e-4, (8, 1))
    hum = levels * sum(np.sin(2 * np.pi * line * times) for line in (50, 100, 120, 150))
    clean, dirty = (decoder.scores(trials.signals + each, trials.channels) for each in (0, hum))
    np.testing.assert_allclose(dirty, clean, atol=1e-6)
    assert decoder.info["file"]["format"] == 2


def test_a_decoder_without_preprocessing_stays_in_the_first_format(tmp_path):
    config = load_config(keys_of(tmp_path, clean_runs(channels=8), preprocess={"notch": "none"}))
    assert decoder_of(final_study(config)).info["file"]["format"] == 1


@pytest.mark.parametrize("search", [{}, {"channels": ["C3", "C4", "CP3", "CP4", "FC3", "FC4"]}])
def test_a_channel_that_is_loud_in_one_run_is_named_and_left_out(tmp_path, search):
    runs = clean_runs(2)
    add(runs[2], ["C4"], 3e-4 * noise(runs[2], 0))
    subject = swept(tmp_path, runs, search=search)
    (warning,) = subject.warnings_of()
    assert (
        warning["code"] == "loud-channel" and "C4" in warning["text"] and "run3" in warning["text"]
    )
    assert "C4" not in subject.picks["reference"].electrodes and subject.accuracy("best") > 0.9


def test_loud_trials_are_counted_left_out_of_training_and_still_tested(tmp_path):
    runs, random = clean_runs(1), np.random.default_rng(0)
    for run in runs:
        for sample in run.samples[[3, 10]]:
            burst = random.normal(size=(24, 3)) @ random.normal(size=(3, 160))
            burst += random.normal(size=(24, 160)) * random.uniform(0, 1, (24, 1))
            run.signals[:, sample + 160 : sample + 320] += 4e-4 * burst
    subject = swept(tmp_path, runs)
    assert codes(subject) == ["loud-trials"] and "6 trials" in subject.warnings_of()[0]["text"]
    assert subject.metrics("best").tested == 48
    careless = swept(tmp_path, runs, preprocess={"reject": "none"})
    assert codes(careless) == []
    assert subject.accuracy("reference") > max(careless.accuracy("reference") + 0.1, 0.8)


def test_a_class_that_is_loud_is_no_artefact(tmp_path):
    runs = clean_runs(0, channels=8)
    for run in runs:
        for sample in run.samples[run.codes == 1][:3]:
            run.signals[0, sample : sample + 640] *= 30
        run.codes[np.flatnonzero(run.codes == 1)[3:]] = 2
    assert "loud-trials" not in codes(swept(tmp_path, runs, validation={"inner": 3}))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"preprocess": {"notch": 55}}, "Choose from auto, 50, 60, none"),
        ({"preprocess": {"reference": ["M1"]}}, "preprocess.reference: missing electrode M1"),
        ({"validation": {"outer": "none", "permutations": 9}}, "need held-out trials"),
    ],
)
def test_what_cannot_work_is_named(tmp_path, keys, cause):
    with pytest.raises(SweepError, match=cause):
        swept(tmp_path, clean_runs(channels=8), **keys)


def test_a_loud_channel_breaks_no_config_that_counts_on_it(tmp_path):
    runs = clean_runs(channels=12)
    add(runs[2], ["C3"], 3e-4 * noise(runs[2], 0))
    manual = swept(tmp_path, runs, search={"method": "manual", "manual": ["C3", "C4"]})
    assert manual.picks["best"].electrodes == ["C3", "C4"]
    assert (
        "The config needs C3" in manual.warnings_of()[codes(manual).index("loud-channel")]["text"]
    )
    assert (
        swept(tmp_path, runs, search={"cardinality": 12}).picks["best"].params["cardinality"] == 11
    )


def test_clean_channels_are_not_loud_beside_dead_ones(tmp_path):
    runs = clean_runs(channels=12)
    for run in runs:
        run.signals[5:] *= 0.02
    assert len(swept(tmp_path, runs).picks["reference"].electrodes) == 12
