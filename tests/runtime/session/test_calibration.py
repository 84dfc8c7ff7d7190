"""A decoder in a later session. The recordings are simulated, unless a test says otherwise."""

from functools import cache

import numpy as np
import pytest

from sweep import SweepError, load_decoder
from sweep.runtime.decoder import Decoder
from sweep.runtime.file.archive import decoder_from_bytes
from sweep.runtime.session.reshaping import joined
from sweep.serving.stream_units import Scaling
from tests.cohorts import Pooled, cohort_config, person
from tests.sweeps import GRID, decoder_of, final_study, notes, own_channels, simulated, trials_of

KINDS = {
    "sparse": {"classifier": "lda"},
    "rbf": {"classifier": "svm-rbf", "band": [[[8, 13], [13, 30]]]},
    "tangent": {"method": "csp", "features": "tangent", "classifier": "svm-linear"},
    "delayed": {"delay": 0.02, "cardinality": 4, "features": "power", "classifier": "logistic"},
    "dictionary": {"classifier": "src", "pairs": 2},
    "vote": {"cardinality": [2, 3, 5], "features": ["log-share", "tangent"], "classifier": "lda"},
}


@cache
def cohort():
    return Pooled(cohort_config(), [person(number, gain=1.2) for number in range(4)])


@cache
def later(kind):
    """A decoder, trials that it has not seen, and their classes."""
    if kind == "pooled":
        own = cohort().own["P000"]
        parts = (
            decoder_from_bytes(cohort().result("P000").final.picks[name].decoder)
            for name in ("pooled", "ensemble")
        )
        decoder, trials = Decoder(joined(*parts, 0.5, own.trials.channels)), own.trials
    else:
        decoder = decoder_of(final_study(simulated(GRID | KINDS[kind])), "ensemble")
        trials = trials_of(simulated(simulate={"trials": 21}))
    return decoder, own_channels(decoder, trials), np.array(trials.classes)[trials.labels]


def accuracy(decoder, signals, names):
    return np.mean(decoder.predict(signals) == names)


def gains(decoder):
    return np.geomspace(0.25, 8, len(decoder.channels))[:, None]


@pytest.mark.parametrize("kind", [*KINDS, "pooled"])
def test_no_electrodes_gain_matters_once_it_is_calibrated_without_labels(kind, tmp_path):
    decoder, signals, names = later(kind)
    louder = gains(decoder) * signals
    decoder.calibrated(louder[:20]).save(tmp_path / "new.sweep")
    new = load_decoder(tmp_path / "new.sweep")
    np.testing.assert_allclose(
        new.scores(louder), decoder.calibrated(signals[:20]).scores(signals), atol=1e-6
    )
    assert accuracy(decoder, louder, names) < 0.8 < accuracy(decoder, signals, names)
    assert (
        accuracy(new, louder[20:], names[20:]) >= accuracy(decoder, signals[20:], names[20:]) - 0.07
    )
    assert new.channels == decoder.channels
    assert not any(notes(new, louder))


@pytest.mark.parametrize("kind", ["sparse", "tangent"])
def test_its_own_training_trials_leave_it_as_it_is(kind):
    decoder, trials = later(kind)[0], trials_of(simulated())
    signals = own_channels(decoder, trials)
    np.testing.assert_allclose(
        decoder.calibrated(signals).scores(signals), decoder.scores(signals), atol=0.02
    )


def test_a_cap_that_has_moved_is_mended():
    decoder, signals, _ = later("tangent")
    mixing = np.eye(12) + np.random.default_rng(1).normal(scale=0.16, size=(12, 12))
    moved, unmoved = (mixing + mixing.T) / 2 @ signals, decoder.scores(signals)
    before, after = (each.scores(moved) - unmoved for each in (decoder, decoder.calibrated(moved)))
    assert np.abs(after).mean() < np.abs(before).mean() / 2


@pytest.mark.parametrize("kind", [kind for kind in (*KINDS, "pooled") if kind != "dictionary"])
def test_labels_update_the_classifier(kind):
    """The person now does the opposite, which no re-centring could find."""
    decoder, signals, names = later(kind)
    opposite = np.array(decoder.classes)[(names == decoder.classes[0]).astype(int)]
    assert (
        accuracy(decoder.calibrated(signals[:24], opposite[:24]), signals[24:], opposite[24:]) > 0.7
    )
    assert accuracy(decoder.calibrated(signals[:24], names[:24]), signals[24:], names[24:]) > 0.85


def test_labels_join_a_dictionary():
    decoder, signals, names = later("dictionary")
    opposite = np.array(decoder.classes)[(names == decoder.classes[0]).astype(int)]
    assert accuracy(decoder.calibrated(signals, opposite), signals, opposite) == 1


def test_labels_keep_unequal_classes_from_moving_the_centre():
    decoder, signals, names = later("sparse")
    mostly_left = np.r_[np.flatnonzero(names == "left")[:24], np.flatnonzero(names == "right")[:3]]
    calibrated = decoder.calibrated(signals[mostly_left], names[mostly_left])
    assert accuracy(calibrated, signals, names) >= accuracy(decoder, signals, names) - 0.04


