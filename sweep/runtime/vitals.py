"""Whether a trial is fit to be classified: finite, alive, and at the scale of the training."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats

_OFF_SCALE = 100.0
"""Well above the spread between trials, and well below the 1,000 between two units."""

_UNITS = {-3: "kV", 0: "V", 3: "mV", 6: "µV", 9: "nV"}


@dataclass(frozen=True)
class Fault:
    message: str
    off_scale: bool = False


def amplitudes(trials: Floats) -> Floats:
    """(trials, channels): the typical step between samples, which no offset or drift moves."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = trials[..., 1:] - trials[..., :-1]
        return np.sqrt(np.einsum("ncs,ncs->nc", steps, steps) / steps.shape[-1])


@dataclass(frozen=True)
class Vitals:
    channels: Sequence[str]
    amplitude: float
    """The median of ``amplitudes`` over the training trials and the decoder's channels."""
    unit: str

    def faults(self, trials: Floats) -> list[Fault | None]:
        return [self._fault(sizes) for sizes in amplitudes(trials).tolist()]

    def _fault(self, sizes: list[float]) -> Fault | None:
        if not math.isfinite(sum(sizes)):
            names = self._names([not math.isfinite(size) for size in sizes])
            return Fault(f"{names} holds NaN or infinity. Leave this trial out.")
        ordered = sorted(sizes)
        median = ordered[len(sizes) // 2]
        if ordered[0] <= 1e-6 * median:
            names = self._names([size <= 1e-6 * median for size in sizes])
            return Fault(f"{names} is flat. Check the electrode's contact.")
        if not 1 / _OFF_SCALE < median / self.amplitude < _OFF_SCALE:
            return Fault(self._unit_message(median / self.amplitude), off_scale=True)
        for name, size in zip(self.channels, sizes, strict=True):
            if size > _OFF_SCALE**2 * median:
                return Fault(f"{name} is {size / median:.2g} times the others. Check its unit.")
        return None

    def _names(self, chosen: list[bool]) -> str:
        names = [name for name, wrong in zip(self.channels, chosen, strict=True) if wrong]
        return "each of " + ", ".join(names) if len(names) > 1 else names[0]

    def _unit_message(self, ratio: float) -> str:
        power = 3 * round(math.log10(max(min(ratio, 1e300), 1e-300)) / 3)
        trained = {unit: exponent for exponent, unit in _UNITS.items()}.get(self.unit)
        likely = None if trained is None else _UNITS.get(trained + power)
        guess = f"probably in {likely}" if likely else f"in another unit, {_likely_pair(power)}"
        return (
            f"the signal is {ratio:.2g} times the scale of the training data, whose unit is "
            f"{self.unit}. It is {guess}: multiply it by 1e{-power:+d}."
        )


def _likely_pair(power: int) -> str:
    small = _UNITS.get(abs(power), "counts")
    return f"such as {small} for V" if power > 0 else f"such as V for {small}"
