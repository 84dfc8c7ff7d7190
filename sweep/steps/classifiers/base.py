"""What classifiers share.

Decisions are divided by their root mean square on the training trials, so that margins of
different classifiers can be ranked and averaged.
"""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.classifiers import FittedClassifier
from sweep.runtime.classifiers.linear import LinearClassifier
from sweep.steps.features import Features
from sweep.steps.step import Key, Point, Positive, Step

SHIN_C = tuple(10.0**power for power in range(-3, 4))
COST = Key(Positive, (1.0, 10.0), grid=1.0, coarse=SHIN_C)
"""C: the weight of the training trials' loss, against the size of the classifier's weights."""


@dataclass(frozen=True)
class Classifier(Step):
    own_features: ClassVar[tuple[str, ...]] = ()
    """Its features where ``search.features`` is left out, if not the default's."""
    fitted_as: ClassVar[type[FittedClassifier]]
    """The class that ``fit`` returns. A decoder file must be able to hold it."""
    balanced: bool = field(default=False, kw_only=True)
    """Whether the two classes weigh the same, however many trials each has."""

    def setting(self) -> Point:
        """The flat keys that name it."""
        own = {name: getattr(self, name) for name in self.hyperparameters()}
        return {"classifier": self.word} | own

    def fit(self, features: Floats, is_second: Mask) -> FittedClassifier:
        """``is_second`` marks the training trials of the pair's second class."""
        raise NotImplementedError

    @classmethod
    def decide_each(
        cls, settings: tuple[Self, ...], train: Floats, is_second: Mask, test: Floats
    ) -> Floats:
        """(settings, test trials). A classifier whose settings can share work overrides this."""
        return np.array([each.fit(train, is_second).decide(test) for each in settings])

    def trial_weights(self, is_second: Mask) -> Floats:
        """Their mean is 1."""
        if not self.balanced:
            return np.ones(len(is_second))
        seconds = np.count_nonzero(is_second)
        return len(is_second) / 2 / np.where(is_second, seconds, len(is_second) - seconds)

    def scaling(self, features: Floats, kind: Features) -> tuple[Floats, Floats]:
        """The centre and spread of training features, which are taken out before ``fit``."""
        centre = features.mean(axis=0)
        variances = kind.variances(((features - centre) ** 2).mean(axis=0))
        return centre, np.sqrt(np.where(variances > 1e-24, variances, 1.0))


def typical(decisions: Floats) -> Floats:
    return np.maximum(np.sqrt((decisions**2).mean(axis=-1)), 1e-12)


def linear(weights: Floats, bias: float, features: Floats) -> LinearClassifier:
    scale = float(typical(features @ weights + bias))
    return LinearClassifier(weights / scale, float(bias) / scale)
