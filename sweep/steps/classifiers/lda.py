"""Fisher's discriminant, with the pooled covariance shrunk as Ledoit and Wolf (2004) do."""

import numpy as np

from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.classifiers.linear import LinearClassifier
from sweep.steps.classifiers.base import Classifier, linear


class Lda(Classifier):
    word, phrase = "lda", "linear discriminant analysis (LDA) with Ledoit–Wolf shrinkage"
    fitted_as = LinearClassifier

    def fit(self, features: Floats, is_second: Mask) -> LinearClassifier:
        """Fit shrinkage LDA on (trials, features); ``is_second`` marks the second class."""
        count, size = features.shape
        first, second = features[~is_second].mean(axis=0), features[is_second].mean(axis=0)
        residuals = features - np.where(is_second[:, None], second, first)
        scatter = (residuals.T @ residuals if size <= count else residuals @ residuals.T) / count
        level, energy = np.trace(scatter) / size, (scatter**2).sum()
        noise = (((residuals**2).sum(axis=1) ** 2).mean() - energy) / count
        distance = energy - size * level**2
        shrinkage = min(max(noise / distance, 1e-6), 1.0) if distance > 0 else 1.0
        ridge = max(shrinkage * level, 1e-12)
        system = (1 - shrinkage) * scatter + ridge * np.eye(len(scatter))
        difference = second - first
        if size <= count:
            weights = np.linalg.solve(system, difference)
        else:  # Woodbury's identity keeps the system as small as the trials are few
            inner = np.linalg.solve(system, residuals @ difference)
            weights = (difference - (1 - shrinkage) / count * (inner @ residuals)) / ridge
        prior = 0.0 if self.balanced else np.log(is_second.sum() / (~is_second).sum())
        return linear(weights, prior - weights @ (first + second) / 2, features)
