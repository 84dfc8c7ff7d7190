"""Cross-validation across people: how well a prior from some serves the rest."""

from collections.abc import Collection, Sequence
from dataclasses import replace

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
        numbers = {name: number for number, own in enumerate(people) for name in own}
        self._sources, self._n_classes = sources, n_classes
        self._people = np.unique([numbers[each.subject] for each in sources], return_inverse=True)[
            1
        ]
        self.n_people = int(self._people.max()) + 1
        self._folds = self._people % _FOLDS
        self._ends = np.cumsum([len(each.labels) for each in sources])
        self._wanted = np.concatenate([targets(each.labels, n_classes) for each in sources])
        self._weights = np.concatenate([class_weights(each.labels) for each in sources])
        self._latest: tuple[object, Floats] = None, np.empty(0)
        self._priors: dict[Setting, Floats] = {}
        self._margins: dict[Setting, list[tuple[Floats, Floats]]] = {}

    def training_sets(self) -> list[list[SourceSubject]]:
        return [
            [each for each, own in zip(self._sources, self._folds, strict=True) if own != fold]
            for fold in range(self._folds.max() + 1)
        ]

    def fit(self, setting: Setting) -> Floats:
        """(pairs, features), from everyone."""
        weights = self._weights[None]
        return ridge(self._vectors(setting), self._wanted, weights, setting.pool_penalty)[0]

    def scores(self, setting: Setting) -> Floats:
        """For each person, the correlation of their margins with their classes: the mean of that
        with none of their own labels, and that with them."""
        return self.scores_by_fold([setting] * (self._folds.max() + 1))

    def scores_by_fold(self, settings: Sequence[Setting]) -> Floats:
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
        both = (_correlation(each, source.labels, self._n_classes) for each in (without, labelled))
        return sum(both) / 2

    def _held_out(self, setting: Setting) -> list[tuple[Floats, Floats]]:
        """Each subject's margins, without their own labels and with them."""
        if setting not in self._margins:
            vectors, pool = self._vectors(setting), replace(setting, own_penalty=0.0)
            if pool not in self._priors:
                folds = np.repeat(self._folds, np.diff(self._ends, prepend=0))
                weights = self._weights * (folds != np.unique(folds)[:, None])
                self._priors[pool] = ridge(vectors, self._wanted, weights, setting.pool_penalty)
            each_own = zip(self._sources, np.split(vectors, self._ends[:-1]), strict=True)
            self._margins[setting] = [
                self._own_margins(source, own, self._priors[pool][fold], setting)
                for (source, own), fold in zip(each_own, self._folds, strict=True)
            ]
        return self._margins[setting]

    def _own_margins(
        self, source: SourceSubject, vectors: Floats, prior: Floats, setting: Setting
    ) -> tuple[Floats, Floats]:
        prior, blocks = prior.astype(vectors.dtype), len(setting.blocks)
        labelled = np.zeros((len(vectors), len(prior)))
        for train, test in source.folds:
            weights = class_weights(labels := source.labels[train])
            centred = vectors - (weights / len(train)).astype(vectors.dtype) @ vectors[train]
            wanted = targets(labels, self._n_classes)
            own = corrected(prior, centred[train], wanted, weights, blocks, setting.own_penalty)
            labelled[test] = centred[test] @ own.T
        return tanh_margin(vectors @ prior.T), tanh_margin(labelled)

    def _vectors(self, setting: Setting) -> Floats:
        """Everyone's. Those of one setting alone are held."""
        if self._latest[0] != setting.blocks:
            self._latest = None, np.empty(0)
            vectors = np.concatenate([each.vectors(setting) for each in self._sources])
            self._latest = setting.blocks, vectors
        return self._latest[1]


def _correlation(margins: Floats, labels: Indices, n_classes: int) -> float:
    """About zero, not about the mean, so that a bias toward one class counts against it."""
    weights, wanted = class_weights(labels)[:, None], targets(labels, n_classes)
    scale = np.sqrt((weights * margins**2).sum() * (weights * wanted**2).sum())
    return float((weights * margins * wanted).sum() / scale) if scale > 0 else 0.0
