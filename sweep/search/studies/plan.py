"""Everything that can be settled, and refused, before any worker starts."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice

import numpy as np

from sweep.config.schema import Procedure, Selection
from sweep.config.search import MAX_CANDIDATES, MAX_PROPOSALS, Range
from sweep.runtime.arrays import Indices
from sweep.runtime.errors import SweepError
from sweep.search.fitting.cache import FitCache
from sweep.search.results import TrialMetadata
from sweep.search.space.resolve import allowed_channels, broad_band, resolve_space, signal_rank
from sweep.search.space.space import LATTICE, Space, values_of
from sweep.search.studies.early_warnings import early_warnings, not_electrodes
from sweep.search.validation.folds import Fold, Splitter, shuffled_labels
from sweep.search.validation.overlaps import Overlaps
from sweep.steps.preprocessing import Channels
from sweep.steps.step import Point
from sweep.steps.table import CLASSIFIERS, FEATURES, KEYS, spelling
from sweep.trials import Trials

FINAL = "final"
_COMPARATOR_PAIRS = 3

Progress = Callable[[float], object]
"""A long computation calls this often, with the share of its work that is done."""


@dataclass(frozen=True, eq=False)
class Study:
    """One seeded search on one training set."""

    index: int
    fold: Fold
    """The final study trains on every trial, and has none to test on."""
    inner: list[Fold]
    space: Space
    seed: int
    selection: Selection
    comparator: Point
    comparator_space: Space
    """It keeps the electrodes beside the eyes."""
    exhaustive: bool
    """Whether it tries every point: a grid, or a budget that covers the space."""
    labels: Indices | None = None
    """Shuffled ones, in place of the trials' own."""

    def relabelled(self, trials: Trials) -> Trials:
        return trials if self.labels is None else replace(trials, labels=self.labels)

    @property
    def can_be_sliced(self) -> bool:
        """Whether its proposals are known before any is scored."""
        return self.exhaustive or self.space.sampler == "random"

    def cache(self, trials: Trials, train: Indices, splits: Sequence[Indices] = ()) -> FitCache:
        """One that sees the trials ``train`` and no others."""
        bands = max(map(len, values_of(self.space.dimensions["band"])))
        return FitCache(trials.unlabelled(train), trials.labels[train], splits, bands)


@dataclass(frozen=True)
class Plan:
    studies: list[Study]
    """One for each outer fold, then the final one."""
    shuffles: list[Study]
    """The outer studies again, for each of ``validation.permutations``."""
    proposals: int
    candidates: int
    """At most, for each study, before any fine grid."""
    metadata: TrialMetadata

    def study(self, index: int) -> Study:
        real = len(self.studies)
        return self.studies[index] if index < real else self.shuffles[index - real]

    def describe(self) -> list[str]:
        """A line for the sampler, and one for each key."""
        study = self.studies[0]
        space = study.space
        keys = {"sampler": "every point" if study.exhaustive else space.sampler}
        dimensions = space.dimensions | {
            "features": tuple(dict.fromkeys(f for own in space.features.values() for f in own)),
            "classifier": tuple(space.features),
        }
        for name in filter(dimensions.__contains__, KEYS):
            if isinstance(dimension := dimensions[name], Range):
                keys[name] = f"{dimension.low:g} to {dimension.high:g}"
            else:
                keys[name] = ", ".join(map(_shown, dimension))
        return [f"  {spelling(name)}: {text}" for name, text in keys.items()]


