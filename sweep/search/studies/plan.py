"""Planning a subject's studies, so that a config that cannot work fails before any worker
starts."""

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
_PLAIN_CSP = {"delay": 0.0, "mean": "arithmetic", "shrinkage": 0.0, "alpha": 1.0, "method": "csp"}
_PLAIN_LDA = {"features": "log-energy", "classifier": "lda"}

Progress = Callable[[float], object]
"""A callback that a long computation calls often, with the share of its work that is done."""


@dataclass(frozen=True, eq=False)
class Study:
    """One seeded search on one training set."""

    index: int
    fold: Fold
    """The outer fold. The final study's fold trains on every trial, and tests none."""
    inner: list[Fold]
    space: Space
    seed: int
    selection: Selection
    comparator: Point
    """The hyperparameters of plain CSP + LDA, which is scored beside the picks."""
    comparator_space: Space
    """The space in which plain CSP + LDA is fitted. Unlike ``space``, it keeps the electrodes
    beside the eyes."""
    exhaustive: bool
    """Whether every combination is tried: under ``grid``, or if ``search.budget`` covers all."""
    labels: Indices | None = None
    """Shuffled labels that replace the trials' own in a permutation test; otherwise None."""

    def relabelled(self, trials: Trials) -> Trials:
        return trials if self.labels is None else replace(trials, labels=self.labels)

    @property
    def can_be_sliced(self) -> bool:
        """Whether all proposals are known in advance, so that workers can share the study."""
        return self.exhaustive or self.space.sampler == "random"

    def cache(self, trials: Trials, train: Indices, splits: Sequence[Indices] = ()) -> FitCache:
        """Return a new cache of fitted steps that can see only the trials ``train``. ``splits``
        holds each inner fold's training trials, as positions in ``train``."""
        bands = max(map(len, values_of(self.space.dimensions["band"])))
        return FitCache(trials.unlabelled(train), trials.labels[train], splits, bands)


@dataclass(frozen=True)
class Plan:
    studies: list[Study]
    """A study for each outer fold, then the final study on all trials."""
    shuffles: list[Study]
    """The permutation test's studies: one for each outer fold, for each shuffle of the labels."""
    proposals: int
    candidates: int
    """The most candidates that a study scores, not counting those that ``coarse_to_fine`` adds."""
    metadata: TrialMetadata

    def study(self, index: int) -> Study:
        return (*self.studies, *self.shuffles)[index]

    def describe(self) -> list[str]:
        """Return lines for the terminal: the sampler, and then the values of each searched key."""
        study = self.studies[0]
        space = study.space
        keys = {"sampler": "every point" if study.exhaustive else space.sampler}
        choices = {"features": space.feature_kinds, "classifier": tuple(space.features)}
        dimensions = space.dimensions | choices
        for name in filter(dimensions.__contains__, KEYS):
            if isinstance(dimension := dimensions[name], Range):
                keys[name] = f"{dimension.low:g} to {dimension.high:g}"
            else:
                keys[name] = ", ".join(map(_shown, dimension))
        return [f"  {spelling(name)}: {text}" for name, text in keys.items()]


