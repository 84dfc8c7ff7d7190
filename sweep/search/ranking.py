"""Ranking a study's scored candidates."""

from collections.abc import Iterable
from dataclasses import dataclass

from sweep.search.results import GroupResult
from sweep.steps.step import Point


@dataclass(frozen=True)
class Ranked:
    """One scored candidate: a group, and the ``index`` of one of its classifier settings."""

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
        """The search score plus half the mean margin.

        On thirty trials the score takes few values and ties often; the margin tells a clear success
        from a narrow one.
        """
        return self.score + self.group.margins[self.index] / 2

    @property
    def params(self) -> dict[str, object]:
        return self.group.params() | self.group.settings[self.index]


def best_of(group: GroupResult) -> Ranked:
    candidates = (Ranked(group, index) for index in range(len(group.scores)))
    return max(candidates, key=lambda candidate: candidate.ranking_score)


def rank(groups: Iterable[GroupResult]) -> list[Ranked]:
    """Return each group's best candidate, best first. Ties go to fewer electrodes, then the
    earlier."""
    leaders = (best_of(group) for group in groups if group.error is None)
    return sorted(leaders, key=lambda leader: (-leader.ranking_score, leader.group.electrodes))
