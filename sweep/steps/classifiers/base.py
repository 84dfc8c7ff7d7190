"""What classifiers share.

Decisions are divided by their root mean square on the training trials, so that margins of
different classifiers can be ranked and averaged.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.classifiers import FittedClassifier, LinearClassifier
from sweep.steps.features import Features
from sweep.steps.step import Key, Positive, Step

SHIN_C = tuple(10.0**power for power in range(-3, 4))
COST = Key(Positive, (1.0, 10.0), grid=1.0, coarse=SHIN_C)
"""C: the weight of the training trials' loss, against the size of the classifier's weights."""


@dataclass(frozen=True)
class Classifier(Step):
    own_features: ClassVar[tuple[str, ...]] = ()
    """Its features where ``search.features`` is left out, if not the default's."""

    def fit(self, features: Floats, is_second: Mask) -> FittedClassifier:
        """``is_second`` marks the training trials of the pair's second class."""
        raise NotImplementedError

    @classmethod
    def decide_each(
        cls, settings: tuple[Self, ...], train: Floats, is_second: Mask, test: Floats
    ) -> Floats:
        """(settings, test trials). A classifier whose settings can share work overrides this."""
        return np.array([each.fit(train, is_second).decide(test) for each in settings])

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
