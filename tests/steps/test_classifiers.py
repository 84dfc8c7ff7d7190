from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from sklearn.covariance import ledoit_wolf
from sklearn.svm import SVC

from sweep import SparseRepresentationClassifier
from sweep.runtime.algebra import squared_distances
from sweep.runtime.vote import class_scores
from sweep.solvers.svm import solve_path
from sweep.steps.classifiers.lda import Lda
from sweep.steps.table import CLASSIFIERS


def blobs(seed, count=40, size=4):
    random = np.random.default_rng(seed)
    is_second = np.arange(count) < count * 0.4
    return random.standard_normal((count, size)) + 0.8 * is_second[:, None], is_second


@given(seed=st.integers(0, 1000), gamma=st.sampled_from([None, 1e-3, 0.1, 1, 1e3]))
def test_the_svm_agrees_with_scikit_learn_along_a_warm_path(seed, gamma):
    features, is_second = blobs(seed)
    costs = 10.0 ** np.arange(-3, 4 if gamma else 2)
    gram = (
        np.exp(-gamma * squared_distances(features, features)) if gamma else features @ features.T
    )
    coefficients, biases = solve_path(gram, np.where(is_second, 1.0, -1.0), costs)
    for cost, weights, bias in zip(costs, coefficients, biases, strict=True):
        peer = SVC(C=cost, kernel="rbf" if gamma else "linear", gamma=gamma or 1, tol=1e-7)
        expected = peer.fit(features, is_second).decision_function(features)
        np.testing.assert_allclose(gram @ weights + bias, expected, atol=0.02, rtol=0.01)


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("kind", CLASSIFIERS.values())
def test_bulk_decisions_are_those_of_single_fits(kind, balanced):
    """The search may share work among a classifier's settings, and a decoder never does."""
    (train, is_second), (test, _) = blobs(0), blobs(1)
    keys = kind.hyperparameters()
    values = [
        (*key.default[::-1], type(key.default[0])(key.default[0] / 2)) for key in keys.values()
    ]
    settings = tuple(
        kind.of(dict(zip(keys, chosen, strict=True), balanced=balanced))
        for chosen in product(*values)
    )
    fitted = [setting.fit(train, is_second) for setting in settings]
    assert {type(classifier) for classifier in fitted} == {kind.fitted_as}
    np.testing.assert_allclose(
        kind.decide_each(settings, train, is_second, test),
        [classifier.decide(test) for classifier in fitted],
        atol=0.02,
    )


@pytest.mark.parametrize("size", [4, 90])
def test_lda_is_fishers_direction_under_ledoit_wolf_shrinkage(size):
    features, is_second = blobs(0, size=size)
    features = features @ np.random.default_rng(1).standard_normal((size, size))
    means = np.array([features[~is_second].mean(axis=0), features[is_second].mean(axis=0)])
    covariance = ledoit_wolf(features - means[is_second.astype(int)], assume_centered=True)[0]
    direction = np.linalg.solve(covariance, means[1] - means[0])
    expected = (features - means.mean(axis=0)) @ direction + np.log(0.4 / 0.6)
    decisions = Lda().fit(features, is_second).decide(features)
    np.testing.assert_allclose(decisions, expected / np.sqrt((expected**2).mean()), atol=1e-9)


@given(seed=st.integers(0, 1000), size=st.integers(3, 18), powers=st.booleans())
def test_src_coefficients_are_a_linear_programs(seed, size, powers):
    features = np.random.default_rng(seed).standard_normal((45, size))
    features = np.exp(0.4 * features) if powers else features
    model = SparseRepresentationClassifier().fit(features[1:], np.arange(44) % 2)
    atoms = model.dictionary_.T
    parts = linprog(np.ones(88), A_eq=np.hstack([atoms, -atoms]), b_eq=features[0]).x
    np.testing.assert_allclose(
        model.coefficients(features[:1])[0], parts[:44] - parts[44:], atol=1e-5
    )


def test_src_takes_the_least_squares_answer_where_none_is_exact():
    model = SparseRepresentationClassifier().fit([[2, 0, 0], [0, 3, 0]], ["a", "b"])
    np.testing.assert_allclose(model.coefficients([[1, 4, 7]]), [[1, 4]], atol=1e-9)
    assert model.predict([[1, 4, 7], [4, 1, 7]]).tolist() == ["b", "a"]


def test_votes_decide_and_margins_break_a_tie():
    # Pairs: (0, 1), (0, 2), (1, 2). Class 2 wins narrowly twice; then each class wins once.
    scores = class_scores(np.array([[-1.0, 0.01, 0.01], [0.9, -0.1, 0.2]]), 3)
    assert scores.argmax(axis=1).tolist() == [2, 1]
    np.testing.assert_allclose(scores.sum(axis=1), 1)
