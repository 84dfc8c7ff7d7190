"""Fitting a decoder to a new person."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, Indices
from .classifiers import LinearClassifier
from .errors import SweepError
from .model import Member, PairClassifier
from .parts import AnyDecoder, DecoderParts
from .signal_check import amplitudes
from .transfer import UNLABELLED, Centring, Transfer, class_weights, corrected, quiet_in, targets
from .wording import counted, listed

LEAST_TRIALS = 4


@dataclass(frozen=True, eq=False)
class Measured:
    """All that calibration needs of some trials."""

    covariances: list[Floats]
    """For each block of the pooled member."""
    amplitudes: Floats

    @classmethod
    def of(cls, decoder: DecoderParts, batches: Iterable[Floats]) -> "Measured":
        model, covariances, sizes = decoder._model, [], []
        if model.transfer is None:
            raise SweepError("only the picks pooled and headset can be calibrated.")
        with np.errstate(invalid="ignore", over="ignore"):
            for trials in batches:
                covariances.append(model.covariances(trials, model.members[-1][0].projections))
                sizes.append(amplitudes(trials))
        blocks = [np.concatenate(each) for each in zip(*covariances, strict=True)]
        return cls(blocks, np.concatenate(sizes))

    def __getitem__(self, chosen: Indices) -> "Measured":
        return Measured([each[chosen] for each in self.covariances], self.amplitudes[chosen])


def calibrated(decoder: AnyDecoder, trials: Measured, labels: Indices) -> AnyDecoder:
    """``labels`` are positions in ``decoder.classes``, or ``UNLABELLED``."""
    model, sound = decoder._model, _sound(decoder.channels, trials.amplitudes)
    assert model.transfer is not None
    trials, labels = trials[sound], labels[sound]
    _require_each_class(decoder.classes, labels)
    check = decoder._check.renewed(np.median(trials.amplitudes, axis=0))
    if model.transfer.rejects:
        quiet = np.flatnonzero(quiet_in(trials.covariances, labels))
        trials, labels = trials[quiet], labels[quiet]
    *own, pooled = model.members
    members = (*own, _transferred(pooled, trials, labels, model.transfer, model.n_classes))
    transfer = replace(model.transfer, is_centred=True)
    model = replace(model, members=members, transfer=transfer)
    return replace(decoder, unit=check.unit, _check=check, _model=model)


def _transferred(
    member: Member, trials: Measured, labels: Indices, transfer: Transfer, n_classes: int
) -> Member:
    centring = Centring.of(member[0].projections, trials.covariances, labels, transfer.shrinkage)
    weights = np.array([linear_weights(pair) for pair in member])
    if (known := labels != UNLABELLED).any():
        weights = corrected(
            weights,
            centring.vectors[known],
            targets(labels[known], n_classes),
            class_weights(labels[known]),
            len(centring.projections),
            transfer.penalty,
        )
    shared = centring.projections, centring.centre, centring.spread
    return tuple(PairClassifier(*shared, LinearClassifier(each, 0.0)) for each in weights)


def linear_weights(pair: PairClassifier) -> Floats:
    assert isinstance(pair.classifier, LinearClassifier)
    return pair.classifier.weights


def _sound(channels: Sequence[str], sizes: Floats) -> Indices:
    """The trials in which every electrode is finite, and moves."""
    alive = np.isfinite(sizes) & (sizes > 0)
    if len(sound := np.flatnonzero(alive.all(axis=1))) >= LEAST_TRIALS:
        return sound
    if dead := [n for n, own in zip(channels, alive.T, strict=True) if own.sum() < len(own) / 2]:
        raise SweepError(
            f"{listed(dead)} {'is' if len(dead) == 1 else 'are'} flat or NaN in most trials. "
            "Mend the contact, and record again."
        )
    raise SweepError(
        f"there is sound signal for {counted(len(sound), 'trial')}, and calibration needs "
        f"{LEAST_TRIALS} or more. Record for a minute or two."
    )


def _require_each_class(classes: Sequence[str], labels: Indices) -> None:
    missing = [name for label, name in enumerate(classes) if label not in labels]
    if missing and labels.min() != UNLABELLED:
        raise SweepError(
            f"there is no sound trial of {listed(missing, 'or')}, so the signal's middle cannot be "
            "found. Record every class."
        )
