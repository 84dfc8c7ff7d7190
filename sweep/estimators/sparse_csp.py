"""The methods as scikit-learn estimators."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sweep.runtime.arrays import Floats
from sweep.runtime.classifiers import class_residuals, sparse_codes, unit_rows
from sweep.runtime.errors import SweepError
from sweep.runtime.features import combine
from sweep.runtime.signal import covariances
from sweep.runtime.vote import class_pairs
from sweep.solvers.scores import top_channels
from sweep.solvers.solve import check_share, checked_sparsity
from sweep.solvers.solver import Filter
from sweep.steps.class_covariances import ClassCovariances, class_covariances
from sweep.steps.spatial import METHODS, RANKED, Contrast, Regularisation, row_scores


class SparseCSP(TransformerMixin, BaseEstimator):
    """Sparse common spatial patterns of band-passed trials, (trials, channels, times).

    With more than two classes it gives the features of every pair, side by side.

    Parameters
    ----------
    method : {"csp", "ssp", "rwe", "be", "fs", "os", "r2", "l1", "manual"}
    cardinality : int
        The most channels in a filter; all of them, where there are fewer.
    pairs : int
        Filters for each of two classes.
    penalty : float or None
        λ for ``ssp``. Where it is given, ``cardinality`` is not used.
    alpha : float
        Baseline mixing; below 1, ``fit`` needs ``baseline``.
    mixing : {"numerator", "denominator"}
        Where the baseline goes: the first for power that falls, the second for power that rises.
    shrinkage : float
    mean : {"arithmetic", "geometric"}
    features : {"log-energy", "log-share", "power"}
    delay : int
        Samples. Above 0 it is CSSP, on the channels and their delayed copies.
    channels : sequence of int or None
        The channels of ``manual``, or those that another method may choose from.
    refit : bool
        Whether ``ssp`` solves again, without the penalty, on the channels that it kept.

    Attributes
    ----------
    filters_ : (filters, channels), or (filters, 2 × channels) with a delay
    electrodes_ : the channels that any filter uses
    ratios_ : each filter's ρ
    penalties_ : each filter's λ, or NaN
    classes_ : the sorted labels
    """

    def __init__(
        self,
        method: str = "ssp",
        cardinality: int | None = 5,
        pairs: int = 2,
        *,
        penalty: float | None = None,
        alpha: float = 1.0,
        mixing: str = "numerator",
        shrinkage: float = 0.0,
        mean: str = "arithmetic",
        features: str = "log-energy",
        delay: int = 0,
        channels: Sequence[int] | None = None,
        refit: bool = True,
    ) -> None:
        self.method = method
        self.cardinality = cardinality
        self.pairs = pairs
        self.penalty = penalty
        self.alpha = alpha
        self.mixing = mixing
        self.shrinkage = shrinkage
        self.mean = mean
        self.features = features
        self.delay = delay
        self.channels = channels
        self.refit = refit

    def fit(self, X: ArrayLike, y: ArrayLike, baseline: ArrayLike | None = None) -> Self:
        """``baseline`` is (trials, channels, times): the band-passed rest of each trial."""
        trials, y = validate_data(self, X, y, allow_nd=True, dtype=np.float64)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise SweepError("y holds one class; filters need two or more.")
        self._check_parameters()
        rest = None
        if self.alpha < 1:
            baseline = np.asarray([] if baseline is None else baseline, dtype=np.float64)
            if baseline.shape[:2] != trials.shape[:2] or not np.isfinite(baseline).all():
                raise SweepError(
                    "alpha below 1 needs fit(X, y, baseline=...), finite and with X's trials "
                    "and channels."
                )
            rest = covariances(self._rows(baseline))
        try:
            moments = class_covariances(
                covariances(self._rows(trials)), rest, labels, np.arange(len(labels)), self.mean
            )
            pairs = class_pairs(len(self.classes_))
            found = [each for pair in pairs for each in self._solve(moments, pair)]
        except np.linalg.LinAlgError as error:
            raise SweepError(
                f"no filters for {self.n_features_in_} feature(s): {error}. Lower pairs."
            ) from error
        self.filters_ = np.array([each.weights for each in found]) / np.sqrt(moments.power)
        self.ratios_ = np.array([each.ratio for each in found])
        self.penalties_ = np.array([each.penalty for each in found], dtype=np.float64)
        self.electrodes_ = np.unique(np.nonzero(self.filters_)[1] % self.n_features_in_)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """(trials, filters)."""
        check_is_fitted(self)
        trials = validate_data(self, X, allow_nd=True, dtype=np.float64, reset=False)
        energies = ((self.filters_ @ self._rows(trials)) ** 2).mean(axis=-1)
        n_pairs = len(class_pairs(len(self.classes_)))
        return combine(self.features, np.split(energies, n_pairs, axis=1))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        check_is_fitted(self)
        return np.array([f"sparsecsp{i}" for i in range(len(self.filters_))], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags

    def _rows(self, trials: Floats) -> Floats:
        """A table is read as trials of one sample, which is what scikit-learn's checks send."""
        trials = np.atleast_3d(trials)
        if trials.ndim != 3 or trials.shape[2] <= self.delay:
            raise SweepError(
                f"X must be (trials, channels, times), with more times than the delay; "
                f"its shape is {trials.shape}."
            )
        if not self.delay:
            return trials
        return np.concatenate([trials[..., self.delay :], trials[..., : -self.delay]], axis=1)

    def _solve(self, moments: ClassCovariances, pair: tuple[int, int]) -> list[Filter]:
        rows = moments.live
        if self.channels is not None:
            rows = rows[np.isin(rows % self.n_features_in_, self.channels)]
        cardinality = self.cardinality if self.penalty is None or self.method != "ssp" else None
        if isinstance(cardinality, Integral):
            cardinality = min(cardinality, max(len(rows), 1))
        penalty = self.penalty if self.method == "ssp" else None
        sparsity = checked_sparsity(self.method, len(rows), cardinality, penalty, self.refit)
        how = Regularisation(self.alpha, self.mixing, self.shrinkage)
        contrast = Contrast(moments, pair, rows, how)
        if self.method in RANKED:
            scores = row_scores(self.method, moments, pair, contrast, self.pairs)
            kept = rows[top_channels(scores, sparsity.limit(len(rows)))]
            contrast = Contrast(moments, pair, kept, how)
        return contrast.filters(self.method, sparsity, self.pairs)

    def _check_parameters(self) -> None:
        choices = {
            "method": METHODS,
            "mixing": ("numerator", "denominator"),
            "mean": ("arithmetic", "geometric"),
            "features": ("log-energy", "log-share", "power"),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise SweepError(
                    f"{name} must be one of {', '.join(allowed)}; it is {getattr(self, name)!r}."
                )
        for name, least in (("pairs", 1), ("delay", 0)):
            if not isinstance(value := getattr(self, name), Integral) or int(value) < least:
                raise SweepError(
                    f"{name} must be a whole number, {least} or more; it is {value!r}."
                )
        check_share("alpha", self.alpha)
        check_share("shrinkage", self.shrinkage)
        if self.method == "manual" and self.channels is None:
            raise SweepError("the method manual needs channels, a list of indices.")
        if self.channels is not None and not set(self.channels) <= set(range(self.n_features_in_)):
            raise SweepError(f"channels must be indices under {self.n_features_in_}.")


class SparseRepresentationClassifier(ClassifierMixin, BaseEstimator):
    """Shin's classifier, on (trials, features) such as ``SparseCSP(features="power")`` gives.

    A trial is written as the combination of training trials of least ℓ1 norm. The class whose
    own trials leave the smallest residual wins. Where no combination is exact, the closest ones
    stand in.

    Attributes
    ----------
    dictionary_ : (training trials, features), each row of unit length
    classes_ : the sorted labels
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        features, y = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(y)
        self.classes_, self._labels = np.unique(y, return_inverse=True)
        self.dictionary_ = unit_rows(features)
        return self

    def coefficients(self, X: ArrayLike) -> Floats:
        """(trials, training trials): x such that ``x @ dictionary_`` is the trial."""
        features = self._validated(X)
        lengths = np.linalg.norm(features, axis=1, keepdims=True)
        return sparse_codes(self.dictionary_, unit_rows(features)) * lengths

    def decision_function(self, X: ArrayLike) -> Floats:
        """Minus each class's residual; for two classes, the first's less the second's."""
        residuals = self._residuals(X)
        return residuals[:, 0] - residuals[:, 1] if len(self.classes_) == 2 else -residuals

    def predict(self, X: ArrayLike) -> NDArray[Any]:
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
