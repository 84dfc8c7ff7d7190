"""From scored candidates to picks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sweep.search.candidate import Candidate, setting_params
from sweep.search.results import GroupResult

_BUDGETS = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)


@dataclass(frozen=True)
class Ranked:
    """The best candidate of a batch."""

    batch: GroupResult
    index: int

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.batch.proposal, self.batch.settings[self.index])

    @property
    def score(self) -> float:
        return self.batch.scores[self.index]

    @property
    def merit(self) -> float:
        return merit(self.score, self.batch.margins[self.index])

    @property
    def params(self) -> dict[str, object]:
        return self.batch.params() | setting_params(self.batch.settings[self.index])


def merit(score: float, margin: float) -> float:
    """What candidates are ranked by. On thirty trials the score takes few values and ties
    often; the margin tells a clear success from a narrow one."""
    return score + margin / 2


def best_of(batch: GroupResult) -> Ranked:
    merits = list(map(merit, batch.scores, batch.margins))
    return Ranked(batch, merits.index(max(merits)))


def rank(batches: Iterable[GroupResult]) -> list[Ranked]:
    """Best first. A tie goes to fewer electrodes, and then to the one scored first."""
    leaders = (best_of(batch) for batch in batches if not batch.error)
    return sorted(leaders, key=lambda leader: (-leader.merit, leader.batch.electrodes))


def top_within(ranking: Sequence[Ranked], budget: int) -> Ranked | None:
    return next((each for each in ranking if (each.batch.electrodes or 0) <= budget), None)


def ensemble(ranking: Sequence[Ranked], size: int) -> list[Ranked]:
    """The top candidates, no two differing in the classifier alone: those would vote alike."""
    members: dict[object, Ranked] = {}
    for each in ranking:
        members.setdefault(each.batch.proposal, each)
    return list(members.values())[:size]


def front_budgets(n_channels: int, compact: int) -> list[int]:
    return sorted({n_channels, *(n for n in (*_BUDGETS, compact) if n < n_channels)})
