"""What MLflow imports to load a logged decoder. It needs nothing from MLflow."""

import sys
from typing import Any

from .decoder import Decoder, load_decoder
from .errors import SweepError
from .probability import probabilities


class ServedDecoder:
    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder

    def predict(self, trials: Any, params: dict[str, Any] | None = None) -> Any:
        """``params`` may hold the input's ``channels`` and ``sfreq``, and the ``output`` wanted."""
        try:
            return self._answer(trials, params or {})
        except SweepError as error:
            raise _as_bad_request(error) from None

    def _answer(self, trials: Any, params: dict[str, Any]) -> Any:
        signal = trials, params.get("channels") or None, params.get("sfreq") or None
        match params.get("output") or "labels":
            case "labels":
                return self.decoder.predict(*signal)
            case "probabilities":
                return self.decoder.predict_proba(*signal)
            case "details":
                return [self._details(*each) for each in self.decoder._judged(*signal)]
            case other:
                raise SweepError(f"output is {other!r}. Choose labels, probabilities or details.")

    def _details(self, scores: Any, note: str | None) -> dict[str, Any]:
        if scores is None:
            return {"label": None, "probabilities": None, "note": note}
        classes, chances = (
            self.decoder.classes,
            probabilities(scores, self.decoder._inverse_temperature),
        )
        by_class = dict(zip(classes, chances.tolist(), strict=True))
        return {"label": classes[scores.argmax()], "probabilities": by_class, "note": note}


def _as_bad_request(error: SweepError) -> SweepError:
    """MLflow's server hides any exception but its own in a stack trace, and to the message of its
    own it would add the whole request."""
    if (exceptions := sys.modules.get("mlflow.exceptions")) is None:
        return error
    message = property(lambda self: str(error), lambda self, value: None)
    kind: Any = type("SweepError", (exceptions.MlflowException, SweepError), {"message": message})
    return kind.invalid_parameter_value(str(error))


def _load_pyfunc(path: str) -> ServedDecoder:
    return ServedDecoder(load_decoder(path))
