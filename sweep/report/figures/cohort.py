"""Figures of what the subjects learn from one another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.report.figures.drawing import COLOURS, new_figure
from sweep.report.figures.held_out import ACCURACY
from sweep.report.figures.maps import ElectrodeMap, choice_bars
from sweep.results.evaluation import SweepResults
from sweep.results.statistics import mean_interval
from sweep.search.picks import COMPACT, COMPARATOR, HEADSET, POOLED_PICKS

_ORIGINS = {
    "textbook": "The textbook's set; no other beat it clearly",
    "agreed": "Chosen by where people's classes differ alike",
}


def headset(results: SweepResults) -> Figure | None:
    """Draw the cohort's headset, how often each electrode was chosen, and accuracy against size."""
    if not results.pooling or not results.pooling.headsets:
        return None
    sets = results.pooling.headsets
    figure = new_figure(f"One headset for everyone: {' '.join(sets[-1])}", 9.6, 3.4)
    head, bars, curve = figure.subplots(1, 3, width_ratios=(1, 1.1, 1.3))
    final = sets[-1]
    shares = choice_bars(bars, sets, 24, lambda name: COLOURS[HEADSET] if name in final else "0.75")
    ElectrodeMap(results.pooling.overview).weights(head, {name: shares[name] for name in final})
    title = _ORIGINS[results.pooling.params[HEADSET]["cap"]]
    bars.set(ylabel=f"Studies that chose it, of {len(sets)}", title=title)
    if _curve(curve, results, {s.name: s.by_electrodes for s in results.subjects}, HEADSET):
        _level(curve, results, COMPACT, "each subject's own compact")
        curve.set(xlabel="Electrodes in the headset", ylabel=ACCURACY)
        curve.legend()
    else:
        curve.set_axis_off()
    return figure


def calibration(results: SweepResults) -> Figure | None:
    """Plot pooled decoders' accuracy against the number of a new person's labelled trials."""
    if not any(subject.by_labels for subject in results.subjects):
        return None
    figure = new_figure("A new person: what each further label buys", 5.4, 3.3)
    axes = figure.add_subplot()
    for pick in POOLED_PICKS:
        _curve(axes, results, {s.name: s.by_labels.get(pick, {}) for s in results.subjects}, pick)
    _level(axes, results, COMPARATOR, "own CSP + LDA, with all labels")
    axes.set(xlabel="Own labels, after centring on all training trials", ylabel=ACCURACY)
    axes.legend()
    return figure


def _curve(
    axes: Axes, results: SweepResults, curves: Mapping[str, Mapping[Any, float]], pick: str
) -> bool:
    """Plot the mean over people of ``curves`` (accuracy by subject, then by x), with its 95%
    interval, in the colour of ``pick``. Return False if the subjects share no x value."""
    curves = {name: curve for name, curve in curves.items() if curve}
    places = [p for p in next(iter(curves.values()), ()) if all(p in c for c in curves.values())]
    if not places:
        return False
    values = [results.by_person({name: 100 * c[p] for name, c in curves.items()}) for p in places]
    axes.plot([np.mean(people) for people in values], "o-", color=COLOURS[pick], label=pick)
    if len(values[0]) > 1:
        low, high = np.array([mean_interval(people, within=(0, 100)) for people in values]).T
        axes.fill_between(range(len(places)), low, high, color=COLOURS[pick], alpha=0.12, lw=0)
    axes.set_xticks(range(len(places)), map(str, places))
    return True


def _level(axes: Axes, results: SweepResults, pick: str, label: str) -> None:
    """Draw a pick's mean accuracy as a dashed horizontal line."""
    if summary := results.pick_summary(pick):
        axes.axhline(100 * summary.accuracy, color=COLOURS[pick], linestyle="--", label=label)
