import numpy as np
import pytest
from sklearn.linear_model import Ridge

from sweep.solvers.ridge import ridge


@pytest.mark.parametrize(("trials", "size"), [(30, 200), (400, 20)])
def test_each_fit_is_scikit_learns_weighted_ridge(trials, size):
    random = np.random.default_rng(0)
    features = random.standard_normal((trials, size)) * np.geomspace(1, 0.05, size)
    targets, weights = random.standard_normal((trials, 3)), random.integers(0, 3, (2, trials))
    for found, row in zip(ridge(features, targets, weights, 1.5), weights, strict=True):
        plain = Ridge(1.5, fit_intercept=False).fit(features, targets, sample_weight=row)
        np.testing.assert_allclose(found, plain.coef_, atol=2e-3 * np.abs(plain.coef_).max())


def test_targets_that_ask_for_nothing_give_zeros():
    assert not ridge(np.eye(3), np.zeros((3, 1)), np.ones((1, 3)), 1.0).any()
