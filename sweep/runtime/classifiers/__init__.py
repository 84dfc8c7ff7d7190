"""Fitted two-class classifiers, and the table of those that a decoder file can hold."""

from ..stored import table_of
from .base import FittedClassifier, ForeignClassifier
from .dictionary import DictionaryClassifier
from .kernel import KernelClassifier, ProductKernelClassifier
from .linear import LinearClassifier

__all__ = ["FITTED_CLASSIFIERS", "FittedClassifier", "ForeignClassifier"]

FITTED_CLASSIFIERS: dict[str, type[FittedClassifier]] = table_of(
    LinearClassifier,
    KernelClassifier,
    ProductKernelClassifier,
    DictionaryClassifier,
)
