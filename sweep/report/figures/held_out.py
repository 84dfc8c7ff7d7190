"""Figures of held-out accuracy."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sweep.report.figures.drawing import COLOURS, new_figure
from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.search.picks import BEST, COMPARATOR, PICKS

ACCURACY = "Held-out accuracy, %"

_MOST_NAMES = 50


def accuracies(review: SweepResults) -> Figure | None:
    """Each subject's picks with their intervals, beside the reference and chance."""
    subjects = [subject for subject in review.subjects if subject.metrics(BEST)]
    subjects.sort(key=lambda subject: -subject.accuracy(BEST))
    if not subjects:
        return None
    simulated = " (simulated data)" if review.is_simulated else ""
    figure = new_figure(f"Accuracy on trials that the search never saw{simulated}", 9.6, 3.8)
    axes, are_few = figure.add_subplot(), len(subjects) <= _MOST_NAMES
    picks = (*review.picks, COMPARATOR)
    for offset, pick in zip(np.linspace(-0.3, 0.3, len(picks)), picks, strict=True):
        found = [(x, m) for x, subject in enumerate(subjects) if (m := subject.metrics(pick))]
        if found:
            places = np.array([x for x, _ in found]) + offset
            points = 100 * np.array([(m.accuracy, *m.interval) for _, m in found])
            label = "CSP + LDA" if pick == COMPARATOR else pick
            axes.plot(
                places,
                points[:, 0],
                "o",
                markersize=4.5 if are_few else 2,
                color=COLOURS[pick],
                label=label,
            )
            if are_few:
                axes.vlines(
                    places,
                    points[:, 1],
                    points[:, 2],
                    color=COLOURS[pick],
                    linewidth=0.8,
                    alpha=0.6,
                )
    places = np.arange(len(subjects))
    chances = [100 * m.chance for subject in subjects if (m := subject.metrics(BEST))]
    axes.hlines(
        chances,
        places - 0.45,
        places + 0.45,
        color="black",
        linestyles=":",
        linewidth=1,
        label="chance",
    )
    names = [subject.name for subject in subjects] if are_few else []
    axes.set_xticks(places[: len(names)], names, rotation=90 if len("".join(names)) > 70 else 0)
    axes.set(ylabel=ACCURACY, xlabel="Subjects, by the accuracy of best; lines are 95% intervals")
    figure.legend(loc="outside right center")
    return figure


def front(title: str, subjects: Sequence[SubjectEvaluation]) -> Figure | None:
    """The mean over the subjects, at the budgets that all of them have."""
    fronts = [{point.budget: point for point in s.front} for s in subjects if s.front]
    budgets = sorted(set.intersection(*map(set, fronts))) if fronts else []
    if not budgets:
        return None
    figure = new_figure(f"{title}: what each further electrode buys", 5.4, 3.3)
    axes = figure.add_subplot()
    means = [100 * np.mean([each[budget].accuracy for each in fronts]) for budget in budgets]
    axes.plot(budgets, means, "o-", color=COLOURS[BEST], label="top candidate within the budget")
    if references := [m for subject in subjects if (m := subject.metrics(COMPARATOR))]:
        level, chance = 100 * np.mean([(m.accuracy, m.chance) for m in references], axis=0)
        axes.axhline(level, color=COLOURS[COMPARATOR], linestyle="--", label="dense CSP + LDA")
        axes.axhline(chance, color="black", linestyle=":", linewidth=1, label="chance")
    axes.set(xscale="log", xlabel="Electrode budget", ylabel=ACCURACY)
    axes.set_xticks(budgets, map(str, budgets), fontsize=8)
    axes.minorticks_off()
    axes.legend()
    return figure


def confusions(subject: SubjectEvaluation) -> Figure | None:
    graded = {pick: metrics for pick in PICKS if (metrics := subject.metrics(pick))}
    if not graded:
        return None
    classes = list(subject.classes)
    side = 2.0 + 0.2 * len(classes)
    figure = new_figure(
        f"{subject.name}: held-out predictions", max(side * len(graded), 4), side + 0.3
    )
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
