"""Figures of the picks' probabilities, over all subjects' held-out trials."""

import numpy as np
from matplotlib.figure import Figure

from sweep.report.figures.drawing import COLOURS, new_figure
from sweep.report.figures.held_out import ACCURACY
from sweep.results.evaluation import SweepResults
from sweep.results.reliability import calibration_error, reliability_bins

_LEAST_TRIALS = 10
"""Behind a point."""


def probabilities(review: SweepResults) -> Figure | None:
    """Whether a probability means what it says, and what abstaining buys."""
    said = {pick: own for pick in review.picks if len((own := review.confidences(pick))[0])}
    if not said:
        return None
    figure = new_figure("Probabilities on held-out trials", 9.6, 3.6)
    reliable, abstaining = figure.subplots(1, 2)
    for pick, (confidence, is_right) in said.items():
        style = {"color": COLOURS[pick], "marker": "o", "markersize": 3.5}
        bins = [each for each in reliability_bins(confidence, is_right) if each[2] >= _LEAST_TRIALS]
        label = f"{pick}, off by {100 * calibration_error(confidence, is_right):.1f} points"
        points = 100 * np.reshape(bins, (-1, 3)).T[:2]
        reliable.plot(*points, label=label, **style)
        surest_first = is_right[np.argsort(-confidence, kind="stable")]
        counts = np.unique(np.linspace(0, len(is_right), 11).round().astype(int))
        counts = counts[counts >= min(_LEAST_TRIALS, len(is_right))]
        accuracies = 100 * np.cumsum(surest_first)[counts - 1] / counts
        abstaining.plot(100 * counts / len(is_right), accuracies, **style)
    least = 100 / len(review.config.data.class_names)
    reliable.plot([least, 100], [least, 100], color="black", linestyle=":", linewidth=1)
    reliable.set(
        xlabel="Probability of the predicted class, %", ylabel="Predictions that are right, %"
    )
    reliable.legend()
    abstaining.set(xlabel="Trials decided, the surest first, %", ylabel=ACCURACY, xlim=(0, 103))
    return figure
