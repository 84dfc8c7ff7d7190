"""What MLflow imports to load a logged decoder. It needs nothing from MLflow."""

from typing import Any

from .arrays import Texts
from .decoder import Decoder, load_decoder


class ServedDecoder:
    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder

    def predict(self, trials: Any, params: dict[str, Any] | None = None) -> Texts:
        """``params["channels"]`` names the input's channels, if they are not the decoder's."""
        return self.decoder.predict(trials, (params or {}).get("channels") or None)


def _load_pyfunc(path: str) -> ServedDecoder:
    return ServedDecoder(load_decoder(path))
