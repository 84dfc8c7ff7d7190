"""Whether each electrode's signal, within the decoder's own bands, is like that of its training.

Two powers are compared with their usual values: the electrode's own, and that of the part which
the other electrodes do not explain. Noise from a poor contact may add little to the first, since
neighbours share most of their signal. But it multiplies the second, which spatial filters read.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..parts import DecoderParts
from ..signal_check import SignalFault, amplitudes
from ..wording import first_few
from .alignment import correlation_power, scales
from .measuring import TrialCovariances

RECENT = 9
"""The trials whose median shows a lasting change."""

_GAIN, _NOISY, _WEAK = np.log([2.2, 3.0, 6.0])
"""Ratios of power that a long stretch of signal must pass."""
_SPREAD = np.log([1.45, 2.5, 2.0])
"""What a single trial must pass them by. It shrinks with the root of the trials."""
_FEW = 8
"""Among more electrodes, one is more often noisy by chance, and each matters less."""
_FOLLOWED = np.log(36.0)
"""The ratio of power beyond which drift is likelier to be noise than gain."""
_STILL_SECONDS = 0.05
_MOST_NAMES = 4


@dataclass(frozen=True)
class QualityNote:
    text: str
    electrodes: tuple[str, ...] = ()


class Monitor:
    def __init__(self, decoder: DecoderParts) -> None:
        self._decoder, count = decoder, len(decoder.channels)
        self._views = []
        for usual in decoder._usual:
            residuals = correlation_power(usual.mean, -1.0) / scales(usual.mean)
            live = usual.mean.diagonal() > 0
            own = (usual.rows[live] % count == np.arange(count)[:, None]).astype(float)
            self._views.append((residuals, live, own, _powers(usual.mean[None], residuals)))
        self._counts = sum((own.sum(axis=1) for _, _, own, _ in self._views), np.zeros(count))

    def levels(self, trials: TrialCovariances) -> Floats:
        """(trials, 2, electrodes): the logarithms of both ratios, as means over the bands."""
        total = np.zeros((len(trials), 2, len(self._counts)))
        with np.errstate(divide="ignore", invalid="ignore"):
            for (residuals, live, own, usual), matrices in zip(
                self._views, trials.covariances, strict=False
            ):
                ratios = _powers(matrices, residuals)[..., live] / usual[..., live]
                total += np.log(np.maximum(ratios, 1e-300)) @ own.T
        return total / np.maximum(self._counts, 1)

    def trouble(self, own: Floats, recent: Floats) -> QualityNote | None:
        """Of a trial with the levels ``own``, among ``recent`` ones that include it."""
        if not (is_read := self._counts > 0).any():
            return None
        names = np.array(self._decoder.channels)[is_read]
        own, lasting = own[:, is_read], np.median(recent, axis=0)[:, is_read]
        crowd = max(np.log(len(names) / _FEW), 0) / 2
        limits = np.array([_GAIN, _NOISY + crowd, _WEAK])
        # A change that has ended leaves the median only later, so the trial must show it too.
        if _judged(names, own, limits / 2):
            return _judged(names, lasting, limits + _SPREAD / np.sqrt(len(recent))) or _judged(
                names, own, limits + _SPREAD
            )
        return None


def _powers(matrices: Floats, residuals: Floats) -> Floats:
    unexplained = ((residuals @ matrices) * residuals).sum(axis=-1)
    return np.stack([np.einsum("nii->ni", matrices), unexplained], axis=1)


def _judged(names: Floats, levels: Floats, limits: Floats) -> QualityNote | None:
    (power, unexplained), (gain_limit, noisy_limit, weak_limit) = levels, limits
    # Another gain moves both powers alike, where drowsiness moves mostly the first.
    typical = np.median(levels, axis=1)
    gain = float(typical[np.abs(typical).argmin()]) if typical.prod() > 0 else 0.0
    if abs(gain) > gain_limit and (np.sign(gain) * power > abs(gain) / 3).all():
        return QualityNote(
            f"The signal is {np.exp(gain / 2):.2g} times its size in training on every electrode. "
            "Check the amplifier's gain and the reference, or run `sweep calibrate`.",
            tuple(names.tolist()),
        )
    if (weak := power - min(gain, 0) < -weak_limit).any():
        return _contact(names[weak], f"{np.exp(-power.min() / 2):.2g} times weaker")
    if (excess := unexplained - max(gain, 0) / 2).max() > noisy_limit:
        # One electrode's noise spills into what its neighbours leave unexplained, though less, and
        # not at all into their own power.
        worst = (excess == excess.max()) | ((excess > noisy_limit) & (power > np.log(2)))
        named = names[worst][np.argsort(-excess[worst])]
        return _contact(named, f"{np.exp(unexplained.max() / 2):.2g} times noisier")
    return None


def _contact(names: Floats, how: str) -> QualityNote:
    verb = "is" if len(names) == 1 else "are up to"
    return QualityNote(
        f"{first_few(names.tolist(), _MOST_NAMES)} {verb} {how} than in training. Check the "
        "electrode's contact and gain; if it stays so, run `sweep calibrate`.",
        tuple(names.tolist()),
    )


def drifted(names: Sequence[str], levels: Floats) -> QualityNote | None:
    """From recent trials' ``levels`` beside training, for a decoder that has been adapting."""
    power = np.median(levels[:, 0], axis=0)
    if len(levels) < RECENT or not (far := np.abs(power) > _FOLLOWED).any():
        return None
    own = np.array(names)[far].tolist()
    return QualityNote(
        f"{first_few(own, _MOST_NAMES)} drifted to {np.exp(power[np.abs(power).argmax()] / 2):.2g} "
        "times the size in training. Adapting removes no noise, so check the contacts.",
        tuple(own),
    )


