"""The kinds of pick (chosen decoder), and the rule by which each is chosen and shown.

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
    """What the pick is made of: one candidate (``single``), the average of several (``vote``), a
    model learnt from other people (``pooled``), or plain CSP + LDA (``comparator``)."""
    colour: str
    phrase: str = ""
    """The pick's description in the report's methods paragraph. A field of the config's
    ``selection`` in braces, such as ``{max_electrodes}``, is replaced by its value."""
    verdict: str = ""
    """The pick's sentence at the top of the report; ``{accuracy}`` and ``{electrodes}`` are filled
    with the means over subjects."""
    choose: Callable[[Ranking, "Selection"], Ranking] | None = None
    """A function from a study's ranked candidates to those that make up the pick, which may be
    none. It is None for the pooled picks and for plain CSP + LDA."""
    obstacle: str = "no candidate suits it"
    """The reason that the user is given when a study has no candidate for this pick."""
    remedy: str = "Widen the search."
    """The advice that the user is given when a study has no candidate for this pick."""


def top_within(ranking: Ranking, n_electrodes: int) -> Ranking:
    """Return the top candidate that needs at most ``n_electrodes``, as a list of one or none."""
    return [ranked for ranked in ranking if (ranked.group.electrodes or 0) <= n_electrodes][:1]


def _top_distinct(ranking: Ranking, selection: "Selection") -> Ranking:
    """Return the ensemble's members: the top ``selection.ensemble_size`` candidates, skipping any
    that differs from a better one only in its classifier, since the two would vote alike."""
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
"""The rule of each pick, and then that of plain CSP + LDA, by name."""

OWN_PICKS = tuple(name for name, rule in PICKS.items() if rule.choose)
"""The picks that come from a subject's own trials alone."""
POOLED_PICKS = tuple(name for name, rule in PICKS.items() if rule.kind == "pooled")
SINGLE_PICKS = tuple(name for name, rule in PICKS.items() if rule.kind == "single")


def members_of_picks(ranking: Ranking, selection: "Selection") -> dict[str, Ranking]:
    """Return, by pick name, the member candidates of each pick that is chosen from a ranking."""
    return {name: rule.choose(ranking, selection) for name, rule in PICKS.items() if rule.choose}
