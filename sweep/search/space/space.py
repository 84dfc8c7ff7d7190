"""One subject's search space: which hyperparameters apply when, and the candidates they give."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, product
from typing import Any

import numpy as np

from sweep.config.search import Range
from sweep.runtime.signal import Band
from sweep.search.space.candidate import Bands, Candidate, CandidateGroup, is_by_elbow
from sweep.steps.band_pass import BandPass
from sweep.steps.classifiers.base import Classifier
from sweep.steps.classifiers.scikit_learn import ScikitLearn
from sweep.steps.contrasts import SharedElectrodes
from sweep.steps.methods import ChannelRanking, Csp, Elbow, Manual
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
"""The order in which hyperparameters are chosen. Those of costly steps come first, so that
successive candidates of a grid can reuse those steps' cached results."""

LATTICE = 7
"""How many evenly spaced values of a classifier's range, such as C's, are tried with each proposal.
The sampler chooses only the offset that shifts them all."""

_FINE_STEPS = (-0.5, -0.25, 0.0, 0.25, 0.5)


@dataclass(frozen=True)
class Space:
    sampler: str
    budget: int
    dimensions: dict[str, Dimension]
    """The values or the range to search, by hyperparameter name. The extra entry ``sparsity`` says
    whether ``ssp`` filters are made sparse by a cardinality or by a penalty λ."""
    features: dict[str, tuple[str, ...]]
    """By classifier name, the kinds of feature that it is tried with for every proposal."""
    channels: tuple[int, ...]
    """The indices of the channels that a method may choose from."""
    manual: tuple[int, ...]
    rank: int
    window: tuple[float, float]
    """The trials' whole window, in seconds from the marker."""
    notch: Notch = field(default_factory=Notch)
    reference: tuple[int, ...] = ()
    rejects: bool = False
    scoring: str = "accuracy"
    causal: bool = True
    coarse_to_fine: bool = False
    elbow: tuple[int, ...] = ()
    """The cardinalities among which the elbow rule finds where more channels stop improving the
    filters. Empty if cross-validation chooses the cardinality."""
    compact_size: int | None = None
    """``selection.max_electrodes``, if the search may choose both the method and the number of
    electrodes; otherwise None. When set, only ``csp`` is tried on a shared subset of electrodes."""
    widest_tangent: int | None = None
    """The most electrodes that a tangent vector may be made of, in the default space only."""
    own_classifiers: tuple[ScikitLearn, ...] = ()

    @property
    def is_finite(self) -> bool:
        return not any(isinstance(values, Range) for values in self.dimensions.values())

    @cached_property
    def span(self) -> Band:
        """The band from the lowest frequency that is searched to the highest, in Hz."""
        edges = [edge for bank in values_of(self.dimensions["band"]) for b in bank for edge in b]
        return min(edges), max(edges)

    @property
    def feature_kinds(self) -> tuple[str, ...]:
        """The kinds of feature that at least one classifier takes."""
        return tuple(dict.fromkeys(chain.from_iterable(self.features.values())))

    @property
    def _weighting(self) -> Point:
        return {"balanced": self.scoring != "accuracy"}

    def dimension(self, name: str, point: Point) -> Dimension | None:
        """Return the values that the hyperparameter ``name`` may take, given those already chosen
        in ``point``; None if it does not apply. A classifier's range gives an offset from 0 to
        1."""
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
        """Return a value for each hyperparameter that applies, from ``choose(name, values)``."""
        point: Point = {}
        for name in _ORDER:
            if (dimension := self.dimension(name, point)) is not None:
                point[name] = choose(name, dimension)
        return point

    def points(self, point: Point | None = None, depth: int = 0) -> Iterator[Point]:
        """Yield every combination of hyperparameters; a range contributes only its two ends.
        ``point`` and ``depth`` serve the recursion: the values so far, and the next one's
        position."""
        point = point or {}
        if depth == len(_ORDER):
            yield point
        elif (dimension := self.dimension(_ORDER[depth], point)) is None:
            yield from self.points(point, depth + 1)
        else:
            for value in values_of(dimension):
                yield from self.points(point | {_ORDER[depth]: value}, depth + 1)

    def groups(self, point: Point) -> list[CandidateGroup]:
        """Return the feasible candidates with the hyperparameters ``point``, in one group for each
        kind of feature and classifier."""
        proposals = {kind: self._proposal(point, kind) for kind in self.feature_kinds}
        bands = {kind: self.bands(proposal) for kind, proposal in proposals.items() if proposal}
        return [
            CandidateGroup(proposal, bands[kind], settings)
            for word, kinds in self.features.items()
            for kind in kinds
            if (proposal := proposals[kind])
            for settings in self._grouped_settings(word, point)
        ]

    def candidate(self, keys: Point) -> Candidate:
        """Build the steps and the classifier that a candidate's hyperparameters name."""
        if kind := CLASSIFIERS.get(keys["classifier"]):
            return Candidate(self.bands(keys), kind.of(keys | self._weighting))
        named = (model for model in self.own_classifiers if model.setting().items() <= keys.items())
        return Candidate(self.bands(keys), replace(next(named), **self._weighting))

    def bands(self, proposal: Point) -> Bands:
        """Build the steps from raw trials to features, for each band of the proposal's filter
        bank."""
        method: Any = METHODS[proposal["method"]].of(proposal)
        allowed = self.manual if isinstance(method, Manual) else self.channels
        first = Channels(allowed, self.reference), self.notch
        if is_by_elbow(proposal):
            method = Elbow(method, self.elbow, proposal["band"])
        values = proposal | {"bank": proposal["band"], "causal": self.causal}
        _, *learnt = (k for k in COMMON if k is not SharedElectrodes or proposal.get("electrodes"))
        later = (*(kind.of(values) for kind in learnt), method, FEATURES[proposal["features"]]())
        if self.rejects:
            later = (Rejection(self.span, self.window), *later)
        return tuple(
            (*first, BandPass.of(values | {"band": band}), *later) for band in proposal["band"]
        )

    def obstacle(self, point: Point) -> str | None:
        """Return why the hyperparameters ``point`` ask for more filters than their channels allow,
        as a phrase for the user; None if they do not."""
        lags, method = 2 if point["delay"] else 1, METHODS[point["method"]]
        limits = {f"the signals' rank is {self.rank}": self.rank * lags}
        if method is Manual:
            limits = {f"search.manual has {len(self.manual)} channels": len(self.manual) * lags}
        if electrodes := point.get("electrodes"):
            limits[f"search.electrodes is {electrodes}"] = electrodes * lags
        if issubclass(method, ChannelRanking):
            cardinality = point.get("cardinality") or self.elbow[-1]
            limits[f"{method.word} keeps {cardinality:g} channels"] = cardinality
        for cause, most in limits.items():
            if 2 * point["pairs"] > most:
                return f"pairs {point['pairs']:g} means {2 * point['pairs']:g} filters, but {cause}"
        return None

    def _proposal(self, point: Point, features: str) -> Point | None:
        """Return the hyperparameters in ``point`` that affect this kind of ``features``, without
        the classifier's. Return None if the channels are too few or too many for those features."""
        proposal = {
            name: value
            for name, value in point.items()
            if name in KEYS and name not in CLASSIFIER_KEYS and value is not None
        }
        width = point.get("electrodes") or len(self.channels)
        if "cardinality" in proposal:
            rows = 2 * width if point["delay"] else width
            proposal["cardinality"] = min(point["cardinality"], rows)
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
        """Return the settings to try for the classifier named ``word``, in groups that are scored
        together. Each setting of a user's own classifier stands alone, so that it fails alone."""
        if word in CLASSIFIERS:
            return [self._settings(CLASSIFIERS[word], point)]
        models = (model for model in self.own_classifiers if model.path == word)
        return [(replace(model, **self._weighting),) for model in models]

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

        grid = _grid({name: values(name) for name in reversed(kind.hyperparameters())})
        return tuple(kind.of(keys | self._weighting) for keys in grid)


