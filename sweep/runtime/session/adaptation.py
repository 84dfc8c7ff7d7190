"""Following slow drift: a running mean of the past signal, on which the decoder is re-centred.

A stream in which one class is commoner has another mean too, and re-centring on that would pull
its decisions toward an even split. So the decoder's own decisions say how the classes are mixed,
and the running mean is taken to that mixture of the training classes.
"""

from dataclasses import replace
from typing import Generic

import numpy as np

from ..arrays import Floats
from ..errors import SweepError
from ..parts import AnyDecoder, DecoderParts, ReferenceCovariance
from ..vote import class_scores
from .alignment import alignment, realigned, scales
from .measuring import TrialCovariances

_FIRST_SECONDS, _MEMORY_SECONDS = 20.0, 30.0
"""What the training signal counts for at the start, and what the past counts for at the most."""
_ARTEFACT = np.log(10.0)
"""A window with an electrode this far from the running mean's power is passed over."""


class Adaptation(Generic[AnyDecoder]):
    def __init__(self, decoder: AnyDecoder) -> None:
        if not decoder._usual:
            raise SweepError(
                "this decoder's file does not say what its training signal was like, so it cannot "
                "adapt. Run `sweep calibrate` on it once."
            )
        self._first = self.decoder = decoder
        self._shapes = [each.mean for each in decoder._usual]
        self._levels, self._seconds = np.zeros(len(self._shapes)), _FIRST_SECONDS
        self._shares = np.full(len(decoder.classes), 1 / len(decoder.classes))
        classes = TrialCovariances(
            decoder._usual, [each.classes for each in decoder._usual], np.empty(0)
        )
        self._trained_size = self._size = max(_said(decoder, classes)[1], 1e-9)

    def observe(self, window: TrialCovariances, levels: Floats) -> None:
        """One window that overlaps no earlier one, with the monitor's ``levels`` of it."""
        if not np.abs(levels).max() < _ARTEFACT:
            return
        length = self._first.window[1] - self._first.window[0]
        self._seconds = min(self._seconds + length, max(_MEMORY_SECONDS, 10 * length))
        step, (said, size) = length / self._seconds, _said(self.decoder, window)
        self._shares += step * ((np.arange(len(self._shares)) == said) - self._shares)
        self._size += step * (min(size, 2 * self._trained_size) - self._size)
        for index, (matrix,) in enumerate(window.covariances):
            shape = self._shapes[index]
            loudness = max((matrix.diagonal() / scales(shape) ** 2).mean(), 1e-300)
            self._shapes[index] = shape + step * (matrix / loudness - shape)
            self._levels[index] += step * (np.log(loudness) - self._levels[index])
        means = [shape * np.exp(n) for shape, n in zip(self._shapes, self._levels, strict=True)]
        # Classes lie further apart in training than they will later. Taken at their word, the
        # shares would push the decisions further the way that they already lean.
        usual, even = self._first._usual, 1 / len(self._shares)
        shares = even + min(self._size / self._trained_size, 1) * (self._shares - even)
        targets = [_mixture(each, shares) for each in usual]
        moved = tuple(map(_moved, usual, targets, means))
        self.decoder = replace(realigned(self._first, means, targets), _usual=moved)


def _said(decoder: DecoderParts, trials: TrialCovariances) -> tuple[int, float]:
    """The first trial's class, and the mean size of all decisions."""
    model = decoder._model
    features = trials.features(model.projections())
    decisions = np.array([[pair.decide(features) for pair in member] for member in model.members])
    scores = class_scores(model.margins_from(features), model.n_classes)
    return int(scores[0].argmax()), float(np.abs(decisions).mean())


def _mixture(usual: ReferenceCovariance, shares: Floats) -> Floats:
    """With equal shares it is the usual mean."""
    mixture = np.tensordot(shares, usual.classes, axes=1)
    towards = alignment(usual.classes.mean(axis=0), usual.mean)
    return towards @ mixture @ towards.T


def _moved(usual: ReferenceCovariance, old: Floats, new: Floats) -> ReferenceCovariance:
    back = alignment(old, new)
    return replace(usual, mean=back @ usual.mean @ back.T)
