"""Whether each electrode's signal, within the decoder's own bands, is like that of its training.

Two powers are compared with their training values: the electrode's own, and that of the part which
the other electrodes do not explain. Noise from a poor contact may add little to the first, since
neighbours share most of their signal. But it multiplies the second, which spatial filters read.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Texts
from ..core import DecoderCore
from ..signal.check import QualityNote
from ..signal.views import TrialCovariances
from ..wording import first_few
from .alignment import correlation_power, scales

RECENT = 9
"""The number of trials whose median shows whether a change in the signal lasts."""

_GAIN, _NOISY, _WEAK = np.log([2.2, 3.0, 6.0])
"""The log ratios of power to training that mean a changed gain, a noisy or a weak electrode."""
_SPREAD = np.log([1.45, 2.5, 2.0])
"""What is added to the limits of gain, noise and weakness for one trial, or over √n for n."""
_FEW = 8
"""With more electrodes than this, the limit of noise rises, as one may pass it by chance."""
_FOLLOWED = np.log(36.0)
"""The log ratio of power beyond which a drift is likelier to be noise than a change of gain."""
_STILL_SECONDS = 0.05
_MOST_NAMES = 4


class Monitor:
    """Compares new trials with a decoder's reference covariances."""

    def __init__(self, decoder: DecoderCore) -> None:
        self._names, count = np.array(decoder.channels), len(decoder.channels)
        self._bands, self._rows_read = [], np.zeros(count)
        for reference in decoder.reference_covariances:
            residuals = correlation_power(reference.mean, -1.0) / scales(reference.mean)
            is_live = reference.mean.diagonal() > 0
            to_electrodes = np.eye(count)[reference.rows[is_live] % count]
            trained = _powers(reference.mean[None], residuals)[..., is_live]
            self._bands.append((reference, residuals, is_live, to_electrodes, trained))
            self._rows_read += to_electrodes.sum(axis=0)

    def levels(self, trials: TrialCovariances) -> Floats:
        """Return (trials, 2, electrodes): each electrode's whole and unexplained power.

        Each is the logarithm of its ratio to training, averaged over the bands.
        """
        total = np.zeros((len(trials), 2, len(self._names)))
        with np.errstate(all="ignore"):
            for reference, residuals, is_live, to_electrodes, trained in self._bands:
                ratios = _powers(trials.on(reference), residuals)[..., is_live] / trained
                total += np.log(np.maximum(ratios, 1e-300)) @ to_electrodes
        return total / np.maximum(self._rows_read, 1)

    def note(self, levels: Floats, recent: Floats) -> QualityNote | None:
        """Say what is wrong with a trial's signal, or return None.

        ``levels`` are the trial's log power ratios to training, (2, electrodes), and ``recent``
        stacks those of the trials around it, itself included.
        """
        is_read = self._rows_read > 0
        if not is_read.any():
            return None
        names, levels = self._names[is_read], levels[:, is_read]
        crowd = max(np.log(len(names) / _FEW), 0) / 2
        limits = np.array([_GAIN, _NOISY + crowd, _WEAK])
        # A change that has ended leaves the median only later, so the trial must show it too.
        if not _beyond(names, levels, limits / 2):
            return None
        lasting = np.median(recent, axis=0)[:, is_read]
        note = _beyond(names, lasting, limits + _SPREAD / np.sqrt(len(recent)))
        return note or _beyond(names, levels, limits + _SPREAD)


def _powers(matrices: Floats, residuals: Floats) -> Floats:
    unexplained = ((residuals @ matrices) * residuals).sum(axis=-1)
    return np.stack([np.einsum("nii->ni", matrices), unexplained], axis=1)


