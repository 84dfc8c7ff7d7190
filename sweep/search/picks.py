"""The table of picks. Studies, the command line, the report, MLflow and the registry follow it.

It imports nothing heavy, since ``sweep --help`` lists the picks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from sweep.config.schema import Selection
    from sweep.search.ranking import Ranked

Ranking = Sequence["Ranked"]
"""Scored candidates, the best first."""

BEST, COMPACT, ENSEMBLE, POOLED, HEADSET = "best", "compact", "ensemble", "pooled", "headset"
COMPARATOR = "reference"
"""The stored name of plain CSP + LDA, which every study fits beside its picks for comparison."""


@dataclass(frozen=True)
class PickRule:
    """How one pick is chosen, and how it is shown."""

    kind: Literal["single", "vote", "pooled", "comparator"]
    """One of a study's candidates, a vote of several, a model from other people, or CSP + LDA."""
    colour: str
    phrase: str = ""
    """Its description in the methods paragraph. It may name keys of ``selection`` in braces."""
    verdict: str = ""
    """Its sentence in the report's verdict, with ``{accuracy}`` and perhaps ``{electrodes}``."""
    choose: Callable[[Ranking, "Selection"], Ranking] | None = None
    """Takes the pick's members from a study's ranking: none, where no candidate will do."""
    obstacle: str = "no candidate suits it"
    """Why a study may lack this pick."""
    remedy: str = "Widen the search."
    """What the user can do about that."""


def top_within(ranking: Ranking, n_electrodes: int) -> Ranking:
    """Return the best candidate on at most so many electrodes, in a list that may be empty."""
    return [ranked for ranked in ranking if (ranked.group.electrodes or 0) <= n_electrodes][:1]


def _top_distinct(ranking: Ranking, selection: "Selection") -> Ranking:
    """Take the top candidates, no two differing in the classifier alone: those would vote alike."""
    members: dict[object, Ranked] = {}
    for ranked in ranking:
        members.setdefault(frozenset(ranked.group.proposal.items()), ranked)
    return list(members.values())[: selection.ensemble_size]


PICKS = {
    BEST: PickRule(
        kind="single",
        colour="#0072B2",
        phrase="the top candidate",
        choose=lambda ranking, selection: ranking[:1],
    ),
    COMPACT: PickRule(
        kind="single",
        colour="#D55E00",
        phrase="the top one on at most {max_electrodes} electrodes",
        verdict="On {electrodes:.1f} electrodes, compact ones reach {accuracy:.1%}.",
        choose=lambda ranking, selection: top_within(ranking, selection.max_electrodes),
        obstacle="no candidate keeps to selection.max_electrodes",
        remedy="Raise it, or lower search.cardinality, or set search.electrodes.",
    ),
    ENSEMBLE: PickRule(
        kind="vote",
        colour="#009E73",
        phrase="a vote of up to {ensemble_size} top candidates",
        verdict="The vote of the top candidates reaches {accuracy:.1%}.",
        choose=_top_distinct,
    ),
    POOLED: PickRule(
        kind="pooled",
        colour="#CC79A7",
        verdict="With what the other people teach, pooled decoders reach {accuracy:.1%}.",
    ),
    HEADSET: PickRule(
        kind="pooled",
        colour="#E69F00",
        verdict="On one headset of {electrodes:.0f} electrodes, they reach {accuracy:.1%}.",
    ),
}
RULES = PICKS | {COMPARATOR: PickRule(kind="comparator", colour="#7F7F7F")}
"""The rules of all that a study scores: the picks, and then the comparator."""

OWN_PICKS = tuple(name for name, rule in PICKS.items() if rule.choose)
"""The picks that come from a subject's own trials alone."""
POOLED_PICKS = tuple(name for name, rule in PICKS.items() if rule.kind == "pooled")
SINGLE_PICKS = tuple(name for name, rule in PICKS.items() if rule.kind == "single")


def members_of_picks(ranking: Ranking, selection: "Selection") -> dict[str, Ranking]:
    """Return the candidates that each of a subject's own picks is made of."""
    return {name: rule.choose(ranking, selection) for name, rule in PICKS.items() if rule.choose}
