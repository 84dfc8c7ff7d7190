"""Choosing and fitting the pooled models for one fold of the cross-validation across people.

The fold's held-out subjects are dropped first, so that none of their data can enter the models.
"""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from statistics import mode
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.runtime.arrays import Floats
from sweep.runtime.file.archive import decoder_to_bytes
from sweep.search.picks import HEADSET, POOLED
from sweep.search.pooling.cohort import Cohort
from sweep.search.pooling.headset import agreed_order
from sweep.search.pooling.results import CohortResult, Prior, Round
from sweep.search.pooling.scoring import CrossValidation
from sweep.search.pooling.setting import Setting, pooled_settings
from sweep.search.pooling.sources import SourceSubject
from sweep.search.studies.plan import Progress

_MOST_FOLDS = 10


def outer_folds(people: Sequence[Sequence[str]]) -> list[list[str]]:
    """Deal ``people``, each a list of subject names, into at most ten folds.

    Return each fold's held-out subjects, and last an empty list, for the study on everyone.
    """
    count = min(len(people), _MOST_FOLDS)
    return [list(chain.from_iterable(people[fold::count])) for fold in range(count)] + [[]]


def run_cohort_study(
    sources: Sequence[SourceSubject],
    cohort: Cohort,
    round_: Round,
    index: int,
    progress: Progress = lambda share: None,
) -> CohortResult:
    """Choose and fit the uncalibrated ``pooled`` and ``headset`` decoders on all ``sources`` except
    the subjects that ``round_.folds[index]`` holds out."""
    others = [source for source in sources if source.subject not in round_.folds[index]]
    start, headsets = time.perf_counter(), dict[int, bytes]()
    with threadpool_limits(1):
        search = _Search(cohort, others, round_.people)
        priors = {POOLED: search.pooled()}
        progress(0.6)
        if cohort.headset_size > 0:
            priors[HEADSET], headsets = search.headset()
    return CohortResult(
        index=index,
        priors=priors,
        headsets=headsets,
        reference=list(cohort.reference),
        candidates=search.rows,
        seconds=time.perf_counter() - start,
    )


class _Search:
    """Searches the pooled model's hyperparameters from their defaults, a few keys at a time."""

    def __init__(
        self, cohort: Cohort, sources: Sequence[SourceSubject], people: Sequence[Collection[str]]
    ) -> None:
        self._cohort, self._sources = cohort, sources
        self._validation = CrossValidation(sources, people, len(cohort.classes))
        self.rows: list[dict[str, Any]] = []

    def pooled(self) -> Prior:
        setting = self._refined(POOLED, pooled_settings(self._cohort))
        # It takes less to change the share, since a poor own search must not drag the rest down.
        joined = (replace(setting, own_share=share) for share in self._cohort.space.own_share)
        scores = {blend: self._validation.scores(blend) for blend in joined}
        return self._prior(self._winner(POOLED, scores, errors=1))

    def headset(self) -> tuple[Prior, dict[int, bytes]]:
        cohort, size = self._cohort, self._cohort.headset_size
        orders = {"textbook": cohort.textbook_order, "agreed": agreed_order(cohort, self._sources)}
        textbook, agreed = (Setting.default(cohort, *_first(orders, cap, size)) for cap in orders)
        # A set that was chosen on some people flatters them, so each fold chooses its own.
        in_folds = [
            replace(agreed, electrodes=tuple(sorted(agreed_order(cohort, sources)[:size])))
            for sources in self._validation.training_sets()
        ]
        scores = {textbook: self._validation.scores(textbook)}
        scores[agreed] = self._validation.scores_by_fold(in_folds)
        setting = self._winner(HEADSET, scores)
        setting = self._refined(HEADSET, [setting, *setting.varied(cohort, "window", "shrinkage")])
        prior, extra = self._prior(setting), len(cohort.reference)
        sets = {n + extra: _first(orders, setting.cap, n)[1] for n in cohort.headset_sizes}
        return prior, {n: self._decoder(replace(setting, electrodes=s)) for n, s in sets.items()}

    def _refined(self, pick: str, first: Sequence[Setting]) -> Setting:
        setting = self._choose(pick, first)
        for key in ("band", "pool_penalty", "own_penalty"):
            setting = self._choose(pick, [setting, *setting.varied(self._cohort, key)])
        return setting

    def _choose(self, pick: str, settings: Sequence[Setting]) -> Setting:
        return self._winner(pick, {option: self._validation.scores(option) for option in settings})

    def _winner(self, pick: str, scores: Mapping[Setting, Floats], errors: float = 2) -> Setting:
        """Return the first setting in ``scores``, or the best of those that beat it by more than
        ``errors`` standard errors. ``scores`` holds each setting's score for each person. Every
        setting is also recorded in ``rows``, under the name ``pick``."""
        for setting, by_person in scores.items():
            score = float(by_person.mean())
            row = {"pick": pick, **setting.params(self._cohort), "search_score": score}
            row["electrodes"] = [self._cohort.electrodes[index] for index in setting.electrodes]
            if row not in self.rows:
                self.rows.append(row)
        holder, *rivals = scores
        gains = {rival: scores[rival] - scores[holder] for rival in rivals}
        clear = [
            rival
            for rival, gain in gains.items()
            if gain.mean() > errors * gain.std(ddof=1) / np.sqrt(len(gain)) + 1e-4
        ]
        return max(clear, key=lambda rival: gains[rival].mean(), default=holder)

    def _prior(self, setting: Setting) -> Prior:
        return Prior(
            params=setting.params(self._cohort) | {"people": self._validation.n_people},
            search_score=float(self._validation.scores(setting).mean()),
            decoder=self._decoder(setting),
        )

    def _decoder(self, setting: Setting) -> bytes:
        unit = mode(source.unit for source in self._sources)
        amplitude = np.median([source.amplitude for source in self._sources if source.unit == unit])
        weights = self._validation.fit(setting)
        decoder = setting.decoder(self._cohort, weights, float(amplitude) or 1.0, unit)
        return decoder_to_bytes(decoder)


def _first(orders: Mapping[str, list[int]], cap: str, size: int) -> tuple[str, tuple[int, ...]]:
    return cap, tuple(sorted(orders[cap][:size]))
