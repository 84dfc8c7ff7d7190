"""A study's picks: chosen on its inner folds, fitted, and only then shown its test trials."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep.runtime.errors import SweepError
from sweep.runtime.file import decoder_to_bytes
from sweep.search.cache import FitCache
from sweep.search.candidate import Candidate
from sweep.search.plan import Study
from sweep.search.ranking import Ranked, ensemble, front_budgets, rank, top_within
from sweep.search.refitting import describe_filters, refit_decoder, score_raw
from sweep.search.results import REFERENCE, GroupResult, Pick, StudyResult
from sweep.search.scoring import NUMERICAL_FAULTS, held_out_margins, search_scores


def select_and_test(stages: FitCache, study: Study, batches: list[GroupResult]) -> StudyResult:
    ranking, selection = rank(batches), study.selection
    if not ranking:
        causes = Counter(batch.error for batch in batches).most_common(1)
        cause = causes[0][0] if causes else "no proposal had channels enough for its filters"
        raise SweepError(
            f"{stages.trials.subject}: every candidate failed: {cause}. "
            "Lower search.pairs, raise search.shrinkage, or check the recordings."
        )
    made: dict[Candidate, Pick] = {}

    def within(budget: int) -> Pick | None:
        if (leader := top_within(ranking, budget)) is None:
            return None
        if (candidate := leader.candidate) not in made:
            made[candidate] = _pick(stages, study, [candidate], leader.params, leader.score)
        return made[candidate]

    n_channels = len(stages.trials.channels)
    with stages.timing("picks"):
        picks = {
            "best": within(n_channels),
            "compact": within(selection.max_electrodes),
            "ensemble": _vote(stages, study, ensemble(ranking, selection.ensemble_size)),
            REFERENCE: _reference(stages, study),
        }
        front = {
            budget: pick.model_copy(update={"filters": [], "decoder": None})
            for budget in front_budgets(n_channels, selection.max_electrodes)
            if (pick := within(budget))
        }
    return StudyResult(
        index=study.index,
        fold=study.fold.name,
        test=study.fold.test.tolist(),
        batches=batches,
        stage_seconds=stages.seconds,
        picks=picks,
        front=front,
    )


def _vote(stages: FitCache, study: Study, members: Sequence[Ranked]) -> Pick:
    candidates = [member.candidate for member in members]
    margins = [
        held_out_margins(stages, study.inner, each.proposal, (each.setting,)) for each in candidates
    ]
    (score,), _ = search_scores(np.mean(margins, axis=0), stages.labels, len(stages.trials.classes))
    params = {"members": [member.params for member in members]}
    return _pick(stages, study, candidates, params, float(score))


def _reference(stages: FitCache, study: Study) -> Pick | None:
    try:
        return _pick(stages, study, [study.reference], study.reference.params(), None)
    except NUMERICAL_FAULTS:
        return None


def _pick(
    stages: FitCache,
    study: Study,
    candidates: Sequence[Candidate],
    params: dict[str, Any],
    search_score: float | None,
) -> Pick:
    decoder, trials, test = refit_decoder(stages, candidates), stages.trials, study.fold.test
    is_final = not len(test)
    return Pick(
        params=params,
        search_score=search_score,
        electrodes=decoder.channels,
        scores=score_raw(decoder, trials.channels, trials.signals, test).tolist(),
        filters=describe_filters(stages, candidates[0])
        if is_final and len(candidates) == 1
        else [],
        decoder=decoder_to_bytes(decoder) if is_final else None,
    )
