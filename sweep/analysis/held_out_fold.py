"""One outer fold as an experiment sees it: decoders to compare, and trials that they never saw."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from sweep.analysis.curves import ERROR, Curve, CurvePoint
from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.core import DecoderCore
from sweep.runtime.probability import (
    fitted_inverse_temperature,
)
from sweep.runtime.vote import class_scores
from sweep.search.fitting.refitting import decoder_margins, fitted, refit_decoder
from sweep.search.fitting.scoring import NUMERICAL_FAULTS
from sweep.search.picks import members_of_picks
from sweep.search.ranking import rank
from sweep.search.results import GroupResult, SubjectResult
from sweep.search.space.space import Space
from sweep.search.studies.plan import Study
from sweep.steps.features import BandFeatures
from sweep.steps.step import Point
from sweep.steps.table import FEATURES
from sweep.trials import Trials

DENSE = "reference csp lda"

_BATCH = 16

Key = TypeVar("Key")
Picks = Mapping[str, tuple[list[Point], float]]
"""Each pick's members, and the sharpness of its probabilities."""
Disturbance = Callable[[Floats], Floats]
"""Takes raw test trials, and gives changed ones."""


@dataclass(frozen=True, eq=False)
class Material:
    """What all of a subject's experiments share."""

    trials: Trials
    rest: Floats | None
    """(channels, samples) of ``data.rest``."""
    runs: Mapping[str, Floats] = field(default_factory=dict)
    """The continuous ones from start to end, by their names."""


def contenders(study: Study, groups: Sequence[GroupResult]) -> dict[str, Point]:
    """The top candidate of each method and classifier in this fold's own search, best first,
    and then dense CSP. The experiments are about filters, so features without any come last."""
    found: dict[str, Point] = {}
    for keys in sorted((each.keys for each in rank(groups)), key=lambda k: not has_filters(k)):
        name = f"{keys['method']} {keys['classifier']}"
        is_shared = keys["method"] == "csp" and "electrodes" in keys
        found.setdefault(f"shared {name}" if is_shared else name, keys)
    return found | {DENSE: study.comparator}


def picks_of(study: Study, result: SubjectResult) -> Picks:
    """Return an outer fold's own picks, with probabilities calibrated on the other folds.

    Those trials count as many as the exported decoder's do. Fewer would give more modest
    probabilities than it has, and so fewer false activations at any threshold.
    """
    assert result.overview is not None
    labels, picks = np.array(result.overview.labels), {}
    ranking = rank(result.studies[study.index].groups)
    for name, members in members_of_picks(ranking, study.selection).items():
        trials, scores = result.held_out_scores(name)
        others, inverse_temperature = ~np.isin(trials, study.fold.test), 1.0
        if others.any():
            size = result.overview.effective_size(trials)
            known = labels[trials[others]]
            inverse_temperature = fitted_inverse_temperature(scores[others], known, size)
        if members:
            picks[name] = [member.keys for member in members], inverse_temperature
    return picks


def has_filters(candidate: Point) -> bool:
    return FEATURES[candidate["features"]].needs_filters


def varied(candidate: Point, **keys: Any) -> Point:
    return {name: value for name, value in (candidate | keys).items() if value is not None}


class HeldOutFold:
    def __init__(
        self,
        material: Material,
        study: Study,
        contenders: dict[str, Point],
        picks: Picks | None = None,
    ) -> None:
        self.picks = picks or {}
        self.material, self.trials, self.study = material, material.trials, study
        self.contenders, self.test = contenders, study.fold.test
        self.cache = study.cache(self.trials, study.fold.train)

    def random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.study.seed, self.study.index, stream])

    def space(self, candidate: Point) -> Space:
        """Dense CSP keeps every electrode, as the sweep's reference does."""
        study = self.study
        is_dense = candidate | {"pairs": study.comparator["pairs"]} == study.comparator
        return study.comparator_space if is_dense else study.space

    def bands(self, candidate: Point) -> list[BandFeatures]:
        """What it fits in each band, on the fold's training trials."""
        return fitted(self.cache, self.space(candidate).bands(candidate))

    def fit(
        self, candidates: Mapping[Key, Point], train: Indices | None = None
    ) -> dict[Key, DecoderCore]:
        """Those that can be fitted, on the fold's training trials or on some of them."""
        cache = self.cache if train is None else self.study.cache(self.trials, train)
        decoders = {}
        for key, candidate in candidates.items():
            with suppress(*NUMERICAL_FAULTS):
                decoders[key] = refit_decoder(
                    self.trials, cache, [self.space(candidate).candidate(candidate)]
                )
        return decoders

    def accuracies(
        self, decoders: Mapping[Key, DecoderCore], disturb: Disturbance = lambda signals: signals
    ) -> dict[Key, float]:
        """In %, with every decoder shown the same disturbed test trials. One that it would
        refuse counts as wrong."""
        right = dict.fromkeys(decoders, 0)
        for start in range(0, len(self.test) if decoders else 0, _BATCH):
            batch = self.test[start : start + _BATCH]
            signals = disturb(self.trials.signals[batch].astype(np.float64, copy=False))
            for key, decoder in decoders.items():
                everyone = np.arange(len(batch))
                margins, refused = decoder_margins(decoder, self.trials.channels, signals, everyone)
                scores = class_scores(margins, len(decoder.classes))
                is_right = scores.argmax(axis=1) == self.trials.labels[batch]
                right[key] += int(np.delete(is_right, list(refused)).sum())
        return {key: 100 * count / len(self.test) for key, count in right.items()}

    def point(
        self, curve: Curve, series: str, x: int, accuracy: float, panel: str = ""
    ) -> CurvePoint:
        value = 100 - accuracy if curve.y == ERROR else accuracy
        return CurvePoint(curve, series, x, value, len(self.test), panel)
