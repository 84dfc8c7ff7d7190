"""Warnings about a design in which a decoder could score well for the wrong reason."""

import numpy as np
from scipy.stats import chi2_contingency

from sweep.trials import Trials

_SIGNIFICANT_Z = 3.3


def _unequal_classes(trials: Trials) -> str | None:
    counts = trials.class_counts
    if max(counts.values()) < 1.25 * min(counts.values()):
        return None
    listing = ", ".join(f"{name} {count}" for name, count in counts.items())
    return (
        f"The classes are unequal ({listing}): always answering the largest scores "
        f"{max(counts.values()) / len(trials):.0%}."
    )


def _class_follows_run(trials: Trials) -> str | None:
    runs, run_of = np.unique(trials.runs, return_inverse=True)
    if len(runs) < 2:
        return None
    table = np.zeros((len(runs), len(trials.classes)))
    np.add.at(table, (run_of, trials.labels), 1)
    if chi2_contingency(table).pvalue > 0.001 and (np.count_nonzero(table, axis=1) > 1).any():
        return None
    return (
        "Class and run are confounded: the runs hold different classes, so a decoder may tell "
        "the runs apart and not the movements."
    )


def _class_follows_time(trials: Trials) -> str | None:
    """The Wald-Wolfowitz test, for any number of classes: does the class change too seldom?"""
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
    if not sorted_runs:
        return None
    return (
        f"Class and time are confounded in {', '.join(sorted_runs)}: the trials come sorted or in "
        "blocks by class, so a slow drift may pass for the movement."
    )


def _overlapping_windows(trials: Trials) -> str | None:
    windows = trials.spans[:, 0]
    overlaps = (windows[1:, 0] < windows[:-1, 1]) & (windows[:-1, 0] < windows[1:, 1])
    count = np.count_nonzero(overlaps & (trials.runs[1:] == trials.runs[:-1]))
    if not count:
        return None
    return f"The windows of {count} trials overlap the one before, lead-in included."


def _shared_stretches(trials: Trials) -> str | None:
    if not (count := len(np.unique(trials.shared[:, :2]))):
        return None
    return (
        f"{count} trials that came already cut share a stretch of signal with another, and stay "
        "on one side of every fold with it."
    )


def follows_run_or_time(trials: Trials) -> bool:
    return bool(_class_follows_run(trials) or _class_follows_time(trials))


def find_confounds(trials: Trials) -> list[str]:
    checks = (
        _unequal_classes,
        _class_follows_run,
        _class_follows_time,
        _overlapping_windows,
        _shared_stretches,
    )
    return [note for check in checks if (note := check(trials))]
