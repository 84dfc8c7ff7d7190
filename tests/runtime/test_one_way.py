"""Every feature and classifier of the table is evaluated in one way, wherever it is used.

The recordings are simulated. A new line in the table is tested here without any further work.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from sweep import SweepError
from sweep.runtime.classifiers import FittedClassifier
from sweep.runtime.classifiers.linear import LinearClassifier
from sweep.runtime.decoder import Decoder
from sweep.runtime.features import PROJECTIONS, Projection, Tangent
from sweep.runtime.file.archive import decoder_from_bytes, decoder_to_bytes
from sweep.runtime.signal import band_window
from sweep.runtime.stored import table_of
from sweep.search.fitting.refitting import refit_decoder
from sweep.search.fitting.scoring import held_out_margins
from sweep.steps import features
from sweep.steps.classifiers.lda import Lda
from sweep.steps.table import CLASSIFIERS, FEATURES, by_word
from tests.sweeps import (
    GRID,
    core_of,
    decided,
    final_study,
    margins_of,
    own_channels,
    simulated,
    studies_of,
    trials_of,
)

DATA = {"window": [0.3, 1.7], "baseline": None}
SEARCH = GRID | {"band": [[[9, 14], [14, 27]]], "window": [0.4, 1.5], "delay": 0.0125}


@cache
def irregular():
    """Three classes of 17, 15 and 4 trials, on electrodes of unequal gains."""
    trials = trials_of(simulated(simulate={"channels": 7, "trials": 9, "strength": 1}, data=DATA))
    labels = np.where(np.arange(len(trials)) % 9 == 4, 2, trials.labels)
    gains = np.geomspace(0.6, 2, 7)[:, None]
    return replace(trials, signals=gains * trials.signals, labels=labels, classes=("a", "b", "c"))


def deployed_and_searched(search):
    """A decoder read from its file, and the search's margins on the inner fold that it lacks."""
    trials = irregular()
    config = simulated(search, data=DATA, validation={"inner": 2, "outer": "none"})
    (study,) = studies_of(config, trials)
    group = study.space.groups(next(study.space.points()))[0]
    cache = study.cache(trials, study.fold.train, [fold.train for fold in study.inner])
    searched = held_out_margins(cache, study.inner, group.bands, group.classifiers[:1])[0]
    fold = study.inner[0]
    candidate = study.space.candidate(group.proposal | group.classifiers[0].setting())
    core = refit_decoder(trials, study.cache(trials, fold.train), [candidate])
    decoder = Decoder(decoder_from_bytes(decoder_to_bytes(core)))
    return decoder, own_channels(decoder, trials), fold.test, searched[fold.test]


@pytest.mark.parametrize("classifier", CLASSIFIERS)
@pytest.mark.parametrize("feature", FEATURES)
def test_search_file_stream_and_calibration_agree(feature, classifier):
    search = SEARCH | {"features": feature, "classifier": classifier}
    decoder, signals, test, searched = deployed_and_searched(search)
    np.testing.assert_allclose(margins_of(decoder, signals[test]), searched, atol=1e-7)
    assert searched.std() > 0.1

    scores = decoder.scores(signals)
    np.testing.assert_allclose([made.scores for made in decided(decoder, signals)], scores)
    stream = decoder.stream(decoder.n_samples / decoder.sfreq)
    streamed = stream.push(np.hstack(signals[:3]))
    np.testing.assert_allclose([made.scores for made in streamed], scores[:3], atol=1e-9)

    # Re-centring and new labels both reach what is deployed, and survive the file.
    gains = np.geomspace(3, 0.4, signals.shape[1])[:, None]
    names = np.array(decoder.classes)[(irregular().labels + 1) % 3]
    plain = decoder.calibrated(signals, names).scores(signals[:8])
    saved = decoder_to_bytes(decoder.calibrated(gains * signals, names)._core)
    rescaled = Decoder(decoder_from_bytes(saved)).scores(gains * signals[:8])
    np.testing.assert_allclose(rescaled, plain, atol=1e-4)
    assert np.abs(plain - decoder.calibrated(signals).scores(signals[:8])).max() > 0.05


@pytest.mark.parametrize("adapt", [False, True])
def test_a_live_window_is_filtered_once_in_each_band(monkeypatch, adapt):
    search = GRID | {"band": [[8, 13], [[8, 13], [13, 30]]], "features": ["power", "tangent"]}
    trials, calls = irregular(), []
    config = simulated(search, data=DATA, validation={"inner": 2, "outer": "none"})
    decoder = Decoder(core_of(final_study(config, trials), "ensemble"))
    filtered = band_window.filtered
    monkeypatch.setattr(band_window, "filtered", lambda *a: calls.append(1) or filtered(*a))
    signal = np.hstack(own_channels(decoder, trials)[:3])
    decisions = decoder.stream(0.7, adapt=adapt).push(signal)
    assert len(decisions) == 6 and len(calls) == 2 * 6


@dataclass(frozen=True, eq=False)
class Nearest(FittedClassifier):
    word, file_format = "nearest", 3
    points: np.ndarray

    def decide(self, features):
        return features[:, 0]


@dataclass(frozen=True, eq=False)
class Clipped(LinearClassifier):
    word, file_format = "clipped", 3
    limit: float


class Cholesky(Tangent):
    def apply(self, covariances):
        return covariances[:, 0]


class Empty(Projection):
    word, file_format = "empty", 3


@pytest.mark.parametrize(
    ("kind", "lacking"),
    [
        (Nearest, "restored, updated"),
        (Clipped, "restored"),  # its parent's would lose the limit
        (Cholesky, "file_format, word"),  # its file would be read as its parent's
        (Empty, "apply, size"),
    ],
)
def test_a_fitted_step_that_cannot_be_deployed_is_refused_by_name(kind, lacking):
    with pytest.raises(TypeError, match=rf"^{kind.__name__} cannot .* its own {lacking}\.$"):
        table_of(kind)


def test_a_step_whose_fitted_class_is_in_no_table_is_refused_by_name():
    class CholeskyStep(features.Tangent):
        word, fitted_as = "cholesky", Cholesky

    class Unnamed(Lda):
        pass

    with pytest.raises(TypeError, match="CholeskyStep cannot be registered: its fitted_as"):
        by_word(CholeskyStep, deployable={"tangent": Tangent})
    with pytest.raises(TypeError, match="Unnamed cannot be registered: it needs its own word"):
        by_word(Unnamed)


def test_a_class_that_is_in_no_table_is_never_written_as_its_parent():
    core = deployed_and_searched(SEARCH | {"features": "tangent"})[0]._core
    model = core.model.with_projections(lambda part: Cholesky(**vars(part)))
    with pytest.raises(TypeError, match="Cholesky is in no table"):
        decoder_to_bytes(replace(core, model=model))


def test_only_a_decoder_that_uses_a_new_kind_is_written_in_its_format(monkeypatch):
    class Newer(Tangent):
        word, file_format = "newer", 3

    monkeypatch.setitem(PROJECTIONS, "newer", Newer)
    core = deployed_and_searched(SEARCH | {"features": "tangent"})[0]._core
    newer = replace(core, model=core.model.with_projections(lambda part: Newer(**vars(part))))
    assert decoder_from_bytes(decoder_to_bytes(core)).info["file"]["format"] == 2
    with pytest.raises(SweepError, match="its format is 3, newer than the format 2"):
        decoder_from_bytes(decoder_to_bytes(newer))
