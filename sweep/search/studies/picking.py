"""A study's picks: chosen on its inner folds, fitted, and only then shown its test trials."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.runtime.classifiers import ForeignClassifier
from sweep.runtime.errors import SweepError
from sweep.runtime.file import decoder_to_bytes
from sweep.runtime.vote import class_scores
from sweep.search.fitting.cache import FitCache
from sweep.search.fitting.patterns import spatial_filters
from sweep.search.fitting.refitting import decoder_margins, refit_decoder
from sweep.search.fitting.scoring import NUMERICAL_FAULTS, held_out_margins, search_scores
from sweep.search.results import COMPARATOR, GroupResult, Pick, StudyResult
from sweep.search.space.candidate import spelt
from sweep.search.studies.controls import run_controls
from sweep.search.studies.plan import Study
from sweep.search.studies.ranking import Ranked, front_budgets, members_of_picks, rank, top_within
from sweep.steps.step import Point
from sweep.trials import Trials


def select_and_test(
    trials: Trials, cache: FitCache, study: Study, groups: list[GroupResult]
) -> StudyResult:
    ranking, selection = rank(groups), study.selection
    if not ranking:
        causes = Counter(group.error for group in groups).most_common(1)
        cause = causes[0][0] if causes else "no proposal had channels enough for its filters"
        raise SweepError(
            f"{trials.subject}: every candidate failed: {cause}. "
            "Lower search.pairs, raise search.shrinkage, or check the recordings."
        )
    picker, n_channels = _Picker(trials, cache, study), len(trials.channels)
    with cache.timing("picks"):
        members = members_of_picks(ranking, selection)
        picks: dict[str, Pick | None] = {
            "best": picker.single(members["best"][0]),
            "compact": picker.single(members["compact"][0]) if members["compact"] else None,
            "ensemble": picker.vote(members["ensemble"]),
            COMPARATOR: None,
        }
        with suppress(*NUMERICAL_FAULTS):
            picks[COMPARATOR] = picker.comparator()
        front = {
            budget: picker.single(leader, exported=False)
            for budget in front_budgets(n_channels, selection.max_electrodes)
            if (leader := top_within(ranking, budget))
        }
    result = StudyResult(
        index=study.index,
        fold=study.fold.name,
        test=study.fold.test.tolist(),
        groups=groups,
        stage_seconds={},
        picks=picks,
        front=front,
    )
    further: dict[str, Any] = {}
    if study.labels is not None:  # only the test trials' classes and predictions matter
        further = {"groups": [], "front": {}, "shuffled": study.labels[study.fold.test].tolist()}
    elif len(study.fold.test):
        with cache.timing("controls"):
            further = {"controls": run_controls(trials, study, picks, ranking[0].keys)}
    return result.model_copy(update=further | {"stage_seconds": dict(cache.seconds)})


class _Picker:
    def __init__(self, trials: Trials, cache: FitCache, study: Study) -> None:
        self._trials, self._cache, self._study = trials, cache, study
        self._made: dict[int, Pick] = {}

    def single(self, leader: Ranked, exported: bool = True) -> Pick:
        if id(leader) not in self._made:
            self._made[id(leader)] = self.pick([leader.keys], leader.params, leader.score, exported)
        pick = self._made[id(leader)]
        return pick if exported else pick.model_copy(update={"filters": [], "decoder": None})

    def comparator(self) -> Pick:
        study = self._study
        picker = _Picker(self._trials, self._cache, replace(study, space=study.comparator_space))
        return picker.pick([study.comparator], spelt(study.comparator), None)

    def vote(self, members: Sequence[Ranked]) -> Pick:
        cache, study = self._cache, self._study
        margins = [
            held_out_margins(cache, study.inner, each.bands, (each.classifier,))
            for each in (study.space.candidate(member.keys) for member in members)
        ]
        (score,), _ = search_scores(np.mean(margins, axis=0), cache.labels, study.space.scoring)
        params = {"members": [member.params for member in members]}
        return self.pick([member.keys for member in members], params, float(score))

    def pick(
        self,
        members: Sequence[Point],
        params: dict[str, Any],
        search_score: float | None,
        exported: bool = True,
    ) -> Pick:
        trials, space, test = self._trials, self._study.space, self._study.fold.test
        decoder = refit_decoder(trials, self._cache, [space.candidate(keys) for keys in members])
        margins, refused = decoder_margins(decoder, trials.channels, trials.signals, test)
        exported = exported and not len(test)
        drawn, is_foreign = exported and len(members) == 1, decoder._model.holds(ForeignClassifier)
        return Pick(
            params=params,
            search_score=search_score,
            electrodes=decoder.channels,
            scores=class_scores(margins, len(trials.classes)).tolist(),
            margins=margins.tolist() if "members" in params else [],
            refused=refused,
            filters=spatial_filters(trials, self._cache, space, members[0]) if drawn else [],
            decoder=decoder_to_bytes(decoder) if exported and not is_foreign else None,
        )