def scale_of(decoder: DecoderParts, trials: TrialCovariances) -> float:
    """The trials' size over that of training, within the decoder's bands if it knows those."""
    if not decoder._usual:
        return float(np.median(trials.amplitudes / decoder._check.usual))
    return float(np.exp(np.median(Monitor(decoder).levels(trials)[:, 0]) / 2))


def standstill(trial: Floats, sfreq: float) -> QualityNote | None:
    """Amplifiers fill lost samples with the last one, or with zeros."""
    moves = np.flatnonzero(np.r_[True, (trial[:, 1:] != trial[:, :-1]).any(axis=0), True])
    if (longest := np.diff(moves).max()) < max(_STILL_SECONDS * sfreq, 12 / len(trial), 4):
        return None
    return QualityNote(
        f"The signal stands still for {longest / sfreq:.2g} s, as when samples are lost. "
        "Check the amplifier's link."
    )


def faults(decoder: DecoderParts, trials: Floats) -> list[SignalFault | None]:
    """Why each trial cannot be classified, if it cannot."""
    found = decoder._check.faults_of(amplitudes(trials))
    if suspects := [place for place, fault in enumerate(found) if fault]:
        again = faults_in_bands(decoder, TrialCovariances.of(decoder, [trials[suspects]]))
        for place, fault in zip(suspects, again, strict=True):
            found[place] = fault
    return found


def faults_in_bands(decoder: DecoderParts, trials: TrialCovariances) -> list[SignalFault | None]:
    """A trial that is far off scale only outside the decoder's bands, as with hum, is fit."""
    check = decoder._check
    found = check.faults_of(trials.amplitudes)
    if not decoder._usual or not any(found):
        return found
    with np.errstate(invalid="ignore", over="ignore"):
        ratios = np.exp(Monitor(decoder).levels(trials)[:, 0] / 2)
    in_bands = check.faults_of(np.where(trials.amplitudes > 0, ratios * check.usual, 0.0))
    return [fault if again else None for fault, again in zip(found, in_bands, strict=True)]


def troubles(decoder: DecoderParts, trials: Floats) -> Sequence[QualityNote | None]:
    """For trials of one recording in their order, each judged among those around it."""
    if not len(trials):
        return []
    monitor = Monitor(decoder)
    levels = monitor.levels(TrialCovariances.of(decoder, [trials]))
    starts = np.clip(np.arange(len(trials)) - RECENT // 2, 0, max(len(trials) - RECENT, 0))
    return [
        standstill(trial, decoder.sfreq) or monitor.trouble(own, levels[start : start + RECENT])
        for trial, own, start in zip(trials, levels, starts, strict=True)
    ]
