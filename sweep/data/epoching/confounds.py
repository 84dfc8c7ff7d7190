"""Warnings about a design in which a decoder could score well for the wrong reason."""

from collections.abc import Iterator

import numpy as np
from scipy.stats.contingency import chi2_contingency, crosstab

from sweep.trials import Trials

_SIGNIFICANT_Z = 3.3


def _class_follows_run(trials: Trials) -> bool:
    """Tell whether the runs differ in their shares of the classes, or each holds only one."""
    table = crosstab(trials.runs, trials.labels).count
    one_class_each = (np.count_nonzero(table, axis=1) == 1).all()
    return len(table) > 1 and bool(one_class_each or chi2_contingency(table).pvalue <= 0.001)


def _runs_sorted_by_class(trials: Trials) -> list[str]:
    """Return the runs in which the class changes too seldom for a random order (the Wald-Wolfowitz
    test, for any number of classes)."""
    sorted_runs = []
    for run in dict.fromkeys(trials.runs.tolist()):
        labels, windows = trials.labels[trials.runs == run], trials.spans[trials.runs == run, 0]
        is_crop = np.abs(np.diff(windows[:, 0])) < np.diff(windows[1:])[:, 0] / 2
        labels = labels[np.append(True, ~is_crop)]  # the crops of one cue count as one trial
        counts, n = np.bincount(labels).astype(float), len(labels)
        if np.count_nonzero(counts) < 2 or n < 8:
            continue
        squares, cubes = (counts**2).sum(), (counts**3).sum()
        expected = n - squares / n
        variance = (squares * (squares + n * (n + 1)) - 2 * n * cubes - n**3) / (n**2 * (n - 1))
        changes = np.count_nonzero(np.diff(labels))
        in_blocks = changes < np.count_nonzero(counts) and counts[counts > 0].min() >= 4
        if in_blocks or expected - changes > _SIGNIFICANT_Z * np.sqrt(max(variance, 1e-9)):
            sorted_runs.append(run)
    return sorted_runs


def follows_run_or_time(trials: Trials) -> bool:
    return _class_follows_run(trials) or bool(_runs_sorted_by_class(trials))


def find_confounds(trials: Trials) -> Iterator[str]:
    """Yield a note for unequal classes, classes that follow run or time, and overlapping trials."""
    counts = trials.class_counts
    if max(counts.values()) >= 1.25 * min(counts.values()):
        listing = ", ".join(f"{name} {count}" for name, count in counts.items())
        chance = f"{max(counts.values()) / len(trials):.0%}"
        yield f"The classes are unequal ({listing}): always answering the largest scores {chance}."
    if _class_follows_run(trials):
        yield (
            "Class and run are confounded: the runs hold different classes, so a decoder may tell "
            "the runs apart and not the movements."
        )
    if sorted_runs := _runs_sorted_by_class(trials):
        yield (
            f"Class and time are confounded in {', '.join(sorted_runs)}: the trials come sorted or "
            "in blocks by class, so a slow drift may pass for the movement."
        )
    windows = trials.spans[:, 0]
    overlaps = (windows[1:, 0] < windows[:-1, 1]) & (windows[:-1, 0] < windows[1:, 1])
    if n_overlaps := np.count_nonzero(overlaps & (trials.runs[1:] == trials.runs[:-1])):
        yield f"The windows of {n_overlaps} trials overlap the one before, lead-in included."
    if count := len(np.unique(trials.shared[:, :2])):
        yield (
            f"{count} trials that came already cut share a stretch of signal with another, and "
            "stay on one side of every fold with it."
        )
