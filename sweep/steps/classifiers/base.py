"""The base class of the two-class classifiers that a search can try.

Decisions are divided by their root mean square on the training trials, so that margins of different
classifiers can be ranked and averaged.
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
"""The hyperparameter C: how much training errors count against the ℓ2 penalty on the weights."""


@dataclass(frozen=True)
class Classifier(Step):
    default_features: ClassVar[tuple[str, ...]] = ()
    """The kinds of feature that this classifier is tried with if the config omits
    ``search.features``. If empty, it is tried with all the default kinds."""
    fitted_as: ClassVar[type[FittedClassifier]]
    """The class that ``fit`` returns. A decoder file must be able to hold it."""
    balanced: bool = field(default=False, kw_only=True)
    """Whether the two classes weigh the same, however many trials each has."""

    def setting(self) -> Point:
        """Return the classifier's name and hyperparameters, as the journal stores them."""
        values = {name: getattr(self, name) for name in self.hyperparameters()}
        return {"classifier": self.word} | values

    def fit(self, features: Floats, is_second: Mask) -> FittedClassifier:
        """Fit on standardised (trials, features), where ``is_second`` marks the second class.

        The fitted classifier's decisions are positive for that class.
        """
        raise NotImplementedError

    @classmethod
    def decide_each(
        cls, settings: tuple[Self, ...], train: Floats, is_second: Mask, test: Floats
    ) -> Floats:
        """Fit each of ``settings`` on the features ``train``, and return its decision values on
        ``test``: (settings, test trials). A subclass overrides this where settings can share
        work."""
        return np.array([setting.fit(train, is_second).decide(test) for setting in settings])

    def trial_weights(self, is_second: Mask) -> Floats:
        """Return a weight for each trial, of mean 1, that evens out the classes if ``balanced``."""
        if not self.balanced:
            return np.ones(len(is_second))
        seconds = np.count_nonzero(is_second)
        return len(is_second) / 2 / np.where(is_second, seconds, len(is_second) - seconds)

    def scaling(self, features: Floats, kind: Features) -> tuple[Floats, Floats]:
        """Return the centre and spread that standardise each column of the training ``features``
        (trials, features). The feature step ``kind`` may give all columns one spread."""
        centre = features.mean(axis=0)
        variances = kind.variances(((features - centre) ** 2).mean(axis=0))
        return centre, np.sqrt(np.where(variances > 1e-24, variances, 1.0))


def typical(decisions: Floats) -> Floats:
    """Return the root mean square of decisions over the last axis, kept above zero."""
    return np.maximum(np.sqrt((decisions**2).mean(axis=-1)), 1e-12)


def linear(weights: Floats, bias: float, features: Floats) -> LinearClassifier:
    """Return a linear classifier, scaled so that its decisions on ``features`` have an RMS of 1."""
    scale = float(typical(features @ weights + bias))
    return LinearClassifier(weights / scale, float(bias) / scale)
