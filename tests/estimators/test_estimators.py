import numpy as np
import pytest
from mne.decoding import CSP
from pyriemann.geometry.tangentspace import tangent_space
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import estimator_checks_generator

from sweep import SparseCSP, SparseRepresentationClassifier, SweepError
from sweep.steps.table import METHODS


def planted(channels=(2, 5), count=20, seed=0):
    """White noise, in which each class is louder on a channel of its own."""
    signals = np.random.default_rng(seed).standard_normal((count * len(channels), 8, 120))
    labels = np.arange(len(signals)) % len(channels)
    signals[np.arange(len(signals)), np.array(channels)[labels]] *= 1.8
    return signals, np.array(["a", "b", "c"])[labels]


CHECKS = [
    pytest.param(estimator, check, id=f"{estimator}-{check.func.__name__}")
    for each in (SparseCSP(), SparseCSP(method="rwe", pairs=1), SparseRepresentationClassifier())
    for estimator, check in estimator_checks_generator(each)
    if "array_api" not in check.func.__name__  # they take NumPy's arrays alone
]


@pytest.mark.parametrize(("estimator", "check"), CHECKS)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delay", [0, 2])
def test_every_method_separates_planted_classes(method, delay):
    channels = [2, 4, 5] if method == "manual" else None
    spatial = SparseCSP(method, cardinality=4, pairs=1, delay=delay, channels=channels)
    pipeline = make_pipeline(spatial, LinearDiscriminantAnalysis())
    assert cross_val_score(pipeline, *planted(), cv=3).mean() > 0.95
    assert {2, 5} <= set(spatial.fit(*planted()).electrodes_)


def test_a_grid_search_over_both_estimators_with_three_classes():
    pipeline = make_pipeline(SparseCSP(pairs=1, features="power"), SparseRepresentationClassifier())
    grid = {"sparsecsp__method": ["ssp", "be"], "sparsecsp__channels": [[0, 3, 4], None]}
    search = GridSearchCV(pipeline.set_params(sparsecsp__cardinality=1), grid, cv=3)
    search.fit(*planted((2, 5, 7)))
    assert search.best_params_["sparsecsp__channels"] is None
    assert search.score(*planted((2, 5, 7), seed=1)) > 0.9


def test_dense_filters_are_mnes():
    signals, labels = planted()
    signals /= np.sqrt((signals**2).mean(axis=(1, 2), keepdims=True))
    ours = SparseCSP("csp", pairs=1).fit(signals, labels).filters_
    theirs = CSP(2, component_order="alternate", cov_est="epoch").fit(signals, labels).filters_[:2]
    assert np.abs(np.corrcoef(ours, theirs)[:2, 2:]).max(axis=1).min() > 0.999


def test_exchanging_the_classes_exchanges_the_filters():
    signals, labels = planted()
    first, second = (SparseCSP("be", 2, 1).fit(signals, labels == name).filters_ for name in "ab")
    np.testing.assert_allclose(first, second[::-1], atol=1e-10)


def test_alpha_zero_contrasts_each_class_with_rest():
    signals, labels = planted()
    rest = np.random.default_rng(1).standard_normal(signals.shape)
    rest[:, 6] *= 0.2
    model = SparseCSP("fs", 1, 1, alpha=0, mixing="denominator")
    assert model.fit(signals, labels, baseline=rest).electrodes_.tolist() == [6]
    with pytest.raises(SweepError, match="baseline"):
        model.fit(signals, labels)