def _beyond(names: Texts, levels: Floats, limits: Floats) -> QualityNote | None:
    """Report a changed gain, or weak or noisy electrodes, if their log power ratios pass a limit.

    ``levels`` is (2, electrodes): whole and unexplained power. ``limits`` are for gain, noise and
    weakness.
    """
    power, unexplained = levels
    gain_limit, noisy_limit, weak_limit = limits
    # Another gain moves both powers alike, where drowsiness moves mostly the first.
    typical = np.median(levels, axis=1)
    gain = float(typical[np.abs(typical).argmin()]) if typical.prod() > 0 else 0.0
    if abs(gain) > gain_limit and (np.sign(gain) * power > abs(gain) / 3).all():
        return QualityNote(
            f"The signal is {np.exp(gain / 2):.2g} times its size in training on every electrode. "
            "Check the amplifier's gain and the reference, or run `sweep calibrate`.",
            tuple(names.tolist()),
        )
    is_weak = power - min(gain, 0) < -weak_limit
    if is_weak.any():
        return _poor_contact(names[is_weak], f"{np.exp(-power.min() / 2):.2g} times weaker")
    excess = unexplained - max(gain, 0) / 2
    if excess.max() > noisy_limit:
        # One electrode's noise spills into what its neighbours leave unexplained, though less, and
        # not at all into their own power.
        worst = (excess == excess.max()) | ((excess > noisy_limit) & (power > np.log(2)))
        named = names[worst][np.argsort(-excess[worst])]
        return _poor_contact(named, f"{np.exp(unexplained.max() / 2):.2g} times noisier")
    return None


def _poor_contact(names: Texts, how: str) -> QualityNote:
    verb = "is" if len(names) == 1 else "are up to"
    return QualityNote(
        f"{first_few(names.tolist(), _MOST_NAMES)} {verb} {how} than in training. Check the "
        "electrode's contact and gain; if it stays so, run `sweep calibrate`.",
        tuple(names.tolist()),
    )


def drifted(names: Sequence[str], levels: Floats) -> QualityNote | None:
    """Report electrodes whose power has drifted too far for adaptation to be trusted.

    ``levels`` holds the recent trials' log power ratios to training, (trials, 2, electrodes).
    """
    power = np.median(levels[:, 0], axis=0)
    far = np.array(names)[np.abs(power) > _FOLLOWED].tolist()
    if len(levels) < RECENT or not far:
        return None
    return QualityNote(
        f"{first_few(far, _MOST_NAMES)} drifted to {np.exp(power[np.abs(power).argmax()] / 2):.2g} "
        "times the size in training. Adapting removes no noise, so check the contacts.",
        tuple(far),
    )


def scale_of(decoder: DecoderCore, trials: TrialCovariances) -> float:
    """Return the trials' amplitude over that of training, in the decoder's bands if it can."""
    if not decoder.reference_covariances:
        return float(np.median(trials.amplitudes / decoder.amplitudes))
    return float(np.exp(np.median(Monitor(decoder).levels(trials)[:, 0]) / 2))


def standstill(trial: Floats, sfreq: float) -> QualityNote | None:
    """Note where no channel of a raw trial changes, as when an amplifier fills in lost samples."""
    moves = np.flatnonzero(np.r_[True, (trial[:, 1:] != trial[:, :-1]).any(axis=0), True])
    longest = np.diff(moves).max()
    if longest < max(_STILL_SECONDS * sfreq, 12 / len(trial), 4):
        return None
    return QualityNote(
        f"The signal stands still for {longest / sfreq:.2g} s, as when samples are lost. "
        "Check the amplifier's link."
    )


def faults(decoder: DecoderCore, trials: TrialCovariances) -> list[QualityNote | None]:
    """Say for each trial why it is unfit to be classified, or give None if it is fit.

    A trial that is far off scale only outside the decoder's bands, as with hum, is fit.
    """
    found = decoder.check.faults_of(trials.amplitudes)
    if not decoder.reference_covariances or not any(found):
        return found
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.exp(Monitor(decoder).levels(trials)[:, 0] / 2) * decoder.amplitudes
    in_bands = decoder.check.faults_of(np.where(trials.amplitudes > 0, sizes, 0.0))
    return [fault if again else None for fault, again in zip(found, in_bands, strict=True)]


def quality_notes(
    decoder: DecoderCore, signals: Floats, trials: TrialCovariances
) -> list[QualityNote | None]:
    """Say for each of a recording's trials what is wrong with its signal, or give None.

    ``signals`` are the raw trials, and ``trials`` their covariances. The neighbouring trials help
    to tell a lasting change from chance.
    """
    monitor = Monitor(decoder)
    levels = monitor.levels(trials)
    starts = np.clip(np.arange(len(trials)) - RECENT // 2, 0, max(len(trials) - RECENT, 0))
    return [
        standstill(signal, decoder.sfreq) or monitor.note(level, levels[start : start + RECENT])
        for signal, level, start in zip(signals, levels, starts, strict=True)
    ]
