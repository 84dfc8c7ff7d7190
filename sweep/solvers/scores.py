"""Scores that rank channels (Meng et al.), and the elbow that picks a cardinality (Onaran)."""

from collections.abc import Sequence

import numpy as np

from sweep.runtime.arrays import Floats, Indices

TIE = 1e-6
"""Two channel scores, or two power ratios, count as equal if their relative difference is smaller
than this."""

_ELBOW_SLOPE = 0.1


def r2_scores(first: Floats, second: Floats) -> Floats:
    """Return each channel's squared correlation r² between its amplitude and the class.

    ``first`` and ``second`` hold the ℓ2 norms of the two classes' trials, (trials, channels).
    """
    balance = np.sqrt(len(first) * len(second)) / (len(first) + len(second))
    spread = np.concatenate([first, second]).std(axis=0)
    difference = first.mean(axis=0) - second.mean(axis=0)
    return (balance * difference / np.where(spread > 0, spread, np.inf)) ** 2


def l1_scores(filters: Floats) -> Floats:
    """Return each channel's share, (channels,), of the summed absolute weights of the (filters,
    channels) CSP ``filters``."""
    sums = np.abs(filters).sum(axis=0)
    return sums / (sums.sum() or 1)


def top_channels(scores: Floats, count: int) -> Indices:
    """Return the sorted indices of the ``count`` best channels. A tie goes to the earlier one."""
    tilted = scores * np.linspace(1 + TIE, 1, len(scores))
    return np.sort(np.argsort(-tilted, kind="stable")[:count])


def elbow(cardinalities: Sequence[int], ratios: Sequence[float]) -> int:
    """Return the cardinality at which the power ratio ρ stops rising steeply.

    That is the smallest of the rising ``cardinalities`` after which the slope of ``ratios`` is
    under a tenth of its steepest; or the largest, if the curve never flattens.
    """
    slopes = np.diff(ratios) / np.diff(cardinalities)
    if not slopes.size or slopes.max() <= 0:
        return cardinalities[0]
    flat = np.flatnonzero(slopes < _ELBOW_SLOPE * slopes.max())
    return cardinalities[flat[0]] if flat.size else cardinalities[-1]
