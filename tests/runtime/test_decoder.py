import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep import SweepError
from sweep.search.picks import OWN_PICKS
from sweep.search.studies.plan import plan_subject
from sweep.search.studies.study import run_study
from sweep.steps.table import CLASSIFIERS, METHODS
from tests.sweeps import GRID, decoder_of, final_study, own_channels, simulated, trials_of

EEG = {"window": [0.3, 1.7]}
ECOG = {"modality": "ecog", "window": [0, 1], "baseline": [-0.5, 0]}
KINDS = [
    *({"method": method, "manual": ["C3", "C4", "Cz"]} for method in METHODS),
    {"method": "ssp", "lambda": 0.1, "cardinality": None},
    {"delay": 0.02},
    {"method": "csp", "delay": 0.0125, "electrodes": 4},
    {"band": [[[8, 13], [13, 30]]], "features": ["log-share", "tangent"], "mean": "geometric"},
    {"window": [0.8, 1.6], "causal": False, "alpha": 0.5},
]


def streamed(decoder, samples, cuts, interval=0.1, **options):
    stream = decoder.stream(interval, **options)
    return [each for chunk in np.split(samples, cuts, axis=1) for each in stream.push(chunk)]


@cache
def irregular(modality):
    """Unequal classes, in a window that starts at 0.3 s."""
    if modality == "ecog":
        return trials_of(simulated(simulate={"trials": 3}, data=ECOG))
    trials = trials_of(simulated(simulate={"channels": 6, "trials": 5, "strength": 0.5}, data=EEG))
    return replace(trials, labels=np.where(np.arange(len(trials)) % 7 == 0, 0, trials.labels))


def check_export(search, data):
    """What an outer study scored is what the file gives, in one call or as a stream.
    tests/search/test_against_plain.py holds the values themselves."""
    trials = irregular(data.get("modality"))
    study = plan_subject(simulated(search, data=data, validation={"inner": 2}), trials).studies[0]
    scored = run_study(trials, study)
    exported = run_study(trials, replace(study, fold=replace(study.fold, test=study.fold.test[:0])))
    for pick in (pick for pick in OWN_PICKS if scored.picks[pick]):
        decoder = decoder_of(exported, pick)
        signals = own_channels(decoder, trials)[study.fold.test]
        np.testing.assert_allclose(decoder.scores(signals), scored.picks[pick].scores, atol=1e-9)
        joined = np.concatenate(signals[:3], axis=1)
        decisions = streamed(decoder, joined, [1, 1, 77, 400], decoder.n_samples / decoder.sfreq)
        assert [each.label for each in decisions] == decoder.predict(signals[:3]).tolist()


@pytest.mark.parametrize("classifier", CLASSIFIERS)
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_every_method_and_classifier_exports_and_streams(kind, classifier):
    search = GRID | {"cardinality": [2, 4], "classifier": classifier} | kind
    check_export(search, EEG)


@pytest.mark.parametrize("classifier", ["svm-rbf", "lda", "src"])
def test_five_classes_export_and_stream(classifier):
    search = GRID | {"cardinality": [1, 2], "alpha": 0.5, "classifier": classifier}
    check_export(search | {"electrodes": [6, "all"]}, ECOG)


@pytest.fixture(scope="module")
def fitted():
    config = simulated(GRID | {"cardinality": [2, 3], "features": ["log-energy", "tangent"]})
    trials = trials_of(config)
    decoder = decoder_of(final_study(config, trials), "ensemble")
    return decoder, trials, own_channels(decoder, trials)


def test_channels_are_taken_by_name_in_any_order_and_spelling(fitted):
    decoder, trials, signals = fitted
    names = [f"EEG {name.lower()}-REF" for name in trials.channels[::-1]]
    assert len(decoder.channels) < len(names)
    np.testing.assert_array_equal(
        decoder.scores(trials.signals[:, ::-1], names), decoder.scores(signals)
    )
    assert (
        decoder.predict(signals.astype(np.float32)) == np.array(trials.classes)[trials.labels]
    ).mean() > 0.9
    assert decoder.predict(signals[:0]).shape == (0,)


def spoiled(signals, value):
    signals = signals.copy()
    signals[2, 1, 100 if np.isnan(value).any() else slice(None)] = value
    return signals


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda d, x: d.predict(x * 1e6), "probably in µV: multiply it by 1e-6"),
        (lambda d, x: d.predict(x * 1e3), "probably in mV"),
        (lambda d, x: d.predict(x / 1e6), "another unit, such as V for µV"),
        (lambda d, x: d.predict(x, sfreq=250), "250 Hz, and the decoder was trained at 160"),
        (lambda d, x: d.predict(x[..., ::2]), "160 samples, not 320"),
        (lambda d, x: d.predict(x[0]), "shape"),
        (lambda d, x: d.predict(x[:, 1:], d.channels[1:]), "missing electrode C3"),
        (lambda d, x: d.predict(spoiled(x, np.nan)), "trial 2: C4 holds NaN"),
        (lambda d, x: d.predict(spoiled(x, 0.1)), "trial 2: C4 is flat"),
        (lambda d, x: d.predict(0 * x), "flat"),
        (lambda d, x: d.predict(spoiled(x, x[2, 1] * 1e3)), "trial 2: C4 is up to"),
        (lambda d, x: d.predict([["a"]]), "not an array of numbers"),
        (lambda d, x: d.stream(0), "at least one sample"),
        (lambda d, x: d.stream().push(x[0].T), "shape"),
        (lambda d, x: d.stream().push(x[0] * 1e6), "µV"),
    ],
)
def test_misuse_gets_its_cause_and_never_a_class(fitted, misuse, cause):
    decoder, _, signals = fitted
    with pytest.raises(SweepError, match=cause):
        misuse(decoder, signals)


@given(cuts=st.lists(st.integers(0, 960), max_size=30), step=st.sampled_from([31, 160, 400]))
def test_each_decision_is_predict_on_the_same_samples_however_they_are_cut(fitted, cuts, step):
    decoder, _, signals = fitted
    samples = np.concatenate(signals[:3], axis=1)
    decisions = streamed(decoder, samples, sorted(cuts), step / 160)
    ends = list(range(320, 961, step))
    assert [each.sample for each in decisions] == ends
    for each in decisions:
        window = samples[None, :, each.sample - 320 : each.sample]
        np.testing.assert_array_equal(each.scores, decoder.scores(window)[0])


def test_nan_or_a_huge_artefact_spoils_only_the_windows_that_hold_it(fitted):
    decoder, trials, _ = fitted
    samples = np.concatenate(trials.signals[:6], axis=1)
    clean = streamed(decoder, samples, [], channels=trials.channels)
    unused = next(i for i, name in enumerate(trials.channels) if name not in decoder.channels)
    samples[0, 500], samples[unused], samples[:, 1300] = np.nan, np.nan, 5.0
    for before, after in zip(
        clean, streamed(decoder, samples, [499], channels=trials.channels), strict=True
    ):
        touched = any(after.sample - 320 <= place < after.sample for place in (500, 1300))
        assert after.label == (None if touched else before.label)
        assert bool(after.reason) == touched


def test_a_stream_runs_in_constant_memory(fitted):
    decoder, _, signals = fitted
    stream, held = decoder.stream(1.0), []
    tracemalloc.start()
    for _ in range(2):
        for trial in np.tile(signals, (3, 1, 1)):
            stream.push(trial)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < signals.nbytes / 10
