"""Figures of what the subjects learn from one another."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.report.figures.drawing import COLOURS, new_figure
from sweep.report.figures.held_out import ACCURACY
from sweep.report.figures.maps import ElectrodeMap
from sweep.results.evaluation import SweepResults
from sweep.results.statistics import mean_interval
from sweep.search.picks import COMPACT, COMPARATOR, HEADSET, POOLED_PICKS

_ORIGINS = {
    "textbook": "The textbook's set; no other beat it clearly",
    "agreed": "Chosen by where people's classes differ alike",
}


def headset(review: SweepResults) -> Figure | None:
    """The final set, how often each electrode was chosen, and accuracy against the set's size."""
    if not review.pooling or not review.pooling.headsets:
        return None
    sets = review.pooling.headsets
    counts = Counter(name for chosen in sets for name in chosen)
    figure = new_figure(f"One headset for everyone: {' '.join(sets[-1])}", 9.6, 3.4)
    head, bars, curve = figure.subplots(1, 3, width_ratios=(1, 1.1, 1.3))
    shares = {name: counts[name] / len(sets) for name in sets[-1]}
    ElectrodeMap(review.pooling.overview).weights(head, shares)
    names, heights = zip(*counts.most_common(24), strict=True)
    colours = [COLOURS[HEADSET] if name in shares else "0.75" for name in names]
    bars.bar(range(len(names)), heights, color=colours)
    bars.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
    bars.set_yticks(range(0, len(sets) + 1, 1 + len(sets) // 7))
    title = _ORIGINS[review.pooling.params[HEADSET]["cap"]]
    bars.set(ylabel=f"Studies that chose it, of {len(sets)}", title=title)
    sizes = _curve(curve, review, {s.name: s.by_electrodes for s in review.subjects}, HEADSET)
    if sizes:
        _level(curve, review, COMPACT, "each subject's own compact")
        curve.set(xlabel="Electrodes in the headset", ylabel=ACCURACY)
        curve.set_xticks(range(len(sizes)), sizes)
        curve.legend()
    else:
        curve.set_axis_off()
    return figure


def calibration(review: SweepResults) -> Figure | None:
    """What the cohort's decoders score on someone new, against the labels that they are given."""
    if not any(subject.by_labels for subject in review.subjects):
        return None
    figure = new_figure("A new person: what each further label buys", 5.4, 3.3)
    axes = figure.add_subplot()
    for pick in POOLED_PICKS:
        curves = {each.name: each.by_labels.get(pick, {}) for each in review.subjects}
        if counts := _curve(axes, review, curves, pick):
            axes.set_xticks(range(len(counts)), counts)
    _level(axes, review, COMPARATOR, "own CSP + LDA, with all labels")
    axes.set(xlabel="Own labels, after centring on all training trials", ylabel=ACCURACY)
    axes.legend()
    return figure


def _curve(
    axes: Axes, review: SweepResults, curves: Mapping[str, Mapping[Any, float]], pick: str
) -> Sequence[str]:
    """The mean over people with its 95% interval, at the places that all of them have."""
    curves = {name: own for name, own in curves.items() if own}
    places = [p for p in next(iter(curves.values()), ()) if all(p in c for c in curves.values())]
    if not places:
        return []
    values = [review.by_person({name: 100 * c[p] for name, c in curves.items()}) for p in places]
    axes.plot([np.mean(each) for each in values], "o-", color=COLOURS[pick], label=pick)
    if len(values[0]) > 1:
        low, high = np.clip([mean_interval(each) or (0, 0) for each in values], 0, 100).T
        axes.fill_between(range(len(places)), low, high, color=COLOURS[pick], alpha=0.12, lw=0)
    return [str(place) for place in places]


def _level(axes: Axes, review: SweepResults, pick: str, label: str) -> None:
    if cohort := review.pick_summary(pick):
        axes.axhline(100 * cohort.accuracy, color=COLOURS[pick], linestyle="--", label=label)
