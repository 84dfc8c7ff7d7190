"""A scikit-learn classifier that the config names. This is the one place that imports such code."""

import json
import pkgutil
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.classifiers import FittedClassifier, ForeignClassifier
from sweep.runtime.classifiers.kernel import KernelClassifier, ProductKernelClassifier
from sweep.runtime.errors import SweepError
from sweep.steps.classifiers.base import Classifier, linear, typical
from sweep.steps.step import Point


@dataclass(frozen=True)
class ScikitLearn(Classifier):
    path: str
    params: str = "{}"
    """The constructor's arguments, as JSON text: their names may clash with the search's own keys,
    and None is a valid value."""

    def setting(self) -> Point:
        return {"classifier": self.path, "classifier_params": self.params}

    def fit(self, features: Floats, is_second: Mask) -> FittedClassifier:
        """Fit the scikit-learn model. Return it as one of sweep's own exportable classifiers if one
        gives the same decision values, and otherwise wrapped, which cannot be exported."""
        from sklearn.utils.validation import has_fit_parameter

        model, weights = self.unfitted(), self.trial_weights(is_second)
        is_weighted = np.ptp(weights) > 0 and has_fit_parameter(model, "sample_weight")
        try:
            with warnings.catch_warnings(action="ignore"):  # thousands of fits would repeat them
                further = {"sample_weight": weights} if is_weighted else {}
                model.fit(features, is_second.astype(int), **further)
                decisions = _decisions(model, 1.0, features)
        except (ValueError, TypeError, NotImplementedError) as error:
            raise RuntimeError(f"{self.path}: {error}") from error  # it fails this candidate alone
        scale = float(typical(decisions))
        plain = _as_numbers(model, features, scale)
        if plain and np.allclose(plain.decide(features), decisions / scale, atol=1e-6):
            return plain
        return ForeignClassifier(self.path, partial(_decisions, model, scale))

    def unfitted(self) -> Any:
        """Import and construct the classifier, with a fixed seed unless ``params`` gives one."""
        from sklearn.base import ClassifierMixin

        try:
            kind = pkgutil.resolve_name(self.path)
        except (ImportError, AttributeError, ValueError) as error:
            raise SweepError(
                f"search.classifier: {self.path} cannot be imported ({error}). Check its spelling, "
                "and that its module is installed or on the PYTHONPATH of every node."
            ) from error
        if not (isinstance(kind, type) and issubclass(kind, ClassifierMixin)):
            raise SweepError(
                f"search.classifier: {self.path} is not a scikit-learn classifier. "
                "Name a class such as sklearn.svm.SVC."
            )
        try:
            params = json.loads(self.params, object_hook=_with_whole_keys)
            model = kind(**params)
        except TypeError as error:
            raise SweepError(f"search.classifier: {error}. Correct its params.") from error
        if "random_state" in model.get_params() and params.get("random_state") is None:
            model.set_params(random_state=0)
        return model


def _with_whole_keys(keys: dict[str, Any]) -> dict[Any, Any]:
    """Turn keys such as "0" back into integers, which ``class_weight`` needs and JSON lacks."""
    return {int(key) if key.isdecimal() else key: value for key, value in keys.items()}


def _decisions(model: Any, scale: float, features: Floats) -> Floats:
    if not len(features):
        return np.empty(0)
    if hasattr(model, "decision_function"):
        return np.ravel(model.decision_function(features)) / scale
    has_probabilities = hasattr(model, "predict_proba")
    votes = model.predict_proba(features)[:, 1] if has_probabilities else model.predict(features)
    return np.asarray(2 * votes - 1) / scale


def _as_numbers(model: Any, features: Floats, scale: float) -> FittedClassifier | None:
    """Convert a fitted scikit-learn linear model or SVM to an exportable classifier; return None
    for any other model. ``features`` are its training trials, and ``scale`` its decisions' RMS."""
    if np.size(getattr(model, "coef_", ())) == features.shape[1] and hasattr(model, "intercept_"):
        return linear(np.ravel(model.coef_), np.ravel(model.intercept_)[0], features)
    if not hasattr(model, "dual_coef_") or model.kernel not in ("rbf", "poly", "sigmoid"):
        return None
    named = {"auto": 1.0, "scale": 1 / (features.var() or 1.0)}
    gamma = named[model.gamma] / features.shape[1] if model.gamma in named else model.gamma
    svm = model.support_vectors_, model.dual_coef_[0] / scale, gamma, model.intercept_[0] / scale
    if model.kernel == "rbf":
        return KernelClassifier(*svm)
    return ProductKernelClassifier(*svm, model.coef0, model.degree if model.kernel == "poly" else 0)


def try_out(settings: Sequence[ScikitLearn]) -> list[str]:
    """Fit each setting to noise, and return a sentence for any that fails or cannot be exported.

    Raise ``SweepError`` if no setting of some classifier can be fitted.
    """
    features, lines = np.random.default_rng(0).standard_normal((100, 4)), []
    for path in dict.fromkeys(setting.path for setting in settings):
        rules, faults = [], []
        for setting in (setting for setting in settings if setting.path == path):
            try:
                rules.append(setting.fit(features, np.arange(100) % 2 == 1))
            except RuntimeError as error:
                faults.append(" ".join(str(error).split()).rstrip("."))
        if not rules:
            raise SweepError(f"search.classifier: {faults[0]}. Correct its params.")
        lines += [f"Some candidates will fail: {fault}." for fault in faults[:1]]
        if any(isinstance(rule, ForeignClassifier) for rule in rules):
            lines.append(
                f"{path} is scored and reported, but a pick that uses it cannot be exported: "
                "a decoder file holds only linear models and SVMs."
            )
    return lines
