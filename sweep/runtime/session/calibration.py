"""Fitting a decoder to a new person or a new session."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Indices
from ..classifiers.linear import LinearClassifier
from ..core import DecoderCore
from ..errors import SweepError
from ..file.archive import checksum_of
from ..model import Model, PairClassifier
from ..signal.check import SignalCheck
from ..signal.views import TrialCovariances
from ..vote import class_pairs, class_weights, targets
from ..wording import counted, listed
from .alignment import recentred, reference_covariance
from .monitor import scale_of
from .reshaping import for_signal
from .transfer import UNLABELLED, Centring, clean_in_bands, cohort_weights, corrected

LEAST_TRIALS = 4
_DEAD_TRIAL, _DEAD_ELECTRODE = 1 / 30, 1 / 200
"""An electrode counts as flat in a trial below the first share of its own typical amplitude, and
in all trials below the second share of the other electrodes' amplitude."""


def calibrated_on_trials(
    parent: DecoderCore,
    X: ArrayLike,
    y: ArrayLike | None,
    channels: Sequence[str] | None = None,
    sfreq: float | None = None,
) -> DecoderCore:
    """Check a user's raw trials and class names, calibrate on them, and record that in ``info``."""
    decoder = for_signal(parent, channels, sfreq)
    signals = decoder.checked_trials(X, channels, sfreq)
    labels = _labels(decoder.classes, y, len(signals))
    if not len(signals):
        raise SweepError("there is no trial to calibrate on.")
    child = calibrated(decoder, decoder.model.covariances(signals), labels)
    labelled = int(np.count_nonzero(labels != UNLABELLED))
    record = {"parent": checksum_of(parent), "trials": len(labels), "labelled": labelled}
    info = {key: value for key, value in parent.info.items() if key != "file"}
    return replace(child, info=info | {"calibration": record})


def calibrated(decoder: DecoderCore, trials: TrialCovariances, labels: Indices) -> DecoderCore:
    """Re-centre a decoder on new trials, and correct its classifiers by those that have labels.

    Each of ``labels`` is a position in ``decoder.classes``, or ``UNLABELLED``.
    """
    kept, check = usable(decoder, trials, labels)
    trials, labels, n_classes = trials[kept], labels[kept], len(decoder.classes)
    views = decoder.reference_covariances or decoder.model.views
    is_labelled = labels != UNLABELLED
    balanced_by = labels if is_labelled.all() else np.zeros_like(labels)
    means = [reference_covariance(v, trials.on(v), balanced_by, n_classes).mean for v in views]
    if decoder.is_calibrated:
        old = _training_means(decoder, means, check.amplitudes)
        model = _updated(recentred(decoder.model, views, means, old), trials, labels)
    else:
        model = personal_model(decoder, centred(decoder, trials, labels), labels)
    if not is_labelled.all():  # adaptation needs the classes' means, so predictions stand in
        labels = np.where(is_labelled, labels, model.scores(trials).argmax(axis=1))
    references = tuple(
        replace(reference_covariance(view, trials.on(view), labels, n_classes), mean=mean)
        for view, mean in zip(views, means, strict=True)
    )
    return replace(
        decoder,
        model=model,
        unit=check.unit,
        amplitudes=check.amplitudes,
        reference_covariances=references,
        transfer=None,
    )


def usable(
    decoder: DecoderCore, trials: TrialCovariances, labels: Indices
) -> tuple[Indices, SignalCheck]:
    """Choose the trials to calibrate on, leaving out those that are flat, NaN or artefacts.

    Return their positions, and the signal check that expects their amplitudes from now on.
    """
    kept = _live_trials(decoder.channels, trials.amplitudes / decoder.amplitudes)
    missing = [name for label, name in enumerate(decoder.classes) if label not in labels[kept]]
    if missing and UNLABELLED not in labels[kept]:
        raise SweepError(
            f"there is no sound trial of {listed(missing, 'or')}, so the signal's middle cannot be "
            "found. Record every class."
        )
    live = trials[kept]
    check = decoder.check.renewed(np.median(live.amplitudes, axis=0), scale_of(decoder, live))
    if decoder.transfer is None or decoder.transfer.rejects:
        kept = kept[clean_in_bands(live.matrices, labels[kept])]
    return kept, check


