"""Figures of accuracy and of probabilities on held-out trials."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sweep.report.figures.drawing import COLOURS, new_figure
from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.results.reliability import calibration_error, reliability_bins
from sweep.search.picks import BEST, COMPARATOR, PICKS

ACCURACY = "Held-out accuracy, %"

_MOST_NAMES = 50
_LEAST_TRIALS = 10
"""The fewest trials from which a point in the figure of probabilities is drawn."""
_CHANCE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}


def accuracies(results: SweepResults) -> Figure | None:
    """Plot each subject's accuracy for every pick, with intervals, beside CSP + LDA and chance."""
    subjects = [subject for subject in results.ranked(BEST) if subject.metrics(BEST)]
    if not subjects:
        return None
    simulated = " (simulated data)" if results.is_simulated else ""
    figure = new_figure(f"Accuracy on trials that the search never saw{simulated}", 9.6, 3.8)
    axes = figure.add_subplot()
    are_few = len(subjects) <= _MOST_NAMES
    picks = (*results.picks, COMPARATOR)
    for offset, pick in zip(np.linspace(-0.3, 0.3, len(picks)), picks, strict=True):
        if found := {x: m for x, subject in enumerate(subjects) if (m := subject.metrics(pick))}:
            places = np.array(list(found)) + offset
            means, low, high = 100 * np.array([(m.accuracy, *m.interval) for m in found.values()]).T
            label = "CSP + LDA" if pick == COMPARATOR else pick
            axes.plot(places, means, "o", ms=4.5 if are_few else 2, c=COLOURS[pick], label=label)
            if are_few:
                axes.vlines(places, low, high, color=COLOURS[pick], linewidth=0.8, alpha=0.6)
    places = np.arange(len(subjects))
    chances = [100 * m.chance for subject in subjects if (m := subject.metrics(BEST))]
    axes.hlines(chances, places - 0.45, places + 0.45, label="chance", **_CHANCE)
    names = [subject.name for subject in subjects] if are_few else []
    axes.set_xticks(places[: len(names)], names, rotation=90 if len("".join(names)) > 70 else 0)
    axes.set(ylabel=ACCURACY, xlabel="Subjects, by the accuracy of best; lines are 95% intervals")
    figure.legend(loc="outside right center")
    return figure


def front(title: str, subjects: Sequence[SubjectEvaluation]) -> Figure | None:
    """Plot the subjects' mean held-out accuracy against the limit on the number of electrodes."""
    fronts = [{point.budget: point for point in s.front} for s in subjects if s.front]
    budgets = sorted(set.intersection(*map(set, fronts))) if fronts else []
    if not budgets:
        return None
    figure = new_figure(f"{title}: what each further electrode buys", 5.4, 3.3)
    axes = figure.add_subplot()
    means = [100 * np.mean([points[budget].accuracy for points in fronts]) for budget in budgets]
    axes.plot(budgets, means, "o-", color=COLOURS[BEST], label="top candidate within the budget")
    if comparators := [m for subject in subjects if (m := subject.metrics(COMPARATOR))]:
        level, chance = 100 * np.mean([(m.accuracy, m.chance) for m in comparators], axis=0)
        axes.axhline(level, color=COLOURS[COMPARATOR], linestyle="--", label="dense CSP + LDA")
        axes.axhline(chance, label="chance", **_CHANCE)
    axes.set(xscale="log", xlabel="Electrode budget", ylabel=ACCURACY)
    axes.set_xticks(budgets, map(str, budgets), fontsize=8)
    axes.minorticks_off()
    axes.legend()
    return figure


def confusions(subject: SubjectEvaluation) -> Figure | None:
    """Draw the confusion matrix of each of a subject's picks."""
    graded = {pick: metrics for pick in PICKS if (metrics := subject.metrics(pick))}
    if not graded:
        return None
    classes = list(subject.classes)
    side = 2.0 + 0.2 * len(classes)
    width = max(side * len(graded), 4)
    figure = new_figure(f"{subject.name}: held-out predictions", width, side + 0.3)
    row = figure.subplots(1, len(graded), squeeze=False)[0]
    for axes, (pick, metrics) in zip(row, graded.items(), strict=True):
        counts = np.array(metrics.confusion)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (true, predicted), count in np.ndenumerate(counts):
            ink = "white" if shares[true, predicted] > 0.55 else "black"
            axes.text(predicted, true, count, ha="center", va="center", color=ink)
        axes.set_xticks(range(len(classes)), classes, rotation=45 if len(classes) > 2 else 0)
        axes.set_yticks(range(len(classes)), classes)
        axes.set(title=f"{pick}, {metrics.accuracy:.0%}", xlabel="Predicted")
    row[0].set_ylabel("True")
    return figure


def probabilities(results: SweepResults) -> Figure | None:
    """Plot each pick's reliability diagram, and its accuracy on only the surest trials."""
    predictions = {pick: results.confidences(pick) for pick in results.picks}
    predictions = {pick: found for pick, found in predictions.items() if len(found[0])}
    if not predictions:
        return None
    figure = new_figure("Probabilities on held-out trials", 9.6, 3.6)
    reliable, abstaining = figure.subplots(1, 2)
    for pick, (confidence, is_right) in predictions.items():
        style = {"color": COLOURS[pick], "marker": "o", "markersize": 3.5}
        bins = [row for row in reliability_bins(confidence, is_right) if row[2] >= _LEAST_TRIALS]
        label = f"{pick}, off by {100 * calibration_error(confidence, is_right):.1f} points"
        points = 100 * np.reshape(bins, (-1, 3)).T[:2]
        reliable.plot(*points, label=label, **style)
        surest_first = is_right[np.argsort(-confidence, kind="stable")]
        counts = np.unique(np.linspace(0, len(is_right), 11).round().astype(int))
        counts = counts[counts >= min(_LEAST_TRIALS, len(is_right))]
        accuracies = 100 * np.cumsum(surest_first)[counts - 1] / counts
        abstaining.plot(100 * counts / len(is_right), accuracies, **style)
    least = 100 / len(results.config.data.class_names)
    reliable.plot([least, 100], [least, 100], **_CHANCE)
    reliable.set_xlabel("Probability of the predicted class, %")
    reliable.set_ylabel("Predictions that are right, %")
    reliable.legend()
    abstaining.set(xlabel="Trials decided, the surest first, %", ylabel=ACCURACY, xlim=(0, 103))
    return figure
