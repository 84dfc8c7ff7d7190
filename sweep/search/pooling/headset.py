"""Ranking electrodes for a headset by how consistently they separate classes across subjects."""

from collections.abc import Sequence

import numpy as np

from sweep.runtime.vote import class_weights, targets
from sweep.search.pooling.cohort import Cohort
from sweep.search.pooling.setting import Setting
from sweep.search.pooling.sources import SourceSubject, triangle_places


def agreed_order(cohort: Cohort, sources: Sequence[SourceSubject]) -> list[int]:
    """Return the indices of the cohort's electrodes, the most useful first, chosen greedily.

    Let d be a subject's difference of class means in tangent space, on the electrodes taken so far.
    Each next electrode most raises ‖Σd‖² − Σ‖d‖², summed over subjects: how far their d agree.
    """
    count = len(cohort.electrodes)
    everything = Setting.default(cohort, "all", tuple(range(count)))
    total, squares = np.zeros(1), np.zeros(1)
    for source in sources:
        weights = class_weights(source.labels)[:, None]
        wanted = targets(source.labels, len(cohort.classes)) * weights
        difference = wanted.T @ source.vectors(everything) / len(wanted)
        total, squares = total + difference, squares + difference**2
    entries = (total**2 - squares).reshape(-1, count * (count + 1) // 2).sum(axis=0)
    agreement, order = entries[triangle_places(count)], list[int]()
    gains = agreement.diagonal().copy()
    for _ in range(count):
        order.append(int(gains.argmax()))
        gains += agreement[order[-1]]
        gains[order] = -np.inf
    return order
