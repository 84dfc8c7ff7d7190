"""Logistic regression with an ℓ2 penalty."""

from dataclasses import dataclass

from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.classifiers.linear import LinearClassifier
from sweep.steps.classifiers.base import COST, Classifier, linear


@dataclass(frozen=True)
class Logistic(Classifier):
    word, phrase = "logistic", "logistic regression with an ℓ2 penalty"
    fitted_as = LinearClassifier
    C: float = COST.field()

    def fit(self, features: Floats, is_second: Mask) -> LinearClassifier:
        from sklearn.linear_model import LogisticRegression  # seconds that most sweeps can save

        model = LogisticRegression(C=self.C, tol=1e-6, max_iter=1000)
        model.fit(features, is_second, self.trial_weights(is_second))
        return linear(model.coef_[0], model.intercept_[0], features)
