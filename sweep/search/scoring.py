"""Cross-validating candidates on a study's inner folds."""

from collections.abc import Sequence

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.vote import class_scores, pair_signs, squash
from sweep.search.cache import FitCache
from sweep.search.candidate import Proposal
from sweep.search.folds import Fold
from sweep.steps.classifiers import Setting, bulk_decisions, scaling

NUMERICAL_FAULTS = (np.linalg.LinAlgError, FloatingPointError, RuntimeError)
"""What fails one candidate and no other. SciPy's NNLS gives up with a RuntimeError."""


def held_out_margins(
    stages: FitCache, inner: Sequence[Fold], proposal: Proposal, settings: tuple[Setting, ...]
) -> Floats:
    """(settings, trials, pairs): each trial's margins from the fold that did not train on it."""
    labels = stages.labels
    decisions = np.zeros((len(settings), len(labels), len(stages.pairs)))
    for split, fold in enumerate(inner, start=1):
        fit = stages.fit(proposal, split)
        with stages.timing("classifiers"):
            for index, ((first, second), pair) in enumerate(
                zip(stages.pairs, fit.pairs, strict=True)
            ):
                train = fold.train[(labels[fold.train] == first) | (labels[fold.train] == second)]
                centre, spread = scaling(
                    pair.features[train], proposal.features, settings[0].classifier
                )
                scaled = (pair.features - centre) / spread
                decisions[:, fold.test, index] = bulk_decisions(
                    settings, scaled[train], labels[train] == second, scaled[fold.test]
                )
    if not np.isfinite(decisions).all():
        raise FloatingPointError("the classifier's decisions are not finite")
    return squash(decisions)


def search_scores(margins: Floats, labels: Indices, n_classes: int) -> tuple[Floats, Floats]:
    """For each setting, the share of trials that are right, and their mean margin toward the
    true class. Rounding keeps candidates that are equal in all but arithmetic noise tied."""
    right = class_scores(margins, n_classes).argmax(axis=-1) == labels
    toward_truth = (margins * pair_signs(n_classes).T[labels]).sum(axis=-1) / (n_classes - 1)
    return right.mean(axis=-1), toward_truth.mean(axis=-1).round(6)
