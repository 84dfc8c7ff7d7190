"""One subject's search space: which keys apply where, and the candidates at each point."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from sweep.config.search import Range
from sweep.runtime.signal import Band
from sweep.search.space.candidate import Bands, Candidate, CandidateGroup, is_by_elbow
from sweep.steps.band_pass import BandPass
from sweep.steps.classifiers.base import Classifier
from sweep.steps.classifiers.scikit_learn import ScikitLearn
from sweep.steps.contrasts import SharedElectrodes
from sweep.steps.methods import Csp, Elbow, Manual, Ranking
from sweep.steps.preprocessing import Channels, Notch
from sweep.steps.rejection import Rejection
from sweep.steps.step import Count, Point
from sweep.steps.table import (
    CLASSIFIER_KEYS,
    CLASSIFIERS,
    COMMON,
    COMMON_KEYS,
    FEATURES,
    KEYS,
    METHOD_KEYS,
    METHODS,
)

Dimension = tuple[Any, ...] | Range

_ORDER = (
    *(name for name in COMMON_KEYS if name != "electrodes"),
    *("method", "electrodes", "sparsity"),
    *sorted(METHOD_KEYS, key=lambda name: name == "pairs"),
    *CLASSIFIER_KEYS,
)
"""In which keys are chosen: the costly first, so that neighbours in a grid share their steps."""

LATTICE = 7
"""A classifier's range without steps gives each proposal this many values, evenly spaced. The
sampler proposes where the lattice lies."""

_FINE_STEPS = (-0.5, -0.25, 0.0, 0.25, 0.5)


@dataclass(frozen=True)
class Space:
    sampler: str
    budget: int
    dimensions: dict[str, Dimension]
    """Each key that is searched. ``sparsity`` says which of cardinality and λ sets ``ssp``'s."""
    features: dict[str, tuple[str, ...]]
    """For each classifier. All of these are tried at every point."""
    channels: tuple[int, ...]
    """Those that a method may choose from."""
    manual: tuple[int, ...]
    rank: int
    window: tuple[float, float]
    """The whole of the trials'."""
    notch: Notch = field(default_factory=Notch)
    reference: tuple[int, ...] = ()
    rejects: bool = False
    scoring: str = "accuracy"
    causal: bool = True
    coarse_to_fine: bool = False
    elbow: tuple[int, ...] = ()
    """The cardinalities among which the elbow chooses; empty for cross-validation."""
    compact_size: int | None = None
    """Of the default space, whose shared sets are for ``csp`` alone, and one of this size."""
    widest_tangent: int | None = None
    """Of the default space: the most electrodes that a tangent vector may be made of."""
    own_classifiers: tuple[ScikitLearn, ...] = ()

    @property
    def is_finite(self) -> bool:
        return not any(isinstance(each, Range) for each in self.dimensions.values())

    @cached_property
    def span(self) -> Band:
        """From the lowest frequency that is searched to the highest."""
        edges = [edge for bank in values_of(self.dimensions["band"]) for b in bank for edge in b]
        return min(edges), max(edges)

    @property
    def _weighting(self) -> Point:
        return {"balanced": self.scoring != "accuracy"}

    def dimension(self, name: str, point: Point) -> Dimension | None:
        """What a key may be, given the keys before it; None where it does not apply."""
        dimension = self.dimensions.get(name)
        if name in CLASSIFIER_KEYS:
            return Range(low=0, high=1) if isinstance(dimension, Range) else None
        if "method" not in point:
            return dimension if KEYS[name].when(point) else None
        method = METHODS[point["method"]]
        if name == "electrodes":
            applies = method is Csp if self.compact_size else method is not Manual
        elif name == "sparsity":
            applies = "penalty" in method.hyperparameters()
        else:
            applies = name in method.hyperparameters() and KEYS[name].when(point)
        return dimension if applies else None

    def draw(self, choose: Callable[[str, Dimension], Any]) -> Point:
        point: Point = {}
        for name in _ORDER:
            if (dimension := self.dimension(name, point)) is not None:
                point[name] = choose(name, dimension)
        return point

    def points(self, point: Point | None = None, depth: int = 0) -> Iterator[Point]:
        """Every point; a range stands for its two ends."""
        point = point or {}
        if depth == len(_ORDER):
            yield point
        elif (dimension := self.dimension(_ORDER[depth], point)) is None:
            yield from self.points(point, depth + 1)
        else:
            for value in values_of(dimension):
                yield from self.points(point | {_ORDER[depth]: value}, depth + 1)

    def groups(self, point: Point) -> list[CandidateGroup]:
        """Every kind of feature and every classifier setting that can work at a point."""
        kinds = {kind for own in self.features.values() for kind in own}
        proposals = {kind: each for kind in kinds if (each := self._proposal(point, kind))}
        bands = {kind: self.bands(proposal) for kind, proposal in proposals.items()}
        return [
            CandidateGroup(proposals[kind], bands[kind], settings)
            for word, own in self.features.items()
            for kind in own
            if kind in proposals
            for settings in self._grouped_settings(word, point)
        ]

    def candidate(self, keys: Point) -> Candidate:
        if keys["classifier"] in CLASSIFIERS:
            classifier = CLASSIFIERS[keys["classifier"]].of(keys | self._weighting)
        else:
            named = (
                each for each in self.own_classifiers if each.setting().items() <= keys.items()
            )
            classifier = replace(next(named), **self._weighting)
        return Candidate(self.bands(keys), classifier)

    def bands(self, proposal: Point) -> Bands:
        method: Any = METHODS[proposal["method"]].of(proposal)
        channels = Channels(
            self.manual if isinstance(method, Manual) else self.channels, self.reference
        )
        if is_by_elbow(proposal):
            method = Elbow(method, self.elbow, proposal["band"])
        values = proposal | {"bank": proposal["band"], "causal": self.causal}
        _, *learnt = (k for k in COMMON if k is not SharedElectrodes or proposal.get("electrodes"))
        later = (*(kind.of(values) for kind in learnt), method, FEATURES[proposal["features"]]())
        if self.rejects:
            later = (Rejection(self.span, self.window), *later)
        return tuple(
            (channels, self.notch, BandPass.of(values | {"band": band}), *later)
            for band in proposal["band"]
        )

    def obstacle(self, point: Point) -> str | None:
        """Why a point's filters cannot all exist."""
        lags, method = 2 if point["delay"] else 1, METHODS[point["method"]]
        limits = {f"the signals' rank is {self.rank}": self.rank * lags}
        if method is Manual:
            limits = {f"search.manual has {len(self.manual)} channels": len(self.manual) * lags}
        if electrodes := point.get("electrodes"):
            limits[f"search.electrodes is {electrodes}"] = electrodes * lags
        if issubclass(method, Ranking):
            cardinality = point.get("cardinality") or self.elbow[-1]
            limits[f"{method.word} keeps {cardinality:g} channels"] = cardinality
        for cause, most in limits.items():
            if 2 * point["pairs"] > most:
                return f"pairs {point['pairs']:g} means {2 * point['pairs']:g} filters, but {cause}"
        return None

    def _proposal(self, point: Point, features: str) -> Point | None:
        """The keys that matter with these features, or None where they cannot work."""
        proposal = {
            name: value
            for name, value in point.items()
            if name in KEYS and name not in CLASSIFIER_KEYS and value is not None
        }
        width = point.get("electrodes") or len(self.channels)
        if "cardinality" in proposal:
            proposal["cardinality"] = min(
                point["cardinality"], width * (2 if point["delay"] else 1)
            )
        method = METHODS[point["method"]]
        if method.chooses_by_filters and "cardinality" in proposal:
            width = min(width, 2 * point["pairs"] * proposal["cardinality"])
        if not FEATURES[features].needs_filters and width > (self.widest_tangent or width):
            return None
        if FEATURES[features].needs_filters or method.chooses_by_filters:
            return None if self.obstacle(point) else proposal | {"features": features}
        del proposal["pairs"]
        if "electrodes" not in proposal:
            proposal["alpha"] = 1.0
            proposal.pop("mixing", None)
        return proposal | {"features": features}

    def _grouped_settings(self, word: str, point: Point) -> list[tuple[Classifier, ...]]:
        """Those of a user's classifier stand alone, so that one may fail without the others."""
        if word in CLASSIFIERS:
            return [self._settings(CLASSIFIERS[word], point)]
        own = (each for each in self.own_classifiers if each.path == word)
        return [(replace(each, **self._weighting),) for each in own]

    def _settings(self, kind: type[Classifier], point: Point) -> tuple[Classifier, ...]:
        def values(name: str) -> Sequence[Any]:
            dimension = self.dimensions[name]
            if not isinstance(dimension, Range):
                return dimension
            places = (np.arange(LATTICE) + point[name]) / LATTICE
            low, high = dimension.low, dimension.high
            spaced = low * (high / low) ** places if dimension.log else low + (high - low) * places
            tidy = round if is_whole(name) else lambda value: float(f"{value:.6g}")
            return list(dict.fromkeys(map(tidy, spaced)))

        names = list(kind.hyperparameters())[::-1]
        return tuple(
            kind.of(dict(zip(names, each, strict=True)) | self._weighting)
            for each in product(*map(values, names))
        )


def finer(coarse: Sequence[Classifier], best: Classifier) -> tuple[Classifier, ...]:
    """Shin's fine grid: quarter steps, to halfway from the best setting to its neighbours."""

    def around(name: str) -> list[Any]:
        centre = getattr(best, name)
        values = sorted({getattr(setting, name) for setting in coarse})
        if len(values) == 1:
            return [centre]
        step = (values[-1] / values[0]) ** (1 / (len(values) - 1))
        near = (float(f"{centre * step**power:.12g}") if power else centre for power in _FINE_STEPS)
        return [value for value in near if values[0] <= value <= values[-1]]

    names = [name for name, key in best.hyperparameters().items() if key.coarse]
    grid = (
        replace(best, **dict(zip(names, each, strict=True)))
        for each in product(*map(around, names))
    )
    return tuple(setting for setting in grid if setting not in coarse)


def is_whole(name: str) -> bool:
    return KEYS[name].kind is Count


def values_of(dimension: Dimension) -> tuple[Any, ...]:
    return (dimension.low, dimension.high) if isinstance(dimension, Range) else dimension
