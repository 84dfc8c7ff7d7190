"""Converting a live stream's samples to the unit of a decoder."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.runtime.core import DecoderCore
from sweep.runtime.session.monitor import scale_of

_PREFIXES = {"": 0, "k": 3, "kilo": 3, "m": -3, "milli": -3, "n": -9, "nano": -9}
_PREFIXES |= dict.fromkeys(("u", "μ", "micro"), -6)


def power_of_ten(unit: str | None) -> int | None:
    """Return a voltage unit's power of ten, such as −6 for "uV", or None for any other text.

    MNE-LSL declares the power itself, as a number.
    """
    text = (unit or "").strip().casefold()
    if re.fullmatch(r"-?\d{1,2}", text):
        return int(text)
    found = re.fullmatch(r"(\w*?)[ _-]?v(?:olts?)?", text)
    return _PREFIXES.get(found[1]) if found else None


class Scaling:
    """Scales a stream to the decoder's unit. If either unit is unknown, the factor is guessed from
    the amplitude of the first window."""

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
        """Return the samples (channels, samples) in the decoder's unit, and their time stamps.

        Until the scale factor has been guessed, samples are held back to fill one window. If that
        window is flat or not finite, they are returned as NaN, and the next window is tried.
        """
        if self._gains is None:
            self._held.append((samples, stamps))
            length = self._decoder.n_samples
            if sum(len(held_stamps) for _, held_stamps in self._held) < length:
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
