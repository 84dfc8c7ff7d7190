"""Whether a trial is fit to be classified: finite, alive, and at the scale of the training."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..errors import SweepError

_OFF_SCALE = 100.0
"""An amplitude this many times off training's is unfit. Two units lie 1,000 times apart."""

_ARTEFACT = 10.0
"""A trial is an artefact where its channels have, on average, this many times their usual power."""

_UNITS = {-3: "kV", 0: "V", 3: "mV", 6: "µV", 9: "nV"}


@dataclass(frozen=True)
class QualityNote:
    """What is wrong with a signal, with the remedy and the electrodes concerned."""

    text: str
    electrodes: tuple[str, ...] = ()
    is_off_scale: bool = False
    """Whether all electrodes are off by one large factor, as in another unit."""


def amplitudes(trials: Floats) -> Floats:
    """Return (trials, channels): the RMS step between samples, which no offset or drift changes."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = trials[..., 1:] - trials[..., :-1]
        return np.sqrt(np.einsum("ncs,ncs->nc", steps, steps) / steps.shape[-1])


def clean_trials(powers: Floats, labels: Indices) -> Mask:
    """Mark the trials without artefacts, from their (trials, channels) powers.

    At least half of each class is marked.
    """
    classes = [labels == label for label in np.unique(labels)]
    # A channel that is strong in every trial of one class shows that class, and no artefact.
    usual = np.max([np.median(powers[in_class], axis=0) for in_class in classes], axis=0)
    ratios = (powers / np.where(usual > 0, usual, np.inf)).mean(axis=1)
    is_clean = ratios <= _ARTEFACT
    for in_class in classes:
        is_clean |= in_class & (ratios <= np.median(ratios[in_class]))
    return is_clean


@dataclass(frozen=True, eq=False)
class SignalCheck:
    """Compares the amplitudes of new trials with each channel's median amplitude in training."""

    channels: Sequence[str]
    amplitudes: Floats
    unit: str

    def renewed(self, amplitudes: Floats, ratio: float) -> "SignalCheck":
        """Return the check for a signal with new amplitudes, ``ratio`` times as large as the old.

        A ratio near a power of 1,000 means that the signal is in another unit.
        """
        if 1 / (2 * _OFF_SCALE) < ratio < 2 * _OFF_SCALE:
            return replace(self, amplitudes=amplitudes)
        if (unit := self._unit_at(_power(ratio))) == "kV":
            raise SweepError(
                f"the signal is {1 / ratio:.0f} times weaker than in training. "
                "Check that the electrodes are connected, and record again."
            )
        return replace(self, amplitudes=amplitudes, unit=unit or "file units")

    def faults_of(self, amplitudes: Floats) -> list[QualityNote | None]:
        """Say why each row of (trials, channels) amplitudes is unfit, or give None if it is fit."""
        return [self._fault(ratios) for ratios in (amplitudes / self.amplitudes).tolist()]

    def _fault(self, ratios: list[float]) -> QualityNote | None:
        if all(1 / _OFF_SCALE < ratio < _OFF_SCALE for ratio in ratios):
            return None
        if not all(map(math.isfinite, ratios)):
            lost = [not math.isfinite(ratio) for ratio in ratios]
            return self._naming(lost, "holds NaN or infinity. Leave this trial out.")
        if min(ratios) > 0:
            # Where the unit is wrong, every channel is off by about one factor.
            typical = math.exp(sum(map(math.log, ratios)) / len(ratios))
            if not 1 / _OFF_SCALE < typical < _OFF_SCALE and max(ratios) < _OFF_SCALE * min(ratios):
                return QualityNote(
                    self._unit_message(typical), tuple(self.channels), is_off_scale=True
                )
        if max(ratios) >= _OFF_SCALE:
            return self._naming(
                [ratio >= _OFF_SCALE for ratio in ratios],
                f"is up to {max(ratios):.2g} times its scale in training. "
                "Check its unit, or leave this trial out as an artefact.",
            )
        flat = [ratio <= 1 / _OFF_SCALE for ratio in ratios]
        return self._naming(flat, "is flat, or nearly. Check the electrode's contact and its unit.")

    def _naming(self, chosen: list[bool], text: str) -> QualityNote:
        names = tuple(name for name, wrong in zip(self.channels, chosen, strict=True) if wrong)
        return QualityNote(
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
    """Return the exponent of the power of 1,000 that is nearest to a ratio: −3, 0, 3 and so on."""
    return 3 * round(math.log10(max(min(ratio, 1e300), 1e-300)) / 3)


def _likely_pair(power: int) -> str:
    small = _UNITS.get(abs(power), "counts")
    return f"such as {small} for V" if power > 0 else f"such as V for {small}"
