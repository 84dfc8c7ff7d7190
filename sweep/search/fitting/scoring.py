"""Cross-validating candidates on a study's inner folds."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from sweep.runtime.algebra import side_by_side
from sweep.runtime.arrays import Floats, Indices, Mask
from sweep.runtime.vote import class_pairs, class_scores, tanh_margin, targets
from sweep.search.fitting.cache import FitCache
from sweep.search.space.candidate import Bands
from sweep.search.validation.folds import Fold
from sweep.steps.classifiers.base import Classifier
from sweep.steps.features import Features

NUMERICAL_FAULTS = (np.linalg.LinAlgError, FloatingPointError, RuntimeError)
"""The exceptions that fail one candidate and not the study. SciPy's NNLS raises RuntimeError."""


class PairProblem(NamedTuple):
    features: Floats
    """The standardised features of all of the study's trials: (trials, features)."""
    train: Floats
    """The rows of ``features`` that are training trials of these two classes."""
    is_second: Mask
    centre: Floats
    spread: Floats


def pair_problems(
    cache: FitCache, bands: Bands, split: int, classifier: Classifier
) -> Iterator[PairProblem]:
    """Yield a classifier's standardised features and labels, for each pair of classes. The steps
    ``bands`` compute the features, and are fitted on the cache's training set number ``split``."""
    fitted, kind = [cache.output(steps, split) for steps in bands], bands[0][-1]
    assert isinstance(kind, Features)
    train = fitted[0].train
    labels = cache.labels[train]
    for index, (first, second) in enumerate(cache.class_pairs):
        features = side_by_side([band.values[index] for band in fitted])
        in_pair = (labels == first) | (labels == second)
        centre, spread = classifier.scaling(features[train[in_pair]], kind)
        scaled = (features - centre) / spread
        is_second = labels[in_pair] == second
        yield PairProblem(scaled, scaled[train[in_pair]], is_second, centre, spread)


def held_out_margins(
    cache: FitCache, inner: Sequence[Fold], bands: Bands, settings: tuple[Classifier, ...]
) -> Floats:
    """Cross-validate each of one classifier's ``settings`` on the features of the steps ``bands``.

    Return the margins (settings, trials, pairs of classes), each from the ``inner`` fold that holds
    the trial out. A margin is a decision value from −1 to 1, positive for the pair's second class.
    """
    decisions = np.zeros((len(settings), len(cache.labels), len(cache.class_pairs)))
    with cache.timing("classifiers"):
        for split, fold in enumerate(inner, start=1):
            for index, pair in enumerate(pair_problems(cache, bands, split, settings[0])):
                decisions[:, fold.test, index] = settings[0].decide_each(
                    settings, pair.train, pair.is_second, pair.features[fold.test]
                )
    if not np.isfinite(decisions).all():
        raise FloatingPointError("the classifier's decisions are not finite")
    return tanh_margin(decisions)


def search_scores(margins: Floats, labels: Indices, scoring: str) -> tuple[Floats, Floats]:
    """Score held-out ``margins`` (settings, trials, pairs of classes) against the ``labels``.

    Return each setting's score by ``scoring``, and its mean margin toward the true class. Both are
    rounded, so that candidates that differ only by arithmetic noise stay tied.
    """
    counts = np.bincount(labels)
    right = class_scores(margins, len(counts)).argmax(axis=-1) == labels
    toward_truth = (margins * targets(labels, len(counts))).sum(axis=-1) / (len(counts) - 1)
    if scoring == "accuracy":
        return right.mean(axis=-1), toward_truth.mean(axis=-1).round(6)
    shares = 1 / (len(counts) * counts[labels])
    scores = _roc_auc(margins, labels) if scoring == "roc_auc" else right @ shares
    return scores.round(12), (toward_truth @ shares).round(6)


def _roc_auc(margins: Floats, labels: Indices) -> Floats:
    """Return each setting's area under the ROC curve, averaged over the pairs of classes."""
    areas = []
    for index, pair in enumerate(class_pairs(labels.max() + 1)):
        first, second = (margins[:, labels == label, index] for label in pair)
        ranks, count = rankdata(np.hstack([second, first]), axis=1), second.shape[1]
        areas.append((ranks[:, :count].mean(axis=1) - (count + 1) / 2) / first.shape[1])
    return np.mean(areas, axis=0)
