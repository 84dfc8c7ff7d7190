"""New labels correct a fitted classifier as scikit-learn's kernel ridge regression would."""

import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import linear_kernel, polynomial_kernel, rbf_kernel
from sklearn.utils.class_weight import compute_sample_weight

from sweep.runtime.classifiers.kernel import KernelClassifier, ProductKernelClassifier
from sweep.runtime.classifiers.linear import LinearClassifier

RANDOM = np.random.default_rng(0)
NEW, TEST, SUPPORTS = (RANDOM.standard_normal((count, 5)) for count in (13, 9, 6))
WEIGHTS = RANDOM.standard_normal(6)
IS_SECOND = np.arange(13) % 4 == 1
"""Ten trials of one class, and three of the other."""

CASES = {
    "linear": (
        LinearClassifier(WEIGHTS[:5], 0.3),
        lambda rows: linear_kernel(rows, NEW) / (NEW**2).sum(axis=1).mean(),
    ),
    "rbf": (
        KernelClassifier(SUPPORTS, WEIGHTS, 0.2, -0.4),
        lambda rows: rbf_kernel(rows, NEW, 0.2),
    ),
    "polynomial": (
        ProductKernelClassifier(SUPPORTS, WEIGHTS, 0.2, 0.1, 0.7, 2),
        lambda rows: polynomial_kernel(rows, NEW, 2, 0.2, 0.7),
    ),
}


@pytest.mark.parametrize(("old", "kernel"), CASES.values(), ids=CASES)
def test_an_update_is_a_class_balanced_ridge_regression_on_the_errors(old, kernel):
    def whole_kernel(rows):
        """With the old decision and a constant as further features."""
        return kernel(rows) + 0.4 * np.outer(old.decide(rows), old.decide(NEW)) + 0.05

    errors = np.where(IS_SECOND, 1, -1) - old.decide(NEW)
    ridge = KernelRidge(alpha=0.5 + 8 / 5, kernel="precomputed")
    ridge.fit(whole_kernel(NEW), errors, compute_sample_weight("balanced", IS_SECOND))
    np.testing.assert_allclose(
        old.updated(NEW, IS_SECOND).decide(TEST),
        old.decide(TEST) + ridge.predict(whole_kernel(TEST)),
        atol=1e-9,
    )
