"""Cross-validation across people: how well a model learnt from some people decodes the others."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.session.transfer import corrected
from sweep.runtime.vote import class_weights, tanh_margin, targets
from sweep.search.pooling.setting import Setting
from sweep.search.pooling.sources import SourceSubject
from sweep.solvers.ridge import ridge

_FOLDS = 4


class CrossValidation:
    def __init__(
        self, sources: Sequence[SourceSubject], people: Sequence[Collection[str]], n_classes: int
    ) -> None:
        numbers = {name: number for number, names in enumerate(people) for name in names}
        self._sources, self._n_classes = sources, n_classes
        owners = [numbers[source.subject] for source in sources]
        _, self._people = np.unique(owners, return_inverse=True)
        self.n_people = int(self._people.max()) + 1
        self._folds = self._people % _FOLDS
        self._ends = np.cumsum([len(source.labels) for source in sources])
        self._wanted = np.concatenate([targets(source.labels, n_classes) for source in sources])
        self._weights = np.concatenate([class_weights(source.labels) for source in sources])
        self._latest: tuple[object, Floats] = None, np.empty(0)
        self._priors: dict[Setting, Floats] = {}
        self._margins: dict[Setting, list[tuple[Floats, Floats]]] = {}

    def training_sets(self) -> list[list[SourceSubject]]:
        return [
            list(compress(self._sources, self._folds != fold))
            for fold in range(self._folds.max() + 1)
        ]

    def fit(self, setting: Setting) -> Floats:
        """Fit ridge regression on all subjects; return weights (pairs of classes, features)."""
        weights = self._weights[None]
        return ridge(self._vectors(setting), self._wanted, weights, setting.pool_penalty)[0]

    def scores(self, setting: Setting) -> Floats:
        """Score a setting on each person, (people,), with a model learnt from the other folds.

        The score is the correlation of the model's outputs with the true classes, averaged over two
        cases: before and after calibration with the person's own labels.
        """
        return self.scores_by_fold([setting] * (self._folds.max() + 1))

    def scores_by_fold(self, settings: Sequence[Setting]) -> Floats:
        """Return each held-out person's score, (people,), using ``settings[i]`` for fold i."""
        scores = np.empty(len(self._sources))
        for fold, setting in enumerate(settings):
            margins = self._held_out(replace(setting, own_share=0.0))
            for index in np.flatnonzero(self._folds == fold).tolist():
                scores[index] = self._score(self._sources[index], *margins[index], setting)
        return np.bincount(self._people, scores) / np.bincount(self._people)

    def _score(
        self, source: SourceSubject, without: Floats, labelled: Floats, setting: Setting
    ) -> float:
        if source.own_margins is not None:
            labelled = labelled + setting.own_share * (source.own_margins - labelled)
        both = (without, labelled)
        return sum(_correlation(margins, source.labels, self._n_classes) for margins in both) / 2

    def _held_out(self, setting: Setting) -> list[tuple[Floats, Floats]]:
        """Return, for each subject, the outputs (trials, pairs of classes) of a model learnt from
        other people: before and after calibration with the subject's own labels."""
        if setting not in self._margins:
            vectors, pool = self._vectors(setting), replace(setting, own_penalty=0.0)
            if pool not in self._priors:
                folds = np.repeat(self._folds, np.diff(self._ends, prepend=0))
                weights = self._weights * (folds != np.unique(folds)[:, None])
                self._priors[pool] = ridge(vectors, self._wanted, weights, setting.pool_penalty)
            parts = np.split(vectors, self._ends[:-1])
            self._margins[setting] = [
                self._own_margins(source, part, self._priors[pool][fold], setting)
                for source, part, fold in zip(self._sources, parts, self._folds, strict=True)
            ]
        return self._margins[setting]

    def _own_margins(
        self, source: SourceSubject, vectors: Floats, prior: Floats, setting: Setting
    ) -> tuple[Floats, Floats]:
        prior, blocks = prior.astype(vectors.dtype), len(setting.blocks)
        labelled = np.zeros((len(vectors), len(prior)))
        for train, test in source.folds:
            labels = source.labels[train]
            weights = class_weights(labels)
            centred = vectors - (weights / len(train)).astype(vectors.dtype) @ vectors[train]
            wanted = targets(labels, self._n_classes)
            rule = corrected(prior, centred[train], wanted, weights, blocks, setting.own_penalty)
            labelled[test] = centred[test] @ rule.T
        return tanh_margin(vectors @ prior.T), tanh_margin(labelled)

    def _vectors(self, setting: Setting) -> Floats:
        """Return all subjects' tangent vectors (trials, features). Only the latest are cached."""
        if self._latest[0] != setting.blocks:
            self._latest = None, np.empty(0)
            vectors = np.concatenate([source.vectors(setting) for source in self._sources])
            self._latest = setting.blocks, vectors
        return self._latest[1]


def _correlation(margins: Floats, labels: Indices, n_classes: int) -> float:
    """Return the correlation of ``margins`` (trials, pairs of classes) with the true classes. No
    mean is subtracted, so that a bias toward one class lowers the correlation."""
    weights, wanted = class_weights(labels)[:, None], targets(labels, n_classes)
    scale = np.sqrt((weights * margins**2).sum() * (weights * wanted**2).sum())
    return float((weights * margins * wanted).sum() / scale) if scale > 0 else 0.0
