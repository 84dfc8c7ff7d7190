"""Figures of search scores against hyperparameters and time. These scores overstate accuracy."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sweep.report.figures.drawing import new_figure
from sweep.report.spreadsheet import Row, cell
from sweep.report.tables import band_name
from sweep.search.results import StudyResult, SubjectResult
from sweep.steps.classifiers.svm import LinearSvm
from sweep.steps.table import CLASSIFIERS, KEYS, spelling

SCORE = "Search score, % (not an accuracy)"

_MOST_LEVELS = 12
_MOST_STUDIES = 11


def by_cardinality(subject: str, rows: Sequence[Row]) -> Figure:
    """Plot the candidates' mean search score against cardinality, for each method and baseline
    mixing α, and beside it against α alone."""
    figure = new_figure(f"{subject}: search score against cardinality and α", 8.4)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    alpha = _levels(rows, "alpha", 4)
    sizes = set()
    for (method, level), group in _grouped(rows, lambda row: (row["method"], alpha(row))).items():
        means = _means(group, lambda row: row.get("cardinality") or row["n_electrodes"])
        left.plot(list(means), list(means.values()), "o-", label=f"{method}, α = {level:.2g}")
        sizes |= set(means)
    left.set(xscale="log", xlabel="Cardinality, or electrodes where there is none", ylabel=SCORE)
    ticks = sorted(sizes)[:: 1 + len(sizes) // _MOST_LEVELS]
    left.set_xticks(ticks, map(str, ticks))
    left.minorticks_off()
    left.legend(ncols=2)
    means = _means(rows, _levels(rows, "alpha", _MOST_LEVELS))
    right.plot(list(means), list(means.values()), "o-", color="0.2")
    right.set(xlabel="α (1 mixes in no baseline)", xlim=(-0.05, 1.05))
    return figure


def by_band(subject: str, rows: Sequence[Row]) -> Figure:
    """Draw a box plot of the candidates' search scores for each band and window."""
    groups = _grouped(rows, lambda r: "{}, {:g}–{:g} s".format(band_name(r["band"]), *r["window"]))
    height = 1.5 + 0.3 * min(len(groups), 30)
    figure = new_figure(f"{subject}: search score by band and window", height=height)
    axes = figure.add_subplot()
    scores = {name: [100 * row["search_score"] for row in group] for name, group in groups.items()}
    names = sorted(scores, key=lambda name: np.median(scores[name]))[-30:]
    boxes = [scores[name] for name in names]
    axes.boxplot(boxes, orientation="horizontal", whis=(0, 100), tick_labels=names)
    axes.set_xlabel(SCORE)
    return figure


def svm_plane(subject: str, rows: Sequence[Row]) -> Figure | None:
    """Draw the SVM candidates' mean search score over C and γ; None if there are none."""
    svms = [word for word, kind in CLASSIFIERS.items() if issubclass(kind, LinearSvm)]
    rows = [row for row in rows if row["classifier"] in svms]
    if not rows:
        return None
    rows = [row for row in rows if "gamma" in row] or [{**row, "gamma": 0.0} for row in rows]
    cost, gamma = _levels(rows, "C", 9), _levels(rows, "gamma", 9)
    means = _means(rows, lambda row: (gamma(row), cost(row)))
    gammas, costs = (sorted({key[axis] for key in means}) for axis in (0, 1))
    plane = np.array([[means.get((g, c), np.nan) for c in costs] for g in gammas])
    figure = new_figure(f"{subject}: the SVM's C and γ, averaged over the other keys")
    axes = figure.add_subplot()
    figure.colorbar(axes.imshow(plane, origin="lower", aspect="auto", cmap="viridis"), label=SCORE)
    axes.set_xticks(range(len(costs)), [f"{value:.2g}" for value in costs])
    axes.set_yticks(range(len(gammas)), [f"{value:.2g}" if value else "linear" for value in gammas])
    axes.set(xlabel="C", ylabel="γ")
    return figure