def finer(coarse: Sequence[Classifier], best: Classifier) -> tuple[Classifier, ...]:
    """Return the new settings of Shin et al.'s fine grid: those ¼ and ½ of the ``coarse`` grid's
    logarithmic step to either side of ``best``, within that grid's range."""

    def around(name: str) -> list[Any]:
        centre = getattr(best, name)
        values = sorted({getattr(setting, name) for setting in coarse})
        if len(values) == 1:
            return [centre]
        step = (values[-1] / values[0]) ** (1 / (len(values) - 1))
        near = (float(f"{centre * step**power:.12g}") if power else centre for power in _FINE_STEPS)
        return [value for value in near if values[0] <= value <= values[-1]]

    near = {name: around(name) for name, key in best.hyperparameters().items() if key.coarse}
    grid = (replace(best, **keys) for keys in _grid(near))
    return tuple(setting for setting in grid if setting not in coarse)


def _grid(values: Mapping[str, Sequence[Any]]) -> list[Point]:
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]


def is_whole(name: str) -> bool:
    return KEYS[name].kind is Count


def values_of(dimension: Dimension) -> tuple[Any, ...]:
    """Return a key's listed values, or the two ends of its range."""
    return (dimension.low, dimension.high) if isinstance(dimension, Range) else dimension
