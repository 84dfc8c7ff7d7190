"""What MLflow imports to load a logged decoder. It needs nothing from MLflow."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from .core import DecoderCore
from .decisions.policy import Policy, decision_record
from .decisions.trials import decide_trials, strict_scores
from .decoder import Decoder
from .errors import SweepError
from .file.archive import read_decoder
from .probability import probabilities


class ServedDecoder:
    def __init__(self, core: DecoderCore) -> None:
        self._core, self.decoder = core, Decoder(core)

    def predict(self, trials: Any, params: dict[str, Any] | None = None) -> Any:
        """Answer a request for raw (trials, channels, samples).

        ``params`` may hold their ``channels`` and ``sfreq``, a ``threshold``, and the ``output``.
        """
        try:
            return self._answer(trials, params or {})
        except SweepError as error:
            raise _as_bad_request(error) from None

    def _answer(self, trials: Any, params: dict[str, Any]) -> Any:
        core, output = self._core, params.get("output") or "labels"
        if output not in ("labels", "probabilities", "details"):
            raise SweepError(f"output is {output!r}. Choose labels, probabilities or details.")
        core.require_calibrated()
        policy = Policy(params.get("threshold"))
        channels, sfreq = params.get("channels") or None, params.get("sfreq") or None
        signals = core.checked_trials(trials, channels, sfreq)
        if output == "details":
            return [decision_record(d, core.classes) for d in decide_trials(core, signals, policy)]
        scores = strict_scores(core, signals)
        if output == "probabilities":
            return probabilities(scores, core.inverse_temperature)
        decisions = (policy.decide(core, core.n_samples, row, None) for row in scores)
        return np.array([decision.label or "" for decision in decisions], dtype=str)


def _as_bad_request(error: SweepError) -> SweepError:
    """Recast an error so that MLflow's server answers with the status 400 and its message alone.

    The server hides any exception but its own in a stack trace, and to the message of its own it
    would add the whole request.
    """
    if (exceptions := sys.modules.get("mlflow.exceptions")) is None:
        return error
    message = property(lambda self: str(error), lambda self, value: None)
    kind: Any = type("SweepError", (exceptions.MlflowException, SweepError), {"message": message})
    return kind.invalid_parameter_value(str(error))


def _load_pyfunc(path: str) -> ServedDecoder:
    return ServedDecoder(read_decoder(Path(path)))
