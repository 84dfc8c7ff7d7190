"""The curves that experiments give, and their means over folds and subjects."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

USABLE = 70.0
"""The accuracy in % at or above which Shin et al. count a subject as able to use a decoder."""


@dataclass(frozen=True)
class Curve:
    name: str
    title: str
    x: str
    y: str
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class CurvePoint:
    curve: Curve
    series: str
    x: int
    value: float
    weight: float = 1.0
    """The point's weight in a mean: the number of trials, minutes or subjects behind it."""
    panel: str = ""


ERROR, ACCURACY = "Held-out error, %", "Held-out accuracy, %"


def pooled(points: Iterable[CurvePoint]) -> list[CurvePoint]:
    """Merge the points of the same curve, panel, series and x into their weighted mean."""
    places: dict[tuple[Curve, str, str, int], list[CurvePoint]] = defaultdict(list)
    for point in points:
        places[point.curve, point.panel, point.series, point.x].append(point)
    means = []
    for (curve, panel, series, x), found in places.items():
        weights = [point.weight for point in found]
        value = float(np.average([point.value for point in found], weights=weights))
        means.append(CurvePoint(curve, series, x, value, sum(weights), panel))
    return means
