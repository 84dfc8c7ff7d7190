"""The table of steps. The config's schema, the keys that apply to a candidate, the columns of
``candidates.csv`` and the methods paragraph all follow from it."""

from collections.abc import Mapping
from typing import Literal, TypeVar

from sweep.runtime.classifiers import FITTED_CLASSIFIERS
from sweep.runtime.features import PROJECTIONS
from sweep.steps import features, methods
from sweep.steps.band_pass import BandPass
from sweep.steps.class_means import ClassMeans
from sweep.steps.classifiers import lda, logistic, src, svm
from sweep.steps.contrasts import Regularisation, SharedElectrodes
from sweep.steps.step import Key, Step

S = TypeVar("S", bound=Step)


def by_word(*kinds: type[S], deployable: Mapping[str, type] | None = None) -> dict[str, type[S]]:
    """Return the step classes ``kinds`` by their names in a config. If ``deployable`` is given,
    each step's ``fitted_as`` must be among its values: the classes that a decoder file can hold."""
    table: dict[str, type[S]] = {}
    for kind in kinds:
        if "word" not in vars(kind) or kind.word in table:
            raise TypeError(f"{kind.__name__} cannot be registered: it needs its own word.")
        if deployable and getattr(kind, "fitted_as", None) not in deployable.values():
            raise TypeError(
                f"{kind.__name__} cannot be registered: its fitted_as is in no table of "
                "sweep.runtime, so a decoder could not deploy it."
            )
        table[kind.word] = kind
    return table


COMMON = (BandPass, ClassMeans, Regularisation, SharedElectrodes)
"""The steps whose hyperparameters apply whatever the method and classifier, in fitting order."""

METHODS = by_word(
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
FEATURES = by_word(
    features.LogEnergy,
    features.LogShare,
    features.Power,
    features.Tangent,
    deployable=PROJECTIONS,
)
CLASSIFIERS = by_word(
    svm.RbfSvm,
    svm.LinearSvm,
    lda.Lda,
    src.SparseRepresentation,
    logistic.Logistic,
    deployable=FITTED_CLASSIFIERS,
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
    """Return a hyperparameter's name in a config, such as ``lambda`` for ``penalty``."""
    return (name in KEYS and KEYS[name].spelling) or name