def test_the_three_kinds_of_feature():
    signals, labels = planted()
    model = SparseCSP("rwe", 2, 2, features="power").fit(signals, labels)
    power = model.transform(signals)
    np.testing.assert_allclose(power[0], ((model.filters_ @ signals[0]) ** 2).mean(axis=1))
    np.testing.assert_allclose(
        model.set_params(features="log-energy").transform(signals), np.log(power)
    )
    shares = np.exp(model.set_params(features="log-share").transform(signals))
    np.testing.assert_allclose(shares, power / power.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("method", ["r2", "l1"])
def test_a_ranking_keeps_one_set_of_channels_for_three_classes(method):
    model = SparseCSP(method, cardinality=4, pairs=1).fit(*planted((2, 5, 7)))
    assert len(model.electrodes_) == 4 and {2, 5, 7} < set(model.electrodes_)


@pytest.mark.parametrize("classes", [(2, 5), (2, 5, 7)])
def test_tangent_features_are_pyriemanns_on_the_chosen_channels(classes):
    signals, labels = planted(classes)
    signals /= np.sqrt((signals**2).mean(axis=(1, 2), keepdims=True))
    model = SparseCSP("r2", cardinality=3, features="tangent").fit(signals, labels)
    own = signals[:, model.electrodes_]
    matrices = own @ own.swapaxes(1, 2) / 120
    expected = tangent_space(matrices, matrices.mean(axis=0))
    np.testing.assert_allclose(model.transform(signals), expected, atol=1e-3)
    assert len(model.get_feature_names_out()) == 6


@pytest.mark.parametrize(
    ("keys", "mixing", "count"),
    [
        ({"method": "csp", "pairs": 3}, np.eye(8)[[2, 5, 6, 7]], 4),
        ({"method": "ssp"}, np.eye(8)[[2, 5, 6]], 2),
        ({"method": "csp"}, (np.eye(4) - 1 / 4) @ np.eye(8)[[2, 5, 6, 7]], 2),
        ({"method": "r2", "cardinality": 2}, np.eye(8), 2),
        ({"method": "r2", "cardinality": 1}, np.eye(8), 1),
        ({"method": "manual", "channels": [2, 5]}, np.eye(8), 2),
    ],
)
def test_more_pairs_than_the_channels_allow_give_no_redundant_feature(keys, mixing, count):
    signals, labels = planted()
    features = SparseCSP(**keys).fit_transform(mixing @ signals, labels)
    assert features.shape[1] == count == np.linalg.matrix_rank(features - features.mean(axis=0))


def test_a_channel_outside_channels_changes_nothing():
    signals, labels = planted()
    model = SparseCSP("be", 2, 1, channels=[5, 2, 3], delay=1)
    before = model.fit_transform(signals, labels)
    signals[::3, 0] *= 1000
    np.testing.assert_array_equal(model.fit_transform(signals, labels), before)
    rows = np.concatenate([signals[0, :, 1:], signals[0, :, :-1]])
    np.testing.assert_allclose(before[0], np.log(((model.filters_ @ rows) ** 2).mean(axis=1)))


def test_sparse_csp_takes_epochs_and_leaves_their_trigger_line_out(runs):
    epochs, y = runs[0], runs[0].events[:, 2]
    expected = SparseCSP().fit(epochs.get_data(), y).transform(runs[1].get_data())
    reordered = runs[1].copy().reorder_channels(runs[1].ch_names[::-1])
    np.testing.assert_allclose(SparseCSP().fit(epochs, y).transform(reordered), expected)
    model = make_pipeline(SparseCSP(), LinearDiscriminantAnalysis())
    assert (cross_val_score(model, epochs, y) == cross_val_score(model, epochs.get_data(), y)).all()
    with_trigger = epochs.copy().set_channel_types({"C3": "stim"}, verbose="error")
    assert 2 in model.fit(epochs, y)[0].electrodes_
    assert 2 not in model.fit(with_trigger, y)[0].electrodes_


def test_sparse_csp_refuses_covariances_and_a_lone_trial(runs):
    X, y = runs[0].get_data(), runs[0].events[:, 2]
    with pytest.raises(SweepError, match="covariance"):
        SparseCSP().fit(X @ X.swapaxes(1, 2), y)
    with pytest.raises(SweepError, match="covariance"):
        SparseCSP().fit(X, y).transform(X @ X.swapaxes(1, 2))
    with pytest.raises(SweepError, match=r"X\[None\]"):
        SparseCSP().fit(X, y).transform(X[0].T)


def test_patterns_are_the_mixing_of_the_source_and_are_drawn(runs):
    random, y = np.random.default_rng(0), np.arange(40) % 2
    sources, mixing = random.standard_normal((40, 8, 500)), random.standard_normal((8, 8))
    sources[y == 1, 0] *= 3
    csp = SparseCSP("csp", pairs=1).fit(mixing @ sources, y)
    assert max(abs(np.corrcoef(row, mixing[:, 0])[0, 1]) for row in csp.patterns_) > 0.999
    figure = csp.plot_patterns(runs[0].info, show=False)
    assert [axes.get_title() for axes in figure.axes[:2]] == ["CSP0", "CSP1"]
