"""From scored candidates to picks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sweep.config.schema import Selection
from sweep.search.results import GroupResult
from sweep.steps.step import Point

_BUDGETS = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)


@dataclass(frozen=True)
class Ranked:
    """The best candidate of a group."""

    group: GroupResult
    index: int

    @property
    def keys(self) -> Point:
        return self.group.proposal | self.group.settings[self.index]

    @property
    def score(self) -> float:
        return self.group.scores[self.index]

    @property
    def ranking_score(self) -> float:
        return ranking_score(self.score, self.group.margins[self.index])

    @property
    def params(self) -> dict[str, object]:
        return self.group.params() | self.group.settings[self.index]


def ranking_score(score: float, margin: float) -> float:
    """What candidates are ranked by. On thirty trials the score takes few values and ties
    often; the margin tells a clear success from a narrow one."""
    return score + margin / 2


def best_of(group: GroupResult) -> Ranked:
    ranking_scores = list(map(ranking_score, group.scores, group.margins))
    return Ranked(group, ranking_scores.index(max(ranking_scores)))


def rank(groups: Iterable[GroupResult]) -> list[Ranked]:
    """Best first. A tie goes to fewer electrodes, and then to the one scored first."""
    leaders = (best_of(group) for group in groups if not group.error)
    return sorted(leaders, key=lambda leader: (-leader.ranking_score, leader.group.electrodes))


def top_within(ranking: Sequence[Ranked], budget: int) -> Ranked | None:
    return next((each for each in ranking if (each.group.electrodes or 0) <= budget), None)


def ensemble(ranking: Sequence[Ranked], size: int) -> list[Ranked]:
    """The top candidates, no two differing in the classifier alone: those would vote alike."""
    members: dict[object, Ranked] = {}
    for each in ranking:
        members.setdefault(frozenset(each.group.proposal.items()), each)
    return list(members.values())[:size]


def members_of_picks(ranking: Sequence[Ranked], selection: Selection) -> dict[str, list[Ranked]]:
    compact = top_within(ranking, selection.max_electrodes)
    return {
        "best": list(ranking[:1]),
        "compact": [compact] if compact else [],
        "ensemble": ensemble(ranking, selection.ensemble_size),
    }


def front_budgets(n_channels: int, compact: int) -> list[int]:
    return sorted({n_channels, *(n for n in (*_BUDGETS, compact) if n < n_channels)})
