"""The sparse representation classifier of Shin et al., as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sweep.runtime.algebra import unit_rows
from sweep.runtime.arrays import Floats
from sweep.runtime.classifiers.dictionary import class_residuals, sparse_codes


class SparseRepresentationClassifier(ClassifierMixin, BaseEstimator):
    """Shin et al.'s classifier, on (trials, features) as ``SparseCSP(features="power")`` gives.

    A trial is written as a weighted sum of training trials, with weights of the smallest ℓ1 norm.
    The class whose own trials leave the smallest residual wins. If no sum is exact, the closest is
    used.

    Attributes
    ----------
    dictionary_ : (training trials, features), each row of unit length
    classes_ : the sorted labels
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Keep the features ``X``, (trials, features), as the dictionary, with their labels ``y``,
        (trials,), and return this estimator. The unit does not matter: rows are scaled to length
        1."""
        features, y = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(y)
        self.classes_, self._labels = np.unique(y, return_inverse=True)
        self.dictionary_ = unit_rows(features)
        return self

    def coefficients(self, X: ArrayLike) -> Floats:
        """Return the sparse codes of the features ``X``, (trials, features), as (trials, training
        trials). ``codes @ dictionary_`` gives ``X`` back, where an exact combination exists."""
        features = self._validated(X)
        lengths = np.linalg.norm(features, axis=1, keepdims=True)
        return sparse_codes(self.dictionary_, unit_rows(features)) * lengths

    def decision_function(self, X: ArrayLike) -> Floats:
        """Score the features ``X``, (trials, features), by each class's residual.

        It returns minus the residuals, as (trials, classes). For two classes it returns the first's
        residual minus the second's, as (trials,), so that a positive score means ``classes_[1]``.
        """
        residuals = self._residuals(X)
        return residuals[:, 0] - residuals[:, 1] if len(self.classes_) == 2 else -residuals

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the label of the class with the smallest residual, (trials,), for the features
        ``X``, (trials, features)."""
        best = self._residuals(X).argmin(axis=1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # it sees a trial's direction, not its length
        return tags

    def _residuals(self, X: ArrayLike) -> Floats:
        features = self._validated(X)
        return class_residuals(self.dictionary_, self._labels, len(self.classes_), features)

    def _validated(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False)
