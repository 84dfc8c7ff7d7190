"""A study's picks: chosen on its inner folds, fitted, and only then shown its test trials."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.runtime.classifiers import ForeignClassifier
from sweep.runtime.errors import SweepError
from sweep.runtime.file.archive import decoder_to_bytes
from sweep.runtime.vote import class_scores
from sweep.search.fitting.cache import FitCache
from sweep.search.fitting.patterns import spatial_filters
from sweep.search.fitting.refitting import decoder_margins, refit_decoder
from sweep.search.fitting.scoring import NUMERICAL_FAULTS, held_out_margins, search_scores
from sweep.search.picks import COMPARATOR, OWN_PICKS, PICKS, Ranking, members_of_picks, top_within
from sweep.search.ranking import Ranked, rank
from sweep.search.results import GroupResult, Pick, StudyResult
from sweep.search.space.candidate import spelt
from sweep.search.space.space import Space
from sweep.search.studies.controls import run_controls
from sweep.search.studies.plan import Study
from sweep.steps.step import Point
from sweep.trials import Trials

_BUDGETS = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)
"""The limits on the number of electrodes at which the top candidate's accuracy is measured."""


def select_and_test(
    trials: Trials, cache: FitCache, study: Study, groups: list[GroupResult]
) -> StudyResult:
    """Choose the picks among the scored candidates in ``groups``, fit them, and test them.

    The final study has no test trials, and its picks hold their decoder files.
    """
    ranking, test = rank(groups), study.fold.test
    if not ranking:
        causes = Counter(group.error for group in groups).most_common(1)
        cause = causes[0][0] if causes else "no proposal had channels enough for its filters"
        raise SweepError(
            f"{trials.subject}: every candidate failed: {cause}. "
            "Lower search.pairs, raise search.shrinkage, or check the recordings."
        )
    picker, n_channels = _Picker(trials, cache, study), len(trials.channels)
    picks: dict[str, Pick | None] = dict.fromkeys((*OWN_PICKS, COMPARATOR))
    front = {}
    with cache.timing("picks"):
        for name, members in members_of_picks(ranking, study.selection).items():
            if members:
                is_vote = PICKS[name].kind == "vote"
                picks[name] = picker.vote(members) if is_vote else picker.single(members[0])
        with suppress(*NUMERICAL_FAULTS):
            picks[COMPARATOR] = picker.comparator()
        budgets = {min(n, n_channels) for n in (*_BUDGETS, study.selection.max_electrodes)}
        for budget in sorted({*budgets, n_channels}):
            for leader in top_within(ranking, budget):
                front[budget] = picker.single(leader, exported=False)
    outcome: dict[str, Any] = {"groups": groups, "front": front}
    if study.labels is not None:  # only the test trials' classes and predictions matter
        outcome = {"groups": [], "front": {}, "shuffled": study.labels[test].tolist()}
    elif len(test):
        with cache.timing("controls"):
            outcome["controls"] = run_controls(trials, study, picks, ranking[0].keys)
    return StudyResult(
        index=study.index,
        fold=study.fold.name,
        test=test.tolist(),
        stage_seconds=dict(cache.seconds),
        picks=picks,
        **outcome,
    )


class _Picker:
    """Fits chosen candidates as decoders and tests them. A single candidate is fitted only once."""

    def __init__(self, trials: Trials, cache: FitCache, study: Study) -> None:
        self._trials, self._cache, self._study = trials, cache, study
        self._made: dict[int, Pick] = {}

    def single(self, leader: Ranked, exported: bool = True) -> Pick:
        if id(leader) not in self._made:
            space, keys = self._study.space, [leader.keys]
            self._made[id(leader)] = self._pick(space, keys, leader.params, leader.score, exported)
        pick = self._made[id(leader)]
        return pick if exported else pick.model_copy(update={"filters": [], "decoder": None})

    def comparator(self) -> Pick:
        keys = self._study.comparator
        return self._pick(self._study.comparator_space, [keys], spelt(keys), None)

    def vote(self, members: Ranking) -> Pick:
        cache, study, margins = self._cache, self._study, []
        for member in members:
            candidate = study.space.candidate(member.keys)
            settings = (candidate.classifier,)
            margins.append(held_out_margins(cache, study.inner, candidate.bands, settings))
        (score,), _ = search_scores(np.mean(margins, axis=0), cache.labels, study.space.scoring)
        keys, params = [m.keys for m in members], {"members": [m.params for m in members]}
        return self._pick(study.space, keys, params, float(score), keeps_margins=True)

    def _pick(
        self,
        space: Space,
        members: Sequence[Point],
        params: dict[str, Any],
        search_score: float | None,
        exported: bool = True,
        keeps_margins: bool = False,
    ) -> Pick:
        trials, test = self._trials, self._study.fold.test
        decoder = refit_decoder(trials, self._cache, [space.candidate(keys) for keys in members])
        margins, refused = decoder_margins(decoder, trials.channels, trials.signals, test)
        exported = exported and not len(test)
        is_drawn = exported and len(members) == 1
        filters = spatial_filters(trials, self._cache, space, members[0]) if is_drawn else ()
        is_foreign = any(isinstance(p.classifier, ForeignClassifier) for p in decoder.model.pairs())
        return Pick(
            params=params,
            search_score=search_score,
            electrodes=decoder.channels,
            scores=class_scores(margins, len(trials.classes)).tolist(),
            margins=margins.tolist() if keeps_margins else [],
            refused=refused,
            filters=list(filters),
            decoder=decoder_to_bytes(decoder) if exported and not is_foreign else None,
        )
