"""One subject's search space: which keys apply where, and the candidates at each point."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from sweep.config.search import Range
from sweep.search.candidate import CandidateGroup, Proposal
from sweep.steps.classifiers import Setting
from sweep.steps.spatial import RANKED

Dimension = tuple[Any, ...] | Range
Point = dict[str, Any]

KEYS = (
    *("band", "window", "delay", "mean", "shrinkage", "alpha", "mixing", "method", "electrodes"),
    *("sparsity", "cardinality", "penalty", "refit", "pairs", "C", "gamma"),
)
"""In the order chosen: costly stages first, so that neighbours in a grid share them."""

WHOLE_KEYS = ("cardinality", "pairs")
"""Those whose ranges hold whole numbers."""

LATTICE = 7
"""A range of C or γ without steps gives each proposal this many values, evenly spaced. The
sampler proposes where the lattice lies."""

_WIDEST_DEFAULT_TANGENT = 64
"""Channels. A tangent vector grows with their square, and an SVM stores one for each trial."""

_FINE_STEPS = (-0.5, -0.25, 0.0, 0.25, 0.5)


@dataclass(frozen=True)
class Space:
    sampler: str
    budget: int
    dimensions: dict[str, Dimension]
    """Each of ``KEYS`` that is searched. ``sparsity`` says what sets ``ssp``'s."""
    features: tuple[str, ...]
    src_features: tuple[str, ...]
    classifiers: tuple[str, ...]
    channels: tuple[int, ...]
    """Those that a method may choose from."""
    manual: tuple[int, ...]
    rank: int
    causal: bool = True
    coarse_to_fine: bool = False
    elbow: tuple[int, ...] = ()
    """The cardinalities among which the elbow chooses; empty for cross-validation."""
    compact: int | None = None
    """The default space's shared electrodes: for ``csp`` alone, and this many at least once."""

    @property
    def is_finite(self) -> bool:
        return not any(isinstance(each, Range) for each in self.dimensions.values())

    def dimension(self, key: str, point: Point) -> Dimension | None:
        """What ``key`` may be, given the keys before it; None where it does not apply."""
        method = point.get("method")
        by_penalty = point.get("sparsity") == "lambda"
        applies = {
            "mixing": point.get("alpha", 1) < 1,
            "electrodes": method == "csp" if self.compact else method != "manual",
            "sparsity": method == "ssp",
            "cardinality": method not in ("csp", "manual") and not by_penalty,
            "penalty": by_penalty,
            "refit": method == "ssp",
        }
        dimension = self.dimensions.get(key) if applies.get(key, True) else None
        if key in ("C", "gamma"):
            return Range(low=0, high=1) if isinstance(dimension, Range) else None
        return dimension

    def draw(self, choose: Callable[[str, Dimension], Any]) -> Point:
        point: Point = {}
        for key in KEYS:
            if (dimension := self.dimension(key, point)) is not None:
                point[key] = choose(key, dimension)
        return point

    def points(self, point: Point | None = None, depth: int = 0) -> Iterator[Point]:
        """Every point; a range stands for its two ends."""
        point = point or {}
        if depth == len(KEYS):
            yield point
        elif (dimension := self.dimension(KEYS[depth], point)) is None:
            yield from self.points(point, depth + 1)
        else:
            for value in values_of(dimension):
                yield from self.points(point | {KEYS[depth]: value}, depth + 1)

    def batches(self, point: Point) -> list[CandidateGroup]:
        """Every kind of feature and every classifier setting that can work at a point."""
        batches = [
            CandidateGroup(self._proposal(point, features), self._settings(classifier, point))
            for classifier in self.classifiers
            for features in (self.src_features if classifier == "src" else self.features)
            if not (features == "tangent" and self._is_too_wide_for_tangent(point))
        ]
        if self.obstacle(point):
            return [batch for batch in batches if batch.proposal.pairs is None]
        return batches

    def obstacle(self, point: Point) -> str | None:
        """Why a point's filters cannot all exist."""
        lags = 2 if point["delay"] else 1
        limits = {f"the signals' rank is {self.rank}": self.rank * lags}
        if point["method"] == "manual":
            limits = {f"search.manual has {len(self.manual)} channels": len(self.manual) * lags}
        if electrodes := point.get("electrodes"):
            limits[f"search.electrodes is {electrodes}"] = electrodes * lags
        if point["method"] in RANKED:
            cardinality = point.get("cardinality") or self.elbow[-1]
            limits[f"{point['method']} keeps {cardinality:g} channels"] = cardinality
        for cause, most in limits.items():
            if 2 * point["pairs"] > most:
                return f"pairs {point['pairs']:g} means {2 * point['pairs']:g} filters, but {cause}"
        return None

    def finer(self, coarse: Sequence[Setting], best: Setting) -> tuple[Setting, ...]:
        """Shin's fine grid: quarter steps, to halfway from the best setting to its neighbours."""

        def around(key: str) -> list[Any]:
            centre = getattr(best, key)
            values = sorted({getattr(setting, key) for setting in coarse})
            if len(values) == 1:
                return [centre]
            step = (values[-1] / values[0]) ** (1 / (len(values) - 1))
            near = (
                float(f"{centre * step**power:.12g}") if power else centre for power in _FINE_STEPS
            )
            return [value for value in near if values[0] <= value <= values[-1]]

        grid = (Setting(best.classifier, *pair) for pair in product(around("C"), around("gamma")))
        return tuple(setting for setting in grid if setting not in coarse)

    def _is_too_wide_for_tangent(self, point: Point) -> bool:
        uses_all = point["method"] == "csp" and not point.get("electrodes")
        return bool(self.compact) and uses_all and len(self.channels) > _WIDEST_DEFAULT_TANGENT

    def _proposal(self, point: Point, features: str) -> Proposal:
        keys = {key: value for key, value in point.items() if key not in ("sparsity", "C", "gamma")}
        proposal = Proposal(**keys, features=features)
        rows = (proposal.electrodes or len(self.channels)) * (2 if proposal.delay else 1)
        if (proposal.cardinality or 0) > rows:
            proposal = replace(proposal, cardinality=rows)
        if features == "tangent" and proposal.method in ("csp", "manual", "r2"):
            proposal = replace(proposal, pairs=None)  # it takes the channels, not the filters
            if proposal.electrodes is None:
                proposal = replace(proposal, alpha=1.0, mixing=None)
        return proposal

    def _settings(self, classifier: str, point: Point) -> tuple[Setting, ...]:
        def values(key: str) -> Sequence[float | None]:
            dimension = self.dimensions[key]
            if not isinstance(dimension, Range):
                return dimension
            places = (np.arange(LATTICE) + point[key]) / LATTICE
            low, high = dimension.low, dimension.high
            spaced = low * (high / low) ** places if dimension.log else low + (high - low) * places
            return list(dict.fromkeys(float(f"{value:.6g}") for value in spaced))

        costs = values("C") if classifier.startswith("svm") else [None]
        gammas = values("gamma") if classifier == "svm-rbf" else [None]
        return tuple(Setting(classifier, cost, gamma) for gamma in gammas for cost in costs)


def values_of(dimension: Dimension) -> tuple[Any, ...]:
    return (dimension.low, dimension.high) if isinstance(dimension, Range) else dimension