def plan_subject(procedure: Procedure, trials: Trials) -> Plan:
    """Plan a subject's studies: one for each outer fold, the final one, and any of shuffled labels.

    The plan holds their folds and search space, and the warnings that are known already. Nothing is
    searched yet. Raise ``SweepError`` if the config cannot work on these trials.
    """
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
    rank = signal_rank(trials, Channels(allowed, space.reference))
    comparator: Point = {"band": (broad_band(procedure.defaults, trials),), "window": trials.window}
    comparator |= _PLAIN_CSP | {"pairs": max(min(_COMPARATOR_PAIRS, rank // 2), 1)} | _PLAIN_LDA
    studies = [
        Study(
            index=index,
            fold=fold,
            inner=splitter.inner(fold, procedure.validation.inner),
            space=space,
            seed=procedure.seed,
            selection=procedure.selection,
            comparator=comparator,
            comparator_space=replace(space, channels=allowed, rank=rank),
            exhaustive=exhaustive,
        )
        for index, fold in enumerate([*outer, Fold(FINAL, everyone, everyone[:0])])
    ]
    shares = overlaps.share_without_overlap(trials.signals.shape[2] - trials.lead_in)
    metadata = TrialMetadata.of(
        trials,
        notes,
        warnings=list(early_warnings(trials, space, outer, studies[-1].cache(trials, everyone))),
        average_of=0 if space.reference else trials.average_of,
        not_electrodes=not_electrodes(trials, (*allowed, *space.manual)),
        avoids_eyes=space.channels != allowed,
        share_without_overlap=shares.tolist() if shares.min() < 1 else None,
    )
    shuffles = list(_shuffles(procedure, trials, overlaps, studies))
    return Plan(studies, shuffles, proposals, candidates, metadata)


def _shuffles(
    procedure: Procedure, trials: Trials, overlaps: Overlaps, real: list[Study]
) -> Iterator[Study]:
    """Yield the permutation test's studies: one for each outer fold of each shuffle of the labels.
    They copy the settings of the ``real`` studies, and are numbered after them."""
    validation, indices = procedure.validation, count(len(real))
    for number in range(validation.permutations):
        labels = shuffled_labels(trials, overlaps, procedure.seed, number)
        splitter = Splitter(replace(trials, labels=labels), overlaps, procedure.seed)
        for fold in splitter.outer(validation):
            inner = splitter.inner(fold, validation.inner)
            yield replace(real[0], index=next(indices), fold=fold, inner=inner, labels=labels)


def _survey(space: Space, procedure: Procedure, notes: list[str]) -> list[Point]:
    """List the space's combinations of hyperparameters, stopping just past the limit for a grid.

    Raise ``SweepError`` if a grid is too large, or if a requested method or number of filters can
    never work. Other combinations that will be skipped may get a sentence in ``notes``.
    """
    points = list(islice(space.points(), MAX_PROPOSALS + 1))
    if len(points) > MAX_PROPOSALS and space.sampler == "grid":
        raise SweepError(
            f"search: the grid has over {MAX_PROPOSALS:,} points before its classifiers, which "
            "is the limit. Shorten the lists, or use the sampler tpe."
        )
    obstacles = [space.obstacle(point) for point in points]
    needs_filters = any(FEATURES[kind].needs_filters for kind in space.feature_kinds)
    given = procedure.search.given()
    workable = [
        point
        for point, cause in zip(points, obstacles, strict=True)
        if not cause or (not needs_filters and space.groups(point))
    ]
    for key in ("method", "pairs"):
        working = {point[key] for point in workable}
        is_required = not workable or isinstance(given.get(key), tuple)
        for point, cause in zip(points, obstacles, strict=True):
            if is_required and cause and point[key] not in working:
                raise SweepError(
                    f"search.pairs: {cause}. Lower search.pairs, or allow more channels; "
                    "one channel alone needs features: tangent."
                )
    if "pairs" in given or "cardinality" in given:
        notes += [f"Skipped where {cause}." for cause in dict.fromkeys(obstacles) if cause][:5]
    return points


def _settings_at_a_point(space: Space) -> int:
    def size(name: str) -> int:
        dimension = space.dimensions[name]
        return LATTICE if isinstance(dimension, Range) else len(dimension)

    def settings(word: str) -> int:
        imported = sum(model.path == word for model in space.own_classifiers)
        return imported or math.prod(map(size, CLASSIFIERS[word].hyperparameters()))

    return sum(len(features) * settings(word) for word, features in space.features.items())


def _shown(value: object) -> str:
    """Write a key's value as a config would."""
    if isinstance(value, tuple):
        return _shown(value[0]) if len(value) == 1 else f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "all" if value is None else str(value)