def importances(rows: Sequence[Row]) -> dict[str, float]:
    """Return the share of the search score's variance (η²) that each hyperparameter explains."""
    scores = np.array([100 * row["search_score"] for row in rows])
    shares = {}
    for key in map(spelling, KEYS):
        applies = [row for row in rows if key in row]
        groups = _grouped(applies, _levels(applies, key, _MOST_LEVELS))
        if len(groups) > 1 and scores.var() > 0:
            means = [np.mean([100 * row["search_score"] for row in g]) for g in groups.values()]
            counts = np.array([len(group) for group in groups.values()])
            between = counts @ (means - np.average(means, weights=counts)) ** 2
            shares[key] = float(between / (len(scores) * scores.var()))
    return dict(sorted(shares.items(), key=lambda item: item[1]))


def importance(subject: str, rows: Sequence[Row]) -> Figure | None:
    if not (shares := importances(rows)):
        return None
    figure = new_figure(f"{subject}: which keys mattered")
    axes = figure.add_subplot()
    axes.barh(list(shares), [100 * share for share in shares.values()])
    axes.set_xlabel("Variance of the search score that the key explains alone, %")
    return figure


def best_so_far(study: StudyResult) -> list[tuple[int, float, float]]:
    """Return (candidates scored, seconds spent, best search score) at each of a study's
    improvements, and at its end."""
    curve: list[tuple[int, float, float]] = []
    count, seconds, best = 0, 0.0, -1.0
    for group in study.groups:
        seconds += group.seconds
        for place, score in enumerate(group.scores, start=count + 1):
            if score > best:
                best = score
                curve.append((place, seconds, best))
        count += len(group.settings)
    return curve if curve[-1][0] == count else [*curve, (count, seconds, best)]


def timing(result: SubjectResult) -> Figure:
    figure = new_figure(f"{result.name}: the best score so far, and where the time went", 10, 3.3)
    by_count, by_time, stages = figure.subplots(1, 3)
    for study in result.studies[-_MOST_STUDIES:]:
        counts, seconds, scores = np.array(best_so_far(study)).T
        is_final = study is result.final
        look: Any = {"color": "C0" if is_final else "0.7", "marker": ".", "where": "post"}
        label = "final study" if is_final else ""
        by_count.step(counts, 100 * scores, label=label, **look)
        by_time.step(seconds, 100 * scores, **look)
    by_count.set(xlabel="Candidates", ylabel=SCORE)
    by_count.legend(loc="lower right")
    by_time.set_xlabel("Seconds")
    spent: Counter[str] = Counter()
    for study in result.studies:
        spent.update(study.stage_seconds)
    names = sorted(spent, key=spent.__getitem__)
    stages.barh(names, [spent[name] for name in names])
    stages.set_xlabel(f"Seconds, over {len(result.studies)} studies")
    return figure


def _levels(rows: Sequence[Row], key: str, most: int) -> Callable[[Row], Any]:
    """Return a function that gives a candidate's value of the hyperparameter ``key``. More than
    ``most`` distinct numbers are put into that many bins, each known by its middle value."""
    values = sorted({cell(row[key]) for row in rows})
    if len(values) <= most or isinstance(values[0], str):
        return lambda row: cell(row[key])
    middles: dict[float, float] = {}
    for part in np.array_split(values, most):
        middles |= dict.fromkeys(part.tolist(), float(part[len(part) // 2]))
    return lambda row: middles[row[key]]


def _grouped(rows: Sequence[Row], key: Callable[[Row], Hashable]) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(sorted(groups.items()))


def _means(rows: Sequence[Row], key: Callable[[Row], Hashable]) -> dict[Any, float]:
    """Return the mean search score, in per cent, of the candidates that share each ``key(row)``."""
    groups = _grouped(rows, key).items()
    return {level: 100 * float(np.mean([r["search_score"] for r in g])) for level, g in groups}
