"""Following slow drift: a running mean of the past signal, on which the decoder is re-centred.

If the person imagines mostly one class, the signal's mean moves too, and that is no drift. So the
decoder's own predictions estimate how the classes are mixed, and the running mean is compared with
the same mixture of the training classes.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..core import DecoderCore
from ..errors import SweepError
from ..model import Model
from ..signal.views import ReferenceCovariance, TrialCovariances
from ..vote import class_scores
from .alignment import alignment, recentred, scales

_FIRST_SECONDS, _MEMORY_SECONDS = 20.0, 30.0
"""The weight of the training mean at the start, and of all past signal at most, in seconds."""
_ARTEFACT = np.log(10.0)
"""A window is passed over if an electrode's log power is this far from the running mean's."""


class Adaptation:
    """Keeps a running mean of a session's covariances, and re-centres a decoder on that mean."""

    def __init__(self, decoder: DecoderCore) -> None:
        references = decoder.reference_covariances
        if not references:
            raise SweepError(
                "this decoder's file does not say what its training signal was like, so it cannot "
                "adapt. Run `sweep calibrate` on it once."
            )
        self._trained = self._adapted = decoder
        self._shapes = [reference.mean for reference in references]
        self._log_powers = np.zeros(len(references))
        self._seconds = _FIRST_SECONDS
        self._class_shares = np.full(len(decoder.classes), 1 / len(decoder.classes))
        class_means = [reference.classes for reference in references]
        _, size = _prediction(decoder.model, TrialCovariances(references, class_means, np.empty(0)))
        self._trained_size = self._size = max(size, 1e-9)

    def observe(self, window: TrialCovariances, levels: Floats) -> DecoderCore:
        """Take in one window that overlaps no earlier one, and return the adapted decoder.

        ``levels`` are the window's log power ratios to the running mean, (2, electrodes).
        """
        if not np.abs(levels).max() < _ARTEFACT:
            return self._adapted
        length = self._trained.window[1] - self._trained.window[0]
        self._seconds = min(self._seconds + length, max(_MEMORY_SECONDS, 10 * length))
        step, references = length / self._seconds, self._trained.reference_covariances
        predicted, size = _prediction(self._adapted.model, window)
        is_predicted = np.arange(len(self._class_shares)) == predicted
        self._class_shares += step * (is_predicted - self._class_shares)
        self._size += step * (min(size, 2 * self._trained_size) - self._size)
        means = []
        for index, reference in enumerate(references):
            (matrix,), shape = window.on(reference), self._shapes[index]
            power = max((matrix.diagonal() / scales(shape) ** 2).mean(), 1e-300)
            self._shapes[index] = shape + step * (matrix / power - shape)
            self._log_powers[index] += step * (np.log(power) - self._log_powers[index])
            means.append(self._shapes[index] * np.exp(self._log_powers[index]))
        # Classes lie further apart in training than they will later. Taken at their word, the
        # shares would push the decisions further the way that they already lean.
        even, trust = 1 / len(is_predicted), min(self._size / self._trained_size, 1)
        shares = even + trust * (self._class_shares - even)
        targets = [_mixture(reference, shares) for reference in references]
        self._adapted = replace(
            self._trained,
            model=recentred(self._trained.model, references, means, targets),
            reference_covariances=tuple(map(_moved, references, targets, means)),
        )
        return self._adapted


def _prediction(model: Model, trials: TrialCovariances) -> tuple[int, float]:
    """Return the first trial's predicted class, and the mean size of all decision values."""
    features = model.features(trials)
    scores = class_scores(model.margins(features), model.n_classes)
    return int(scores[0].argmax()), float(np.abs(model.decisions(features)).mean())


def _mixture(reference: ReferenceCovariance, shares: Floats) -> Floats:
    """Return the mean covariance that training would have had with these shares of the classes."""
    mixture = np.tensordot(shares, reference.classes, axes=1)
    towards = alignment(reference.classes.mean(axis=0), reference.mean)
    return towards @ mixture @ towards.T


def _moved(reference: ReferenceCovariance, old: Floats, new: Floats) -> ReferenceCovariance:
    """Move a reference covariance as the signal's mean has moved, from ``old`` to ``new``."""
    back = alignment(old, new)
    return replace(reference, mean=back @ reference.mean @ back.T)
