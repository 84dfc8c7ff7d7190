"""Whether a trial is fit to be classified: finite, alive, and at the scale of the training."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, Indices, Mask
from .errors import SweepError

_OFF_SCALE = 100.0
"""Well above the spread between trials, and well below the 1,000 between two units."""

_ARTEFACT = 10.0
"""The mean, over the channels, of a trial's power beside that channel's usual power."""

_UNITS = {-3: "kV", 0: "V", 3: "mV", 6: "µV", 9: "nV"}


@dataclass(frozen=True)
class SignalFault:
    message: str
    electrodes: tuple[str, ...]
    off_scale: bool = False


def amplitudes(trials: Floats) -> Floats:
    """(trials, channels): the typical step between samples, which no offset or drift moves."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = trials[..., 1:] - trials[..., :-1]
        return np.sqrt(np.einsum("ncs,ncs->nc", steps, steps) / steps.shape[-1])


def clean_trials(powers: Floats, labels: Indices) -> Mask:
    """Those that are not loud, from (trials, channels). At least half of each class is."""
    members = [labels == label for label in np.unique(labels)]
    # A channel that is loud in every trial of one class shows that class, and no artefact.
    usual = np.max([np.median(powers[own], axis=0) for own in members], axis=0)
    loudness = (powers / np.where(usual > 0, usual, np.inf)).mean(axis=1)
    kept = loudness <= _ARTEFACT
    for own in members:
        kept |= own & (loudness <= np.median(loudness[own]))
    return kept


@dataclass(frozen=True, eq=False)
class SignalCheck:
    channels: Sequence[str]
    usual: Floats
    """Each channel's median of ``amplitudes`` over the training trials."""
    unit: str

    def renewed(self, usual: Floats, ratio: float) -> "SignalCheck":
        """For a signal of these amplitudes. At a ``ratio`` near 1,000 it is in another unit."""
        if 1 / (2 * _OFF_SCALE) < ratio < 2 * _OFF_SCALE:
            return replace(self, usual=usual)
        if (unit := self._unit_at(_power(ratio))) == "kV":
            raise SweepError(
                f"the signal is {1 / ratio:.0f} times weaker than in training. "
                "Check that the electrodes are connected, and record again."
            )
        return replace(self, usual=usual, unit=unit or "file units")

    def faults_of(self, sizes: Floats) -> list[SignalFault | None]:
        """From the trials' ``amplitudes``."""
        return [self._fault(ratios) for ratios in (sizes / self.usual).tolist()]

    def _fault(self, ratios: list[float]) -> SignalFault | None:
        if all(1 / _OFF_SCALE < ratio < _OFF_SCALE for ratio in ratios):
            return None
        if not all(map(math.isfinite, ratios)):
            lost = [not math.isfinite(ratio) for ratio in ratios]
            return self._naming(lost, "holds NaN or infinity. Leave this trial out.")
        if min(ratios) > 0:
            # Where the unit is wrong, every channel is off by about one factor.
            typical = math.exp(sum(map(math.log, ratios)) / len(ratios))
            if not 1 / _OFF_SCALE < typical < _OFF_SCALE and max(ratios) < _OFF_SCALE * min(ratios):
                return SignalFault(
                    self._unit_message(typical), tuple(self.channels), off_scale=True
                )
        if max(ratios) >= _OFF_SCALE:
            return self._naming(
                [ratio >= _OFF_SCALE for ratio in ratios],
                f"is up to {max(ratios):.2g} times its scale in training. "
                "Check its unit, or leave this trial out as an artefact.",
            )
        flat = [ratio <= 1 / _OFF_SCALE for ratio in ratios]
        return self._naming(flat, "is flat, or nearly. Check the electrode's contact and its unit.")

    def _naming(self, chosen: list[bool], text: str) -> SignalFault:
        names = tuple(name for name, wrong in zip(self.channels, chosen, strict=True) if wrong)
        return SignalFault(
            f"{'each of ' if len(names) > 1 else ''}{', '.join(names)} {text}", names
        )

    def _unit_at(self, power: int) -> str | None:
        trained = {unit: exponent for exponent, unit in _UNITS.items()}.get(self.unit)
        return None if trained is None else _UNITS.get(trained + power)

    def _unit_message(self, ratio: float) -> str:
        likely = self._unit_at(power := _power(ratio))
        guess = f"probably in {likely}" if likely else f"in another unit, {_likely_pair(power)}"
        return (
            f"the signal is {ratio:.2g} times the scale of the training data, whose unit is "
            f"{self.unit}. It is {guess}: multiply it by 1e{-power:+d}."
        )


def _power(ratio: float) -> int:
    """The nearest power of ten that is a multiple of three."""
    return 3 * round(math.log10(max(min(ratio, 1e300), 1e-300)) / 3)


def _likely_pair(power: int) -> str:
    small = _UNITS.get(abs(power), "counts")
    return f"such as {small} for V" if power > 0 else f"such as V for {small}"