def test_spoilt_trials_are_passed_over():
    decoder, signals, _ = later("vote")
    spoilt = signals[:4].copy()
    spoilt[0, 0, 9], spoilt[1, 1], spoilt[2:] = np.nan, 0, 40 * spoilt[2:]
    with_them = decoder.calibrated(np.concatenate([spoilt, signals]))
    np.testing.assert_allclose(
        with_them.scores(signals), decoder.calibrated(signals).scores(signals)
    )


def test_a_stretch_before_the_cap_was_connected_is_passed_over():
    decoder, signals, _ = later("vote")
    with_it = decoder.calibrated(np.concatenate([2e-3 * signals[:25], signals]))
    np.testing.assert_allclose(with_it.scores(signals), decoder.calibrated(signals).scores(signals))


def test_hum_changes_no_unit():
    decoder, signals, _ = later("sparse")
    hum = 5e-3 * np.sin(2 * np.pi * 50 / decoder.sfreq * np.arange(decoder.n_samples))
    assert decoder.calibrated(signals + hum).unit == "V"
    said, samples = [], signals[0] + hum
    scaling = Scaling(decoder._core, [None] * len(samples), said.append)
    chunks = np.array_split(np.arange(decoder.n_samples), 30)
    given = [scaling.applied(1e6 * samples[:, own], own / decoder.sfreq)[0] for own in chunks]
    np.testing.assert_allclose(np.hstack(given), samples)
    assert "1e-6" in said[0]


def test_adapting_to_growing_noise_does_not_silence_its_note():
    decoder, signals, _ = later("sparse")
    signals = np.concatenate([signals, signals])
    sizes = np.minimum(np.geomspace(1e-6, 2e-3, len(signals)), 3e-4)[:, None]
    signals[:, 0] += sizes * np.random.default_rng(0).standard_normal(signals[:, 0].shape)
    found = notes(decoder, signals, adapt=True)
    assert not any(found[:10]) and all(decoder.channels[0] in note for note in found[-20:])


def test_it_records_its_parent_and_its_new_unit_and_leaves_the_parent_alone(tmp_path):
    decoder, signals, names = later("sparse")
    before = decoder.scores(signals)
    child = decoder.calibrated(1e6 * signals, [None, "", *names[2:]])
    parent = decoder.info["file"]["sha256"]
    assert child.info["calibration"] == {"parent": parent, "trials": 84, "labelled": 82}
    assert (decoder.unit, child.unit) == ("V", "µV") and (decoder.scores(signals) == before).all()
    child.save(tmp_path / "child.sweep")
    saved = load_decoder(tmp_path / "child.sweep").info["file"]["sha256"]
    assert child.calibrated(signals).info["calibration"]["parent"] == saved != parent


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda d, x, y: d.calibrated(x[:3]), "needs 4 or more"),
        (lambda d, x, y: d.calibrated(x[:0]), "no trial"),
        (lambda d, x, y: d.calibrated(x, y[1:]), "84 trials, and y has the shape"),
        (lambda d, x, y: d.calibrated(x, y == "left"), "no class 'False'|no class 'True'"),
        (lambda d, x, y: d.calibrated(x[y == "left"], y[y == "left"]), "no sound trial of right"),
        (lambda d, x, y: d.calibrated(x * (np.arange(len(x[0])) > 0)[:, None]), "C3 is flat"),
        (
            lambda d, x, y: d.calibrated(x * np.where(np.arange(len(x[0])), 1, 2e-3)[:, None]),
            "C3 is flat",
        ),
        (lambda d, x, y: d.calibrated(2e-3 * x), "electrodes are connected"),
        (lambda d, x, y: d.calibrated(x, sfreq=250), "250 Hz"),
    ],
)
def test_misuse_is_named(misuse, cause):
    with pytest.raises(SweepError, match=cause):
        misuse(*later("sparse"))


def test_a_cohorts_decoder_says_what_it_needs_and_takes_what_there_is(tmp_path):
    decoder = Decoder(decoder_from_bytes(cohort().learnt().priors["pooled"].decoder))
    assert not decoder.is_calibrated
    new = person(9, gain=1.2, config=cohort_config(sfreq=250))
    for use in (lambda: decoder.predict(np.ones((1, 13, 200))), decoder.stream):
        with pytest.raises(SweepError, match="sweep calibrate"):
            use()
    names = [name.lower() for name in new.channels[:9]]
    decoder.calibrated(new.signals[:, :9], None, names, np.int64(250)).save(tmp_path / "d.sweep")
    calibrated = load_decoder(tmp_path / "d.sweep")
    assert (calibrated.channels, calibrated.sfreq, calibrated.is_calibrated) == (names, 250, True)
    assert accuracy(calibrated, new.signals[:, :9], np.array(new.classes)[new.labels]) > 0.85
    with pytest.raises(SweepError, match="missing electrodes"):
        decoder.calibrated(new.signals[:, :6], None, names[:6], 250)
    with pytest.raises(SweepError, match="sampling rate of 62 Hz"):
        decoder.calibrated(new.signals, None, new.channels, 50)
