"""Everything that can be settled, and refused, before any worker starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sweep.config.schema import Config, Selection
from sweep.config.search import MAX_CANDIDATES, MAX_PROPOSALS, Range
from sweep.runtime.errors import SweepError
from sweep.search.candidate import Candidate, Proposal
from sweep.search.folds import Fold, Splitter
from sweep.search.resolve import broad_band, resolve_space
from sweep.search.space import LATTICE, Point, Space
from sweep.steps.classifiers import Setting
from sweep.steps.trials import Trials

FINAL = "final"
_REFERENCE_PAIRS = 3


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
    reference: Candidate
    exhaustive: bool
    """Whether it tries every point: a grid, or a budget that covers the space."""

    @property
    def can_be_sliced(self) -> bool:
        """Whether its proposals are known before any is scored."""
        return self.exhaustive or self.space.sampler == "random"


@dataclass(frozen=True)
class Plan:
    studies: list[Study]
    """One for each outer fold, then the final one."""
    proposals: int
    candidates: int
    """At most, for each study, before any fine grid."""
    notes: list[str]

    def describe(self) -> list[str]:
        """A line for the sampler, and one for each key."""
        study = self.studies[0]
        space = study.space
        keys = {"sampler": "every point" if study.exhaustive else space.sampler}
        dimensions = space.dimensions | {
            "features": space.features,
            "classifier": space.classifiers,
        }
        for key, dimension in dimensions.items():
            if isinstance(dimension, Range):
                keys[key] = f"{dimension.low:g} to {dimension.high:g}"
            elif key != "sparsity":
                keys[key] = ", ".join(map(_shown, dimension))
        return [f"  {key.replace('penalty', 'lambda')}: {text}" for key, text in keys.items()]


def plan_subject(config: Config, trials: Trials) -> Plan:
    space, notes = resolve_space(config, trials)
    points = _survey(space, config, notes)
    exhaustive = space.sampler == "grid" or (space.is_finite and len(points) <= space.budget)
    proposals = len(points) if exhaustive else space.budget
    candidates = proposals * _settings_at_a_point(space)
    if candidates > MAX_CANDIDATES:
        raise SweepError(
            f"search: a study would score {candidates:,} candidates; the limit is "
            f"{MAX_CANDIDATES:,}. Shorten the lists, or lower search.budget."
        )
    if exhaustive:
        distinct = {batch for point in points for batch in space.batches(point)}
        candidates = sum(len(batch.settings) for batch in distinct)

    splitter, everyone = Splitter(trials, config.seed), np.arange(len(trials))
    outer = splitter.outer(config.validation)
    if left_out := max((len(trials) - len(f.train) - len(f.test) for f in outer), default=0):
        notes.append(
            f"Up to {left_out} trials share samples with an outer fold's test trials, and are "
            "left out of that fold's training."
        )
    pairs = max(min(_REFERENCE_PAIRS, space.rank // 2), 1)
    reference = Candidate(
        Proposal((broad_band(trials),), trials.window, "csp", pairs=pairs), Setting("lda")
    )
    studies = [
        Study(
            index=index,
            fold=fold,
            inner=splitter.inner(fold, config.validation.inner),
            space=space,
            seed=config.seed,
            selection=config.selection,
            reference=reference,
            exhaustive=exhaustive,
        )
        for index, fold in enumerate([*outer, Fold(FINAL, everyone, everyone[:0])])
    ]
    return Plan(studies, proposals, candidates, notes)


def _survey(space: Space, config: Config, notes: list[str]) -> list[Point]:
    """The space's points, up to the limit. Names each combination that cannot work."""
    points = list(islice(space.points(), MAX_PROPOSALS + 1))
    if len(points) > MAX_PROPOSALS and space.sampler == "grid":
        raise SweepError(
            f"search: the grid has over {MAX_PROPOSALS:,} points before its classifiers, which "
            "is the limit. Shorten the lists, or use the sampler tpe."
        )
    obstacles = [space.obstacle(point) for point in points]
    workable = [
        point
        for point, cause in zip(points, obstacles, strict=True)
        if not cause or (space.features == ("tangent",) and space.batches(point))  # no filters
    ]
    for key in ("method", "pairs"):
        for cause in _never_workable(key, points, obstacles, workable):
            if not workable or isinstance(getattr(config.search, key), tuple):
                raise SweepError(
                    f"search.pairs: {cause}. Lower search.pairs, or allow more channels; "
                    "one channel alone needs features: tangent."
                )
    if config.search.pairs or config.search.cardinality:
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
    def size(key: str) -> int:
        dimension = space.dimensions.get(key, ())
        return LATTICE if isinstance(dimension, Range) else len(dimension)

    settings = {"svm-rbf": size("C") * size("gamma"), "svm-linear": size("C")}
    return sum(
        settings.get(name, 1) * len(space.src_features if name == "src" else space.features)
        for name in space.classifiers
    )


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return _shown(value[0]) if len(value) == 1 else f"[{', '.join(map(_shown, value))}]"
    return (
        f"{value:g}" if isinstance(value, float) else "all" if value is None else str(value).lower()
    )
