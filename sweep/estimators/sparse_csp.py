"""The search's steps up to the features, as a scikit-learn transformer."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Self, get_args

import mne
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sweep.estimators.inputs import epochs_in, refuse_covariances
from sweep.runtime.algebra import side_by_side
from sweep.runtime.arrays import Floats
from sweep.runtime.channels import find_channels
from sweep.runtime.errors import SweepError
from sweep.runtime.features import PROJECTIONS
from sweep.runtime.signal import BandWindow, covariances
from sweep.runtime.vote import class_pairs
from sweep.search.fitting.cache import WHOLE, FitCache
from sweep.solvers.solve import check_share, checked_sparsity
from sweep.steps.band_pass import BandPass
from sweep.steps.chain import Chain
from sweep.steps.class_means import ClassCovariances, ClassMeans
from sweep.steps.contrasts import Regularisation
from sweep.steps.features import BandFeatures
from sweep.steps.methods import ChannelRanking, Method
from sweep.steps.preprocessing import Channels
from sweep.steps.table import FEATURES, KEYS, METHODS
from sweep.trials import Signals

_BRAIN = dict.fromkeys(("eeg", "meg", "ecog", "seeg", "dbs", "csd"), True)
"""The types of channel that record the brain, as arguments of ``mne.pick_types``."""


class _AlreadyFiltered(BandPass):
    """A band-pass step that filters nothing, for prefiltered trials. ``delay`` is in samples."""

    def band_window(self, before: Chain) -> BandWindow:
        return BandWindow((0.0, 0.0), int(self.delay), before.signals.length(), int(self.delay))

    def sections(self, signals: Signals) -> Floats:
        return np.empty((0, 6))

    def samples(self, trials: Floats, band_window: BandWindow, sections: Floats) -> Floats:
        return band_window.cut(trials)


class SparseCSP(TransformerMixin, BaseEstimator):
    """Sparse common spatial patterns of band-passed trials, as a scikit-learn transformer.

    It takes ``mne.Epochs`` or an array of (trials, channels, times), in any unit. Of Epochs it
    uses only the channels that record the brain. With more than two classes it gives the features
    of every pair, side by side. The manual's Methods names each method's paper.

    Parameters
    ----------
    method : {"csp", "ssp", "rwe", "be", "fs", "os", "r2", "l1", "manual"}
    cardinality : int
        The most channels in a filter; all of them, where there are fewer.
    pairs : int
        Filters for each of two classes; fewer, where the channels in use cannot give so many
        that differ.
    penalty : float or None
        λ for ``ssp``. Where it is given, ``cardinality`` is not used.
    alpha : float
        Baseline mixing; below 1, ``fit`` needs ``baseline``.
    mixing : {"numerator", "denominator"}
        Where the baseline goes: the first for power that falls, the second for power that rises.
    shrinkage : float
    mean : {"arithmetic", "geometric"}
    features : {"log-energy", "log-share", "power", "tangent"}
    delay : int
        A delay in samples. Above 0 the method is CSSP, on the channels and their delayed copies.
    channels : sequence of int or None
        The channels of ``manual``, or those that another method may choose from.
    refit : bool
        Whether ``ssp`` solves again, without the penalty, on the channels that it kept.

    Attributes
    ----------
    filters_ : (filters, channels), or (filters, 2 × channels) with a delay
        For ``tangent``, the matrix that whitens the chosen channels.
    patterns_ : the same shape
        How each filter's source shows on every channel (Haufe et al., 2014). Read these, and not
        the filters, to see where in the brain the classes differ.
    electrodes_ : array of int
        The channels that any filter uses.
    ratios_ : (filters,)
        Each filter's ρ: the ratio of the two classes' variances that it maximises.
    penalties_ : (filters,)
        Each filter's sparsity penalty λ, or NaN where its method has none.
    classes_ : array
        The sorted labels.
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
        """Fit the spatial filters, and return this estimator.

        ``X`` holds band-passed trials, as Epochs or as (trials, channels, times) in any unit, and
        ``y`` their labels, (trials,). ``baseline`` is needed where ``alpha`` is below 1: the
        band-passed rest of each trial, (trials, channels, times of rest), in the unit of ``X``.
        """
        self._names, usable = None, None
        if (epochs := epochs_in(X)) is not None:
            X, self._names = epochs.get_data(verbose="error"), epochs.ch_names
            usable = mne.pick_types(epochs.info, exclude=(), **_BRAIN).tolist() or None
        trials, y = validate_data(self, X, y, allow_nd=True, dtype=np.float64)
        refuse_covariances(trials)
        self._takes_tables = trials.ndim == 2
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise SweepError("y holds one class; filters need two or more.")
        self._check_parameters()
        rest = None
        if self.alpha < 1:
            if (resting := epochs_in(baseline)) is not None:
                baseline = resting.get_data(verbose="error")
            baseline = np.asarray([] if baseline is None else baseline, dtype=np.float64)
            if baseline.shape[:2] != trials.shape[:2] or not np.isfinite(baseline).all():
                raise SweepError(
                    "alpha below 1 needs fit(X, y, baseline=...), finite and with X's trials "
                    "and channels."
                )
            rest = self._as_trials(baseline)
        trials = self._as_trials(trials)
        cache = FitCache(Signals(trials, rest, np.arange(len(labels))), labels)
        try:
            fitted = self._fit_steps(cache, usable)
        except np.linalg.LinAlgError as error:
            raise SweepError(
                f"no filters for {self.n_features_in_} feature(s): {error}. Lower pairs."
            ) from error
        self._channels, self._projections = fitted.channels, []
        weights, filters = [], []
        distinct = dict(zip(fitted.projections, fitted.spatial.filters, strict=True))
        for part, solved in distinct.items():
            if len(part.rows) == 1:  # both classes' filters are that one channel
                part, solved = replace(part, weights=part.weights[:1]), solved[:1]
            self._projections.append(part)
            lags, places = np.divmod(part.rows, len(fitted.channels))
            spread = np.zeros((len(part.weights), self.n_features_in_ * (2 if self.delay else 1)))
            spread[:, fitted.channels[places] + lags * self.n_features_in_] = part.weights
            weights.append(spread)
            filters += solved
        self.filters_ = np.concatenate(weights)
        self.patterns_ = self._patterns(trials)
        self.ratios_ = np.array([fit.ratio for fit in filters])
        self.penalties_ = np.array([fit.penalty for fit in filters], dtype=np.float64)
        self.electrodes_ = fitted.electrodes
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return the features of band-passed trials, as (trials, features).

        ``X`` is Epochs or (trials, channels, times), with the channels and the unit of ``fit``.
        There is a feature for each filter, or for ``tangent`` one for each entry in the upper
        triangle of the chosen channels' covariance.
        """
        check_is_fitted(self)
        if (epochs := epochs_in(X)) is not None:
            signals, names = epochs.get_data(verbose="error"), epochs.ch_names
            is_alike = self._names in (None, names)
            X = signals if is_alike else signals[:, find_channels(self._names or (), names)]
        if not self._takes_tables and np.ndim(X) == 2:
            raise SweepError(
                f"X must be (trials, channels, times), as in fit; its shape is {np.shape(X)}. "
                "Give a single trial as X[None]."
            )
        trials = validate_data(self, X, allow_nd=True, dtype=np.float64, reset=False)
        trials = self._as_trials(trials)
        refuse_covariances(trials)
        samples = self._with_delays(trials[:, self._channels])
        parts = [PROJECTIONS[self.features](**vars(part)) for part in self._projections]
        return side_by_side([part.apply(covariances(samples[:, part.rows])) for part in parts])

    def plot_patterns(self, info: mne.Info, components: Any = None, **options: Any) -> Any:
        """Draw ``patterns_`` as scalp maps, and return the Matplotlib figure.

        ``info`` holds the positions of the channels of ``fit``, and ``components`` the indices of
        the patterns to draw, by default all. ``options`` are those of
        ``mne.decoding.CSP.plot_patterns``.
        """
        check_is_fitted(self, "patterns_")
        filters = self.filters_[:, : self.n_features_in_]
        patterns = self.patterns_[:, : self.n_features_in_]
        drawn = mne.decoding.SpatialFilter(
            info, filters, patterns=patterns, patterns_method="haufe"
        )
        return drawn.plot_patterns(components, **{"name_format": "CSP%01d"} | options)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the columns of ``transform``: ``sparsecsp0``, ``sparsecsp1`` and so
        on. ``input_features`` is ignored."""
        check_is_fitted(self)
        count = sum(part.size for part in self._projections)
        return np.array([f"sparsecsp{i}" for i in range(count)], dtype=object)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. One from release 0.1 has only ``filters_``, so the rest is rebuilt."""
        super().__setstate__({"_names": None, "_takes_tables": True} | state)
        if "filters_" in state and "_projections" not in state:
            self._channels, rows = np.arange(self.n_features_in_), np.arange(self.filters_.shape[1])
            pairs = np.split(self.filters_, len(class_pairs(len(self.classes_))))
            unused = BandWindow((0.0, 0.0), 0, 0)
            self._projections = [PROJECTIONS[self.features](unused, rows, pair) for pair in pairs]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags

    def _as_trials(self, trials: Floats) -> Floats:
        """Return (trials, channels, times). A 2-D table, which is what scikit-learn's checks send,
        is read as trials of one sample."""
        trials = np.atleast_3d(trials)
        if trials.ndim != 3 or trials.shape[2] <= self.delay:
            raise SweepError(
                f"X must be (trials, channels, times), with more times than the delay; "
                f"its shape is {trials.shape}."
            )
        return trials

    def _with_delays(self, trials: Floats) -> Floats:
        """Stack the channels' delayed copies under them, where there is a delay."""
        return BandWindow((0.0, 0.0), self.delay, trials.shape[2], self.delay).cut(trials)

    def _patterns(self, trials: Floats) -> Floats:
        """Return the patterns (filters, channels): each channel regressed on a filter's output."""
        spread = self.filters_ @ covariances(self._with_delays(trials)).mean(axis=0)
        powers = (spread * self.filters_).sum(axis=1, keepdims=True)
        return spread / np.where(powers > 0, powers, 1.0)

    def _fit_steps(self, cache: FitCache, usable: Sequence[int] | None) -> BandFeatures:
        everywhere = usable or range(self.n_features_in_)
        chosen = everywhere if self.channels is None else set(self.channels)
        means = (
            Channels(tuple(sorted(map(int, chosen)))),
            _AlreadyFiltered(delay=self.delay),
            ClassMeans(self.mean),
        )
        regularisation = Regularisation(self.shrinkage, self.alpha, self.mixing)
        method = self._method(cache.output(means, WHOLE))
        return cache.output((*means, regularisation, method, FEATURES[self.features]()), WHOLE)

    def _method(self, means: ClassCovariances) -> Method:
        """Build the step that finds the filters, with the cardinality limited to the channels that
        are not flat, and the number of filters to the rank of the class ``means``."""
        kind, rows = METHODS[self.method], len(means.live)
        penalty = self.penalty if "penalty" in kind.hyperparameters() else None
        cardinality = self.cardinality if penalty is None else None
        if isinstance(cardinality, Integral):
            cardinality = min(cardinality, rows)
        sparsity = checked_sparsity(self.method, rows, cardinality, penalty, self.refit)
        centre = means.classes.mean(axis=0)[np.ix_(means.live, means.live)]
        sizes = np.sqrt(centre.diagonal())
        most = np.linalg.matrix_rank(centre / np.outer(sizes, sizes), tol=1e-9, hermitian=True)
        if issubclass(kind, ChannelRanking):
            most = min(most, sparsity.limit(rows))
        keys = vars(sparsity) | {"pairs": max(min(self.pairs, int(most) // 2), 1)}
        if not FEATURES[self.features].needs_filters and not kind.chooses_by_filters:
            del keys["pairs"]
        return kind.of(keys)

    def _check_parameters(self) -> None:
        for name in ("method", "mixing", "mean", "features"):
            if getattr(self, name) not in (allowed := get_args(KEYS[name].kind)):
                raise SweepError(
                    f"{name} must be one of {', '.join(allowed)}; it is {getattr(self, name)!r}."
                )
        for name, least in (("pairs", 1), ("delay", 0)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or int(value) < least:
                raise SweepError(
                    f"{name} must be a whole number, {least} or more; it is {value!r}."
                )
        check_share("alpha", self.alpha)
        check_share("shrinkage", self.shrinkage)
        if self.method == "manual" and self.channels is None:
            raise SweepError("the method manual needs channels, a list of indices.")
        known = set(range(self.n_features_in_))
        if self.channels is not None and not set() < set(self.channels) <= known:
            raise SweepError(f"channels must be indices under {self.n_features_in_}.")
