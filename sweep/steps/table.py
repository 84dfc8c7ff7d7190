"""The table of steps. The config's schema, the keys that apply to a candidate, the columns of
``candidates.csv`` and the methods paragraph all follow from it."""

from typing import Literal, TypeVar

from sweep.steps import features, methods
from sweep.steps.band_pass import BandPass
from sweep.steps.class_means import ClassMeans
from sweep.steps.classifiers import lda, logistic, src, svm
from sweep.steps.contrasts import Regularisation, SharedElectrodes
from sweep.steps.step import Key, Step

S = TypeVar("S", bound=Step)


def _by_word(*kinds: type[S]) -> dict[str, type[S]]:
    return {kind.word: kind for kind in kinds}


COMMON = (BandPass, ClassMeans, Regularisation, SharedElectrodes)
"""The steps that a config does not choose by name, in their order."""

METHODS = _by_word(
    methods.Csp,
    methods.SparseSpatialProjection,
    methods.WeightElimination,
    methods.BackwardElimination,
    methods.ForwardSelection,
    methods.OscillatingSearch,
    methods.R2,
    methods.L1,
    methods.Manual,
)
FEATURES = _by_word(features.LogEnergy, features.LogShare, features.Power, features.Tangent)
CLASSIFIERS = _by_word(
    svm.RbfSvm,
    svm.LinearSvm,
    lda.Lda,
    src.SparseRepresentation,
    logistic.Logistic,
)


def _keys(*kinds: type[Step]) -> dict[str, Key]:
    return {name: key for kind in kinds for name, key in kind.hyperparameters().items()}


COMMON_KEYS = _keys(*COMMON)
METHOD_KEYS = _keys(*METHODS.values())
CLASSIFIER_KEYS = _keys(*CLASSIFIERS.values())
KEYS = {
    **COMMON_KEYS,
    "method": Key(Literal[*METHODS], ("rwe", "ssp", "csp"), grid="ssp"),
    **METHOD_KEYS,
    "features": Key(Literal[*FEATURES], ("log-energy", "tangent"), grid="log-energy"),
    "classifier": Key(Literal[*CLASSIFIERS], ("lda", "svm-rbf"), grid="svm-rbf"),
    **CLASSIFIER_KEYS,
}


def spelling(name: str) -> str:
    """A key's name in a config."""
    return (name in KEYS and KEYS[name].spelling) or name