def centred(cohort: DecoderCore, trials: TrialCovariances, labels: Indices) -> Centring:
    """Centre the features of a cohort's decoder on one person's trials."""
    assert cohort.transfer is not None
    blocks = cohort.model.members[0][0].projections
    return Centring.of(blocks, list(map(trials.on, blocks)), labels, cohort.transfer.shrinkage)


def personal_model(cohort: DecoderCore, centring: Centring, labels: Indices) -> Model:
    """Make one person's model from a cohort's decoder and that person's re-centring.

    ``labels`` are those of the trials in ``centring``. Any that are known correct the classifiers.
    """
    assert cohort.transfer is not None
    weights, is_labelled = cohort_weights(cohort.model), labels != UNLABELLED
    if is_labelled.any():
        weights = corrected(
            weights,
            centring.vectors[is_labelled],
            targets(labels[is_labelled], len(cohort.classes)),
            class_weights(labels[is_labelled]),
            len(centring.projections),
            cohort.transfer.penalty,
        )
    features = centring.projections, centring.centre, centring.spread
    member = tuple(PairClassifier(*features, LinearClassifier(row, 0.0)) for row in weights)
    return replace(cohort.model, members=(member,))


def _training_means(decoder: DecoderCore, means: list[Floats], amplitudes: Floats) -> list[Floats]:
    """Return the mean covariance of the decoder's training trials, for each band and window.

    Where its file has none, guess them from the new trials' ``means`` and ``amplitudes``.
    """
    if decoder.reference_covariances:
        return [reference.mean for reference in decoder.reference_covariances]
    # A file from release 0.1 knows each electrode's amplitude, and so its gain, but no more.
    ratios = amplitudes / decoder.amplitudes
    gains = [ratios[view.rows % len(ratios)] for view in decoder.model.views]
    return [mean / np.outer(gain, gain) for mean, gain in zip(means, gains, strict=True)]


def _updated(model: Model, trials: TrialCovariances, labels: Indices) -> Model:
    """Let each pair's classifier learn from the labelled trials of its two classes."""
    if (labels == UNLABELLED).all():
        return model
    features = model.features(trials)

    def updated(pair: PairClassifier, classes: tuple[int, int]) -> PairClassifier:
        in_pair = np.isin(labels, classes)
        if not in_pair.any():
            return pair
        inputs, is_second = pair.inputs(features)[in_pair], labels[in_pair] == classes[1]
        return replace(pair, classifier=pair.classifier.updated(inputs, is_second))

    pairs = class_pairs(model.n_classes)
    return replace(model, members=tuple(tuple(map(updated, m, pairs)) for m in model.members))


def _labels(classes: Sequence[str], y: ArrayLike | None, count: int) -> Indices:
    given = np.asarray([None] * count if y is None else y, dtype=object)
    if given.shape != (count,):
        raise SweepError(f"there are {count} trials, and y has the shape {given.shape}.")
    places = {None: UNLABELLED, "": UNLABELLED} | {name: i for i, name in enumerate(classes)}
    names = [None if name is None else str(name) for name in given]
    if unknown := [name for name in names if name not in places]:
        raise SweepError(
            f"the decoder has no class {unknown[0]!r}. Give y as the names {', '.join(classes)}."
        )
    return np.array([places[name] for name in names], dtype=np.intp)


def _live_trials(channels: Sequence[str], ratios: Floats) -> Indices:
    """Find the trials in which every electrode is finite and not flat.

    ``ratios`` is (trials, channels): each amplitude over that of training.
    """
    ratios = np.nan_to_num(ratios, posinf=0.0)
    typical = np.percentile(ratios, 60, axis=0)
    is_live = (ratios > _DEAD_TRIAL * typical) & (typical > _DEAD_ELECTRODE * np.median(typical))
    live = np.flatnonzero(is_live.all(axis=1))
    if len(live) >= LEAST_TRIALS:
        return live
    if dead := np.array(channels)[is_live.mean(axis=0) < 0.5].tolist():
        raise SweepError(
            f"{listed(dead)} {'is' if len(dead) == 1 else 'are'} flat or NaN in most trials. "
            "Mend the contact, and record again."
        )
    raise SweepError(
        f"there is sound signal for {counted(len(live), 'trial')}, and calibration needs "
        f"{LEAST_TRIALS} or more. Record for a minute or two."
    )
