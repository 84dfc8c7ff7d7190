"""From the unit of a live stream to that of a decoder."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.runtime.decoder import Decoder

_PREFIXES = {"": 0, "k": 3, "kilo": 3, "m": -3, "milli": -3, "n": -9, "nano": -9}
_PREFIXES |= dict.fromkeys(("u", "μ", "micro"), -6)
_LEAST_SAMPLES = 8


def power_of_ten(unit: str | None) -> int | None:
    """Of a unit of voltage. MNE-LSL declares the power itself."""
    text = (unit or "").strip().casefold()
    if re.fullmatch(r"-?\d{1,2}", text):
        return int(text)
    found = re.fullmatch(r"(\w*?)[ _-]?v(?:olts?)?", text)
    return _PREFIXES.get(found[1]) if found else None


class Scaling:
    """Where either unit is not known, it is taken from the size of the first samples."""

    def __init__(
        self, decoder: Decoder, units: Sequence[str | None], say: Callable[[str], object]
    ) -> None:
        self._usual, self._say = decoder._check.usual, say
        powers, wanted = [power_of_ten(unit) for unit in units], power_of_ten(decoder.unit)
        self._gains: Floats | None = None
        self._first = np.empty((len(units), 0))
        if wanted is not None and None not in powers:
            self._gains = 10.0 ** (np.array(powers)[:, None] - wanted)

    def applied(self, samples: Floats) -> Floats:
        """NaN until the unit is known."""
        if self._gains is None:
            self._first = np.hstack([self._first[:, -_LEAST_SAMPLES:], samples])
            ratio = (
                np.median(np.abs(np.diff(self._first)) / self._usual[:, None])
                if self._is_enough
                else 0
            )
            if not 0 < ratio < np.inf:
                return np.full(samples.shape, np.nan)
            power = 3 * round(np.log10(ratio) / 3)
            self._gains = np.array(10.0**-power)
            self._say(
                "The stream's unit, or the decoder's, is not declared as a voltage. By its size, "
                f"the signal is {f'multiplied by 1e{-power:+d}' if power else 'taken as it is'}."
            )
        return samples * self._gains

    @property
    def _is_enough(self) -> bool:
        return self._first.shape[1] >= _LEAST_SAMPLES
