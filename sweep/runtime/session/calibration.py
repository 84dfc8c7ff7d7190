"""Fitting a decoder to a new person or a new session."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Indices
from ..classifiers import LinearClassifier
from ..errors import SweepError
from ..model import Member, PairClassifier
from ..parts import AnyDecoder, DecoderParts, ReferenceCovariance
from ..signal_check import SignalCheck
from ..vote import class_pairs, class_scores
from ..wording import counted, listed
from .alignment import mean_covariance, realigned, usual_of
from .measuring import TrialCovariances
from .monitor import scale_of
from .transfer import UNLABELLED, Centring, class_weights, clean_in_bands, corrected, targets
from .updating import updated

LEAST_TRIALS = 4
_DEAD_TRIAL, _DEAD_ELECTRODE = 1 / 30, 1 / 200
"""Amplitudes beside the electrode's own usual one, and beside the other electrodes'."""


def calibrated(decoder: AnyDecoder, trials: TrialCovariances, labels: Indices) -> AnyDecoder:
    """``labels`` are positions in ``decoder.classes``, or ``UNLABELLED``."""
    kept, check = usable(decoder, trials, labels)
    trials, labels, n_classes = trials[kept], labels[kept], len(decoder.classes)
    weighed = labels if labels.min() != UNLABELLED else np.zeros_like(labels)
    means = [
        np.mean([mean_covariance(each[weighed == label]) for label in np.unique(weighed)], axis=0)
        for each in trials.covariances
    ]
    if decoder._transfer:
        centring = centred(decoder, trials, labels)
        shared = centring.projections, centring.centre, centring.spread
        rules = (LinearClassifier(w, 0.0) for w in own_weights(decoder, centring, labels))
        made = _with_members(decoder, [tuple(PairClassifier(*shared, rule) for rule in rules)])
    else:
        made = _recentred(decoder, trials.views, means, check.usual)
        made = _with_members(made, _updated(made, trials, labels))
    # Adaptation needs to know how the classes differ, so a guess stands in for a missing label.
    if (labels == UNLABELLED).any():
        margins = made._model.margins_from(trials.features(made._model.projections()))
        labels = np.where(labels == UNLABELLED, class_scores(margins, n_classes).argmax(1), labels)
    usual = tuple(
        replace(usual_of(view, matrices, labels, n_classes), mean=mean)
        for view, matrices, mean in zip(trials.views, trials.covariances, means, strict=True)
    )
    return replace(made, unit=check.unit, _check=check, _usual=usual, _transfer=None)


def usable(
    decoder: DecoderParts, trials: TrialCovariances, labels: Indices
) -> tuple[Indices, SignalCheck]:
    """The trials to learn from, and the check of scale that suits them."""
    kept = _sound(decoder.channels, trials.amplitudes / decoder._check.usual)
    _require_each_class(decoder.classes, labels[kept])
    check = decoder._check.renewed(
        np.median(trials.amplitudes[kept], axis=0), scale_of(decoder, trials[kept])
    )
    if decoder._transfer is None or decoder._transfer.rejects:
        kept = kept[clean_in_bands(trials[kept].covariances, labels[kept])]
    return kept, check


def _with_members(decoder: AnyDecoder, members: Sequence[Member]) -> AnyDecoder:
    return replace(decoder, _model=replace(decoder._model, members=tuple(members)))


def _recentred(
    decoder: AnyDecoder,
    views: Sequence[ReferenceCovariance],
    means: list[Floats],
    amplitudes: Floats,
) -> AnyDecoder:
    if decoder._usual:
        return realigned(decoder, means, [each.mean for each in decoder._usual])
    # A file of format 1 knows each electrode's amplitude, and so its gain, but no more.
    ratios = amplitudes / decoder._check.usual
    gains = [ratios[view.rows % len(ratios)] for view in views]
    old = [mean / np.outer(own, own) for mean, own in zip(means, gains, strict=True)]
    return realigned(replace(decoder, _usual=tuple(views)), means, old)


def _updated(decoder: DecoderParts, trials: TrialCovariances, labels: Indices) -> Sequence[Member]:
    model = decoder._model
    if (labels == UNLABELLED).all():
        return model.members
    features = trials.features(model.projections())

    def pair_updated(pair: PairClassifier, classes: tuple[int, int]) -> PairClassifier:
        if not (own := np.isin(labels, classes)).any():
            return pair
        rule = updated(pair.classifier, pair.inputs(features)[own], labels[own] == classes[1])
        return replace(pair, classifier=rule)

    pairs = class_pairs(model.n_classes)
    return [tuple(map(pair_updated, member, pairs)) for member in model.members]


def centred(cohort: DecoderParts, trials: TrialCovariances, labels: Indices) -> Centring:
    assert cohort._transfer is not None
    blocks = cohort._model.members[0][0].projections
    return Centring.of(blocks, list(map(trials.on, blocks)), labels, cohort._transfer.shrinkage)


def own_weights(cohort: DecoderParts, centring: Centring, labels: Indices) -> Floats:
    """(pairs, features): the cohort's, corrected by any labels of the centred trials."""
    assert cohort._transfer is not None
    weights = np.array([linear_weights(pair) for pair in cohort._model.members[0]])
    if not (known := labels != UNLABELLED).any():
        return weights
    return corrected(
        weights,
        centring.vectors[known],
        targets(labels[known], len(cohort.classes)),
        class_weights(labels[known]),
        len(centring.projections),
        cohort._transfer.penalty,
    )


def linear_weights(pair: PairClassifier) -> Floats:
    assert isinstance(pair.classifier, LinearClassifier)
    return pair.classifier.weights


def _sound(channels: Sequence[str], sizes: Floats) -> Indices:
    """The trials in which every electrode is finite, and moves. Sizes are beside training's."""
    sizes = np.nan_to_num(sizes, posinf=0.0)
    usual = np.percentile(sizes, 60, axis=0)
    alive = (sizes > _DEAD_TRIAL * usual) & (usual > _DEAD_ELECTRODE * np.median(usual))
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
