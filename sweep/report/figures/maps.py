"""Values on electrodes: on a head, on a grid, or as bars where positions are unknown."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from scipy.interpolate import griddata

from sweep.report.figures.drawing import COLOURS, new_figure
from sweep.report.tables import band_name, model_name
from sweep.runtime.arrays import Floats
from sweep.search.picks import BEST, COMPACT
from sweep.search.results import SpatialFilter, SubjectResult, TrialMetadata

_MOST_FILTERS = 8
_MOST_LABELS = 12
_LEAST_FOR_CONTOURS = 8


class ElectrodeMap:
    """Where a subject's channels lie on the page."""

    def __init__(self, overview: TrialMetadata) -> None:
        self.channels, self.is_scalp = overview.channels, overview.modality == "eeg"
        self.placed = [index for index, place in enumerate(overview.positions) if place]
        self.points: Floats | None = None
        places = np.array([overview.positions[index] for index in self.placed])
        if len(self.placed) >= max(0.8 * len(self.channels), 3) and np.ptp(places, axis=0).any():
            self.points = _seen_from_above(places) if self.is_scalp else _flattened(places)

    def weights(self, axes: Axes, weights: Mapping[str, float]) -> None:
        """Dots for the channels in use, sized and coloured by weight."""
        values = np.array([weights.get(name, 0.0) for name in self.channels])
        if self.points is None or np.delete(values, self.placed).any():
            self._bars(axes, values)
            return
        values = values[self.placed]
        used = np.flatnonzero(values)
        self._outline(axes, self.points)
        sizes = 12 + (70 if len(used) <= _MOST_LABELS else 50) * np.abs(values[used])
        axes.scatter(
            self.points[used, 0],
            self.points[used, 1],
            s=sizes,
            c=values[used],
            **_DIVERGING,
            edgecolors="0.3",
            linewidths=0.4,
            zorder=3,
        )
        for index in used[np.argsort(-np.abs(values[used]))][
            : _MOST_LABELS if len(used) <= _MOST_LABELS else 3
        ]:
            name = self.channels[self.placed[index]]
            axes.annotate(
                name,
                self.points[index],
                (0, 6),
                textcoords="offset points",
                ha="center",
                fontsize=6,
                zorder=4,
                path_effects=[withStroke(linewidth=1.6, foreground="white")],
            )

    def field(self, axes: Axes, values: Floats) -> None:
        """A smooth map on a head, and a square for each contact of a grid."""
        if self.points is None:
            self._bars(axes, values)
            return
        values = values[self.placed]
        spans_a_plane = np.linalg.matrix_rank(self.points - self.points[0], tol=1e-3) == 2
        if self.is_scalp and len(values) >= _LEAST_FOR_CONTOURS and spans_a_plane:
            x, y = np.meshgrid(*[np.linspace(-1, 1, 70)] * 2)
            surface = np.clip(griddata(self.points, values, (x, y), method="cubic"), -1, 1)
            axes.contourf(x, y, surface, levels=np.linspace(-1, 1, 22), **_DIVERGING)
        else:
            side = 8000 / max(len(values), 25)
            axes.scatter(
                self.points[:, 0], self.points[:, 1], s=side, c=values, marker="s", **_DIVERGING
            )
        self._outline(axes, self.points)

    def _outline(self, axes: Axes, points: Floats) -> None:
        if self.is_scalp:
            axes.add_patch(Circle((0, 0), 1.0, fill=False, color="0.3", linewidth=0.8))
            axes.plot([-0.1, 0, 0.1], [0.995, 1.11, 0.995], color="0.3", linewidth=0.8)
        axes.scatter(points[:, 0], points[:, 1], s=1.5, color="0.55", zorder=2)
        axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.2), aspect="equal")
        axes.set_axis_off()

    def _bars(self, axes: Axes, values: Floats) -> None:
        shown = np.sort(np.argsort(-np.abs(values))[: min(np.count_nonzero(values), _MOST_LABELS)])
        colours = np.where(values[shown] > 0, "#B2182B", "#2166AC")
        axes.barh(range(len(shown)), values[shown], color=colours)
        axes.set_yticks(range(len(shown)), [self.channels[index] for index in shown], fontsize=6)
        axes.set_xlim(-1, 1)
        axes.invert_yaxis()


_DIVERGING: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}


def filter_maps(result: SubjectResult, layout: ElectrodeMap, name: str) -> Figure | None:
    """The filters of a pick's final model, above their patterns."""
    pick = result.final.picks.get(name)
    if not pick or not pick.filters:
        return None
    filters = _strongest(pick.filters)
    title = f"{result.name}, {name}: filters above, patterns below\n{model_name(name, pick.params)}"
    if filters != pick.filters:
        title += f"; the {len(filters)} strongest of {len(pick.filters)}"
    figure = new_figure(title, max(1.75 * len(filters), 5.2), 4.5)
    grid = figure.subplots(2, len(filters), squeeze=False)
    for (above, below), each in zip(grid.T, filters, strict=True):
        above.set_title(
            f"{each.target} against {each.other}\n{band_name(each.band)}, ρ = {each.ratio:.2f}",
            fontsize=8,
        )
        # A channel shows the larger of its two weights, where CSSP gives it a delayed one too.
        both = sorted(
            [*each.weights.items(), *each.delayed_weights.items()], key=lambda w: abs(w[1])
        )
        layout.weights(above, dict(both))
        layout.field(below, np.array(each.pattern))
    return figure


def electrode_stability(result: SubjectResult, layout: ElectrodeMap) -> Figure:
    """How often each electrode was chosen, over the outer folds and the final model."""
    name = COMPACT if result.final.picks[COMPACT] else BEST
    chosen = [pick.electrodes for study in result.studies if (pick := study.picks[name])]
    counts = Counter(electrode for electrodes in chosen for electrode in electrodes)
    figure = new_figure(
        f"{result.name}: electrodes of the {name} pick, in {len(chosen)} studies", 7.6, 3.2
    )
    bars = figure.add_subplot(1, 3, (2, 3)) if layout.points is not None else figure.add_subplot()
    if layout.points is not None:
        shares = {electrode: count / len(chosen) for electrode, count in counts.items()}
        layout.weights(figure.add_subplot(1, 3, 1), shares)
    names, heights = zip(*counts.most_common(30), strict=True)
    bars.bar(range(len(names)), heights, color=COLOURS[name])
    bars.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
    bars.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    bars.set(ylabel="Studies that chose it", ylim=(0, len(chosen)))
    return figure


def _strongest(filters: list[SpatialFilter]) -> list[SpatialFilter]:
    kept = sorted(range(len(filters)), key=lambda index: -filters[index].ratio)[:_MOST_FILTERS]
    return [filters[index] for index in sorted(kept)]


def _seen_from_above(places: Floats) -> Floats:
    """Azimuthal equidistant: distance from the middle is the angle from the top of the head."""
    centred = places - [0.0, 0.015, 0.04]  # the head frame's origin lies between the ears
    from_top = np.arctan2(np.hypot(centred[:, 0], centred[:, 1]), centred[:, 2])
    around = np.arctan2(centred[:, 1], centred[:, 0])
    radius = 0.95 * from_top / max(from_top.max(), np.pi / 2)
    return np.column_stack([radius * np.cos(around), radius * np.sin(around)])


def _flattened(places: Floats) -> Floats:
    """A grid, seen along the axis in which it is thinnest."""
    points = np.delete(places, np.ptp(places, axis=0).argmin(), axis=1)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    return points / np.abs(points).max()
