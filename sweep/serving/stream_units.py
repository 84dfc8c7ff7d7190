"""From the unit of a live stream to that of a decoder."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.runtime.core import DecoderCore
from sweep.runtime.session.monitor import scale_of

_PREFIXES = {"": 0, "k": 3, "kilo": 3, "m": -3, "milli": -3, "n": -9, "nano": -9}
_PREFIXES |= dict.fromkeys(("u", "μ", "micro"), -6)


def power_of_ten(unit: str | None) -> int | None:
    """Of a unit of voltage. MNE-LSL declares the power itself."""
    text = (unit or "").strip().casefold()
    if re.fullmatch(r"-?\d{1,2}", text):
        return int(text)
    found = re.fullmatch(r"(\w*?)[ _-]?v(?:olts?)?", text)
    return _PREFIXES.get(found[1]) if found else None


class Scaling:
    """Where either unit is not known, it is taken from the size of the first window."""

    def __init__(
        self, decoder: DecoderCore, units: Sequence[str | None], say: Callable[[str], object]
    ) -> None:
        self._decoder, self._say = decoder, say
        powers, wanted = [power_of_ten(unit) for unit in units], power_of_ten(decoder.unit)
        self._gains: Floats | None = None
        self._held: list[tuple[Floats, Floats]] = []
        if wanted is not None and None not in powers:
            self._gains = 10.0 ** (np.array(powers)[:, None] - wanted)

    def applied(self, samples: Floats, stamps: Floats) -> tuple[Floats, Floats]:
        """It holds both back until it has a window. One that shows no size becomes NaN."""
        if self._gains is None:
            self._held.append((samples, stamps))
            if sum(len(own) for _, own in self._held) < (length := self._decoder.n_samples):
                return samples[:, :0], stamps[:0]
            samples, stamps = map(np.hstack, zip(*self._held, strict=True))
            self._held, window = [], samples[None, :, -length:]
            ratio = scale_of(self._decoder, self._decoder.model.covariances(window))
            if not 1e-30 < ratio < 1e30:
                return np.full(samples.shape, np.nan), stamps
            power = 3 * round(np.log10(ratio) / 3)
            self._gains = np.array(10.0**-power)
            self._say(
                "The stream's unit, or the decoder's, is not declared as a voltage. By its size, "
                f"the signal is {f'multiplied by 1e{-power:+d}' if power else 'taken as it is'}."
            )
        return samples * self._gains, stamps
