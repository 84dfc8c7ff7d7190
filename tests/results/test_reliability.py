import numpy as np
import pytest
from scipy.special import softmax
from sklearn.metrics import brier_score_loss

from sweep.results.folder import Folder
from sweep.results.reliability import calibration_error, reliability
from sweep.runtime.decoder import Decoder
from sweep.runtime.probability import fitted_inverse_temperature, probabilities
from sweep.serving.export import exported_decoder
from tests.commands import SMALL, summary
from tests.driver.faults import sweep_here
from tests.sweeps import own_channels, trials_of


def drawn(count, inverse_temperature, n_classes=2, seed=0):
    """Scores, and labels that follow them with known probabilities."""
    random = np.random.default_rng(seed)
    scores = random.dirichlet(np.ones(n_classes), count)
    truth = softmax(inverse_temperature * scores, axis=1)
    return scores, (random.random((count, 1)) > truth.cumsum(axis=1)).sum(axis=1), truth


@pytest.mark.parametrize(("inverse_temperature", "n_classes"), [(0.5, 2), (4, 2), (6, 4)])
def test_many_trials_give_the_true_probabilities(inverse_temperature, n_classes):
    scores, labels, truth = drawn(6000, inverse_temperature, n_classes)
    found = probabilities(scores, fitted_inverse_temperature(scores, labels, len(labels)))
    np.testing.assert_allclose(found, truth, atol=0.025)


def test_a_few_right_answers_make_it_less_sure_than_many():
    sure = []
    for count in (2, 20, 200):
        scores, labels = np.eye(2)[np.arange(count) % 2], np.arange(count) % 2
        sure.append(probabilities(scores, fitted_inverse_temperature(scores, labels, count)).max())
    assert sure[0] < 0.96 < sure[1] < sure[2] < 1


def test_confident_scores_on_noise_give_even_odds():
    labels = np.random.default_rng(0).integers(2, size=(2, 200))
    scores = np.eye(2)[labels[0]]
    assert probabilities(scores, fitted_inverse_temperature(scores, labels[1], 200)).max() < 0.58


def test_the_brier_score_is_scikit_learns_and_no_trial_calibrates_itself():
    scores, labels, _ = drawn(50, 3)
    found = reliability(scores, labels, np.arange(50), 50)
    second = np.where(scores[:, 1] > 0.5, found.confidence, 1 - np.array(found.confidence))
    assert found.brier == pytest.approx(brier_score_loss(labels, second))
    changed = reliability(scores, np.r_[1 - labels[:10], labels[10:]], np.arange(50), 50)
    assert changed.confidence[:10] == found.confidence[:10]
    assert changed.confidence[10] != found.confidence[10]


def test_calibration_error_by_hand():
    confidence, is_right = np.array([0.55, 0.55, 0.95, 0.95, 0.95]), np.array([1, 1, 1, 0, 0])
    assert calibration_error(confidence, is_right) == pytest.approx((2 * 0.45 + 1.85) / 5)


@pytest.mark.parametrize(("strength", "least", "most"), [(0, 0.5, 0.68), (3, 0.93, 1)])
def test_an_exported_decoder_is_as_sure_as_it_was_right(tmp_path, strength, least, most):
    keys = [f"data.simulate.strength={strength}", "data.simulate.subjects=1"]
    folder = Folder.open(sweep_here(SMALL, tmp_path, keys))
    decoder = Decoder(exported_decoder(folder, "sim01", "best"))
    chances = decoder.predict_proba(signals := own_channels(decoder, trials_of(folder.config)))
    assert least < np.median(chances.max(axis=1)) < most
    assert (np.array(decoder.classes)[chances.argmax(axis=1)] == decoder.predict(signals)).all()
    brier = summary(tmp_path)["subjects"]["sim01"]["picks"]["best"]["brier"]
    assert brier == pytest.approx(0 if strength else 0.25, abs=0.05)
