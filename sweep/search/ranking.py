"""Ranking a study's scored candidates."""

from collections.abc import Iterable
from dataclasses import dataclass

from sweep.search.results import GroupResult
from sweep.steps.step import Point


@dataclass(frozen=True)
class Ranked:
    """One scored candidate. ``group`` holds the results of candidates that differ only in their
    classifier's settings, and ``index`` says which of them this is."""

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
        """The value by which candidates are ranked: the search score plus half the mean margin.

        The margin is the held-out decision value toward the true class, from −1 to 1. On few trials
        the search score often ties, and the margin tells a clear success from a narrow one.
        """
        return self.score + self.group.margins[self.index] / 2

    @property
    def params(self) -> dict[str, object]:
        return self.group.params() | self.group.settings[self.index]


def best_of(group: GroupResult) -> Ranked:
    candidates = (Ranked(group, index) for index in range(len(group.scores)))
    return max(candidates, key=lambda candidate: candidate.ranking_score)


def rank(groups: Iterable[GroupResult]) -> list[Ranked]:
    """Rank the best candidate of each group (candidates that differ only in one classifier's
    settings), best first. Ties go to fewer electrodes, and then to the one scored earlier."""
    leaders = (best_of(group) for group in groups if group.error is None)
    return sorted(leaders, key=lambda leader: (-leader.ranking_score, leader.group.electrodes))