def plan_subject(procedure: Procedure, trials: Trials) -> Plan:
    space, notes = resolve_space(procedure, trials)
    points = _survey(space, procedure, notes)
    exhaustive = space.sampler == "grid" or (space.is_finite and len(points) <= space.budget)
    proposals = len(points) if exhaustive else space.budget
    candidates = proposals * _settings_at_a_point(space)
    if candidates > MAX_CANDIDATES:
        raise SweepError(
            f"search: a study would score {candidates:,} candidates; the limit is "
            f"{MAX_CANDIDATES:,}. Shorten the lists, or lower search.budget."
        )
    if exhaustive:
        distinct = {group for point in points for group in space.groups(point)}
        candidates = sum(len(group.classifiers) for group in distinct)

    overlaps = Overlaps.of(trials)
    splitter, everyone = Splitter(trials, overlaps, procedure.seed), np.arange(len(trials))
    outer = splitter.outer(procedure.validation)
    if left_out := max((len(trials) - len(f.train) - len(f.test) for f in outer), default=0):
        notes.append(
            f"Up to {left_out} trials share samples with an outer fold's test trials, and are "
            "left out of that fold's training."
        )
    allowed = allowed_channels(procedure.search, trials, space.reference)
    comparator_space = replace(
        space, channels=allowed, rank=signal_rank(trials, Channels(allowed, space.reference))
    )
    comparator = {
        "band": (broad_band(procedure.defaults, trials),),
        "window": trials.window,
        **{"delay": 0.0, "mean": "arithmetic", "shrinkage": 0.0, "alpha": 1.0, "method": "csp"},
        "pairs": max(min(_COMPARATOR_PAIRS, comparator_space.rank // 2), 1),
        **{"features": "log-energy", "classifier": "lda"},
    }
    studies = [
        Study(
            index=index,
            fold=fold,
            inner=splitter.inner(fold, procedure.validation.inner),
            space=space,
            seed=procedure.seed,
            selection=procedure.selection,
            comparator=comparator,
            comparator_space=comparator_space,
            exhaustive=exhaustive,
        )
        for index, fold in enumerate([*outer, Fold(FINAL, everyone, everyone[:0])])
    ]
    share_without_overlap = overlaps.share_without_overlap(trials.signals.shape[2] - trials.lead_in)
    metadata = TrialMetadata.of(
        trials,
        notes,
        warnings=early_warnings(trials, space, outer, studies[-1].cache(trials, everyone)),
        average_of=0 if space.reference else trials.average_of,
        not_electrodes=not_electrodes(trials, (*allowed, *space.manual)),
        avoids_eyes=space.channels != allowed,
        share_without_overlap=share_without_overlap.tolist()
        if share_without_overlap.min() < 1
        else None,
    )
    shuffles = list(_shuffles(procedure, trials, overlaps, studies))
    return Plan(studies, shuffles, proposals, candidates, metadata)


def _shuffles(
    procedure: Procedure, trials: Trials, overlaps: Overlaps, real: list[Study]
) -> Iterator[Study]:
    """Folds follow labels, so each shuffle has its own."""
    validation, indices = procedure.validation, count(len(real))
    for number in range(validation.permutations):
        labels = shuffled_labels(trials, overlaps, procedure.seed, number)
        splitter = Splitter(replace(trials, labels=labels), overlaps, procedure.seed)
        for fold in splitter.outer(validation):
            inner = splitter.inner(fold, validation.inner)
            yield replace(real[0], index=next(indices), fold=fold, inner=inner, labels=labels)


def _survey(space: Space, procedure: Procedure, notes: list[str]) -> list[Point]:
    """The space's points, up to the limit. Names each combination that cannot work."""
    points = list(islice(space.points(), MAX_PROPOSALS + 1))
    if len(points) > MAX_PROPOSALS and space.sampler == "grid":
        raise SweepError(
            f"search: the grid has over {MAX_PROPOSALS:,} points before its classifiers, which "
            "is the limit. Shorten the lists, or use the sampler tpe."
        )
    obstacles = [space.obstacle(point) for point in points]
    kinds = {kind for own in space.features.values() for kind in own}
    needs_filters = any(FEATURES[kind].needs_filters for kind in kinds)
    given = procedure.search.given()
    workable = [
        point
        for point, cause in zip(points, obstacles, strict=True)
        if not cause or (not needs_filters and space.groups(point))
    ]
    for key in ("method", "pairs"):
        for cause in _never_workable(key, points, obstacles, workable):
            if not workable or isinstance(given.get(key), tuple):
                raise SweepError(
                    f"search.pairs: {cause}. Lower search.pairs, or allow more channels; "
                    "one channel alone needs features: tangent."
                )
    if "pairs" in given or "cardinality" in given:
        notes += [f"Skipped where {cause}." for cause in dict.fromkeys(obstacles) if cause][:5]
    return points


def _never_workable(
    key: str, points: list[Point], obstacles: list[str | None], workable: list[Point]
) -> Iterator[str]:
    working = {point[key] for point in workable}
    for point, cause in zip(points, obstacles, strict=True):
        if cause and point[key] not in working:
            yield cause


def _settings_at_a_point(space: Space) -> int:
    def size(name: str) -> int:
        dimension = space.dimensions[name]
        return LATTICE if isinstance(dimension, Range) else len(dimension)

    def settings(word: str) -> int:
        own = sum(each.path == word for each in space.own_classifiers)
        return own or math.prod(map(size, CLASSIFIERS[word].hyperparameters()))

    return sum(len(features) * settings(word) for word, features in space.features.items())


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return _shown(value[0]) if len(value) == 1 else f"[{', '.join(map(_shown, value))}]"
    return (
        f"{value:g}"
        if isinstance(value, float)
        else "all"
        if value is None
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )
