"""What MLflow imports to load a logged decoder. It needs nothing from MLflow."""

from typing import Any

from .decoder import Decoder, load_decoder
from .errors import SweepError
from .probability import probabilities


class ServedDecoder:
    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder

    def predict(self, trials: Any, params: dict[str, Any] | None = None) -> Any:
        """``params`` may hold the input's ``channels`` and ``sfreq``, and the ``output`` wanted."""
        params = params or {}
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
        classes, chances = self.decoder.classes, probabilities(scores, self.decoder._sharpness)
        by_class = dict(zip(classes, chances.tolist(), strict=True))
        return {"label": classes[scores.argmax()], "probabilities": by_class, "note": note}


def _load_pyfunc(path: str) -> ServedDecoder:
    return ServedDecoder(load_decoder(path))
