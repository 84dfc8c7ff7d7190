"""One outer fold as an experiment sees it: decoders to compare, and trials that they never saw."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from sweep.analysis.curves import ERROR, Curve, Point
from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.decoder import Decoder
from sweep.search.cache import FitCache
from sweep.search.candidate import Candidate
from sweep.search.plan import Study
from sweep.search.ranking import rank
from sweep.search.refitting import refit_decoder
from sweep.search.results import GroupResult
from sweep.search.scoring import NUMERICAL_FAULTS
from sweep.steps.trials import Trials

DENSE = "reference csp lda"

_BATCH = 16

Key = TypeVar("Key")
Disturbance = Callable[[Floats], Floats]
"""Takes raw test trials, and gives changed ones."""


@dataclass(frozen=True, eq=False)
class Material:
    """What all of a subject's experiments share."""

    trials: Trials
    rest: Floats | None
    """(channels, samples) of ``data.rest``."""


def contenders(study: Study, batches: Sequence[GroupResult]) -> dict[str, Candidate]:
    """The top candidate of each method and classifier in this fold's own search, best first,
    and then dense CSP. The experiments are about filters, so tangent features come last."""
    found: dict[str, Candidate] = {}
    leaders = sorted(rank(batches), key=lambda each: each.batch.proposal.features == "tangent")
    for candidate in (leader.candidate for leader in leaders):
        method = candidate.proposal.method
        shared = "shared " * (method == "csp" and candidate.proposal.electrodes is not None)
        found.setdefault(f"{shared}{method} {candidate.setting.classifier}", candidate)
    return found | {DENSE: study.reference}


def varied(candidate: Candidate, **keys: Any) -> Candidate:
    return replace(candidate, proposal=replace(candidate.proposal, **keys))


class HeldOutFold:
    def __init__(self, material: Material, study: Study, contenders: dict[str, Candidate]) -> None:
        self.material, self.trials, self.study = material, material.trials, study
        self.contenders, self.test = contenders, study.fold.test
        self.stages = FitCache(self.trials, study.fold.train, study.space)

    def random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.study.seed, self.study.index, stream])

    def fit(
        self, candidates: Mapping[Key, Candidate], train: Indices | None = None
    ) -> dict[Key, Decoder]:
        """Those that can be fitted, on the fold's training trials or on some of them."""
        stages = self.stages if train is None else FitCache(self.trials, train, self.study.space)
        decoders = {}
        for key, candidate in candidates.items():
            with suppress(*NUMERICAL_FAULTS):
                decoders[key] = refit_decoder(stages, [candidate])
        return decoders

    def accuracies(
        self, decoders: Mapping[Key, Decoder], disturb: Disturbance = lambda signals: signals
    ) -> dict[Key, float]:
        """In %, with every decoder shown the same disturbed test trials."""
        right = dict.fromkeys(decoders, 0)
        places = {name: index for index, name in enumerate(self.trials.channels)}
        for start in range(0, len(self.test) if decoders else 0, _BATCH):
            batch = self.test[start : start + _BATCH]
            signals = disturb(self.trials.signals[batch].astype(np.float64, copy=False))
            for key, decoder in decoders.items():
                scores = decoder._model.scores(
                    signals[:, [places[name] for name in decoder.channels]]
                )
                right[key] += int((scores.argmax(axis=1) == self.trials.labels[batch]).sum())
        return {key: 100 * count / len(self.test) for key, count in right.items()}

    def point(self, curve: Curve, series: str, x: int, accuracy: float, panel: str = "") -> Point:
        value = 100 - accuracy if curve.y == ERROR else accuracy
        return Point(curve, series, x, value, len(self.test), panel)
