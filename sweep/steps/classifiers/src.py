"""The sparse representation classifier (SRC) of Shin et al., as a step of the search."""

import numpy as np

from sweep.runtime.algebra import unit_rows
from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.classifiers.dictionary import DictionaryClassifier
from sweep.steps.classifiers.base import Classifier
from sweep.steps.features import Features


class SparseRepresentation(Classifier):
    word, phrase, default_features = "src", "a sparse representation classifier", ("power",)
    fitted_as = DictionaryClassifier

    def fit(self, features: Floats, is_second: Mask) -> DictionaryClassifier:
        return DictionaryClassifier(unit_rows(features), is_second.astype(np.int64))

    def scaling(self, features: Floats, kind: Features) -> tuple[Floats, Floats]:
        """Return a centre of 0 and a spread of 1: this classifier takes unstandardised features."""
        return np.zeros(features.shape[1]), np.ones(features.shape[1])
