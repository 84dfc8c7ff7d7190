"""One set of hyperparameters. A key that does not apply to it is None."""

from dataclasses import dataclass
from typing import Any

from sweep.runtime.signal import Band
from sweep.steps.classifiers import Setting
from sweep.steps.spatial import Regularisation


@dataclass(frozen=True)
class Proposal:
    """Everything up to the features: the costly part, which classifier settings share."""

    band: tuple[Band, ...]
    """One band, or a filter bank."""
    window: tuple[float, float]
    method: str
    features: str = "log-energy"
    pairs: int | None = None
    cardinality: int | None = None
    """None for a method that needs one means the elbow, unless there is a penalty."""
    penalty: float | None = None
    refit: bool | None = None
    electrodes: int | None = None
    alpha: float = 1.0
    mixing: str | None = None
    shrinkage: float = 0.0
    mean: str = "arithmetic"
    delay: float = 0.0

    @property
    def regularisation(self) -> Regularisation:
        return Regularisation(self.alpha, self.mixing or "numerator", self.shrinkage)

    @property
    def by_elbow(self) -> bool:
        sparse = self.method not in ("csp", "manual")
        return sparse and self.cardinality is None and self.penalty is None

    def params(self) -> dict[str, Any]:
        """The keys that apply, spelt as in a config."""
        bands = [list(band) for band in self.band]
        values = vars(self) | {
            "band": bands[0] if len(bands) == 1 else bands,
            "window": list(self.window),
            "delay": self.delay or None,
            "cardinality_by": "elbow" if self.by_elbow else None,
        }
        return {
            "lambda" if key == "penalty" else key: value
            for key, value in values.items()
            if value is not None
        }


@dataclass(frozen=True)
class CandidateGroup:
    """The candidates that differ in one classifier's parameters alone."""

    proposal: Proposal
    settings: tuple[Setting, ...]


@dataclass(frozen=True)
class Candidate:
    proposal: Proposal
    setting: Setting

    def params(self) -> dict[str, Any]:
        return self.proposal.params() | setting_params(self.setting)


def setting_params(setting: Setting) -> dict[str, Any]:
    return {key: value for key, value in vars(setting).items() if value is not None}
