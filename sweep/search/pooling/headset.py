"""An order of electrodes for a headset, from the people's own signals."""

from collections.abc import Sequence

import numpy as np

from sweep.runtime.vote import class_weights, targets
from sweep.search.pooling.cohort import Cohort
from sweep.search.pooling.setting import Setting
from sweep.search.pooling.sources import SourceSubject, triangle_places


def agreed_order(cohort: Cohort, sources: Sequence[SourceSubject]) -> list[int]:
    """Each next electrode adds the most to how far different people's classes differ alike.

    With a difference of class means d for each person, that is ‖Σd‖² − Σ‖d‖² over the entries of
    the tangent vector that belong to the electrodes taken.
    """
    count = len(cohort.electrodes)
    everything = Setting.default(cohort, "all", tuple(range(count)))
    total, squares = np.zeros(1), np.zeros(1)
    for each in sources:
        wanted = targets(each.labels, len(cohort.classes)) * class_weights(each.labels)[:, None]
        difference = wanted.T @ each.vectors(everything) / len(wanted)
        total, squares = total + difference, squares + difference**2
    entries = (total**2 - squares).reshape(-1, count * (count + 1) // 2).sum(axis=0)
    agreement, order = entries[triangle_places(count)], list[int]()
    gains = agreement.diagonal().copy()
    for _ in range(count):
        order.append(int(gains.argmax()))
        gains += agreement[order[-1]]
        gains[order] = -np.inf
    return order
