"""One outer fold as an experiment sees it: decoders to compare, and trials that they never saw."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from sweep.analysis.curves import ERROR, Curve, CurvePoint
from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.core import DecoderCore
from sweep.runtime.probability import fitted_inverse_temperature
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
"""The series name of the comparator: plain CSP + LDA on all electrodes."""

_BATCH = 16

Name = TypeVar("Name")
Picks = Mapping[str, tuple[list[Point], float]]
"""By pick name, its candidates' hyperparameters and its softmax's inverse temperature."""
Disturbance = Callable[[Floats], Floats]
"""A function that takes raw test trials (trials, channels, samples), and returns them disturbed."""


@dataclass(frozen=True, eq=False)
class Material:
    """The recorded signals that all of a subject's experiments share."""

    trials: Trials
    rest: Floats | None
    """The resting recording that ``data.rest`` names: (channels, samples)."""
    runs: Mapping[str, Floats] = field(default_factory=dict)
    """Each continuous run from start to end, (channels, samples), by its name."""


def contenders(study: Study, groups: Sequence[GroupResult]) -> dict[str, Point]:
    """Return the hyperparameters of the candidates that experiments compare, by series name.

    They are the top candidate in the scored ``groups`` for each method and classifier, best first,
    and then plain CSP + LDA. Those whose features use spatial filters go before those that do not.
    """
    found: dict[str, Point] = {}
    for keys in sorted((top.keys for top in rank(groups)), key=lambda keys: not has_filters(keys)):
        name = f"{keys['method']} {keys['classifier']}"
        is_shared = keys["method"] == "csp" and "electrodes" in keys
        found.setdefault(f"shared {name}" if is_shared else name, keys)
    return found | {DENSE: study.comparator}


def picks_of(study: Study, result: SubjectResult) -> Picks:
    """Return the hyperparameters and softmax inverse temperature of an outer fold's own picks.

    The inverse temperature is fitted on the other folds' held-out scores.
    """
    assert result.overview is not None
    labels, picks = np.array(result.overview.labels), {}
    ranking = rank(result.studies[study.index].groups)
    for name, members in members_of_picks(ranking, study.selection).items():
        trials, scores = result.held_out_scores(name)
        others, inverse_temperature = ~np.isin(trials, study.fold.test), 1.0
        if others.any():
            size = result.overview.effective_size(trials[others])
            known = labels[trials[others]]
            inverse_temperature = fitted_inverse_temperature(scores[others], known, size)
        if members:
            picks[name] = [member.keys for member in members], inverse_temperature
    return picks


def has_filters(candidate: Point) -> bool:
    return FEATURES[candidate["features"]].needs_filters


def varied(candidate: Point, **keys: Any) -> Point:
    """Return the candidate with some keys changed. A key that is set to None is removed."""
    return {name: value for name, value in (candidate | keys).items() if value is not None}


@dataclass(eq=False)
class HeldOutFold:
    material: Material
    study: Study
    contenders: dict[str, Point]
    picks: Picks = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.trials, self.test = self.material.trials, self.study.fold.test
        self.cache = self.study.cache(self.trials, self.study.fold.train)

    def random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.study.seed, self.study.index, stream])

    def space(self, candidate: Point) -> Space:
        """Return the search space to fit a candidate in: the study's, or for plain CSP + LDA one
        that keeps the electrodes beside the eyes."""
        study = self.study
        is_dense = candidate | {"pairs": study.comparator["pairs"]} == study.comparator
        return study.comparator_space if is_dense else study.space

    def bands(self, candidate: Point) -> list[BandFeatures]:
        """Fit a candidate's filters and features in each band, on the fold's training trials."""
        return fitted(self.cache, self.space(candidate).bands(candidate))

    def fit(
        self, candidates: Mapping[Name, Point], train: Indices | None = None
    ) -> dict[Name, DecoderCore]:
        """Fit the candidates as decoders, on ``train`` or else on all of the fold's training
        trials.

        A candidate that fails numerically is left out.
        """
        cache = self.cache if train is None else self.study.cache(self.trials, train)
        decoders = {}
        for key, candidate in candidates.items():
            with suppress(*NUMERICAL_FAULTS):
                member = self.space(candidate).candidate(candidate)
                decoders[key] = refit_decoder(self.trials, cache, [member])
        return decoders

    def accuracies(
        self, decoders: Mapping[Name, DecoderCore], disturb: Disturbance = lambda signals: signals
    ) -> dict[Name, float]:
        """Return each decoder's accuracy in %, on the test trials after ``disturb`` alters them.

        A trial that a decoder would refuse counts as wrong.
        """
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

    def points(
        self, curve: Curve, accuracies: Mapping[Any, float], x: int | None = None, panel: str = ""
    ) -> Iterator[CurvePoint]:
        """Yield a curve's points from ``accuracies`` in %, as errors if the curve plots errors. The
        keys are series names if ``x`` is given, and otherwise (series name, x)."""
        for key, accuracy in accuracies.items():
            series, place = key if x is None else (key, x)
            value = 100 - accuracy if curve.y == ERROR else accuracy
            yield CurvePoint(curve, series, place, value, len(self.test), panel)
