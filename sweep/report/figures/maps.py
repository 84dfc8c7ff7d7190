"""Values on electrodes: on a head, on a grid, or as bars where positions are unknown."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from scipy.spatial import QhullError

from sweep.report.figures.drawing import COLOURS, new_figure
from sweep.report.tables import band_name, model_name
from sweep.runtime.algebra import unit_rows
from sweep.runtime.arrays import Floats
from sweep.search.picks import BEST, COMPACT
from sweep.search.results import SubjectResult, TrialMetadata

_MOST_FILTERS = 8
_MOST_LABELS = 12
_LEAST_TO_INTERPOLATE = 8
_DIVERGING: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
_HEAD: dict[str, Any] = {"sphere": 1.0, "sensors": False, "contours": 0, "show": False}
"""The arguments of ``plot_topomap`` for a head of radius 1, with nothing on it but the map."""
_LABEL: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 6, "zorder": 4}


class ElectrodeMap:
    """Draws a value for each of a subject's channels, at the channel's position if it is known."""

    def __init__(self, overview: TrialMetadata) -> None:
        self.channels, self.is_scalp = overview.channels, overview.modality == "eeg"
        self.placed = [index for index, place in enumerate(overview.positions) if place]
        self.points: Floats | None = None
        """Each channel's (x, y) in the figure, where known; None if too few have a position."""
        places = np.array([overview.positions[index] for index in self.placed])
        if len(self.placed) >= max(0.8 * len(self.channels), 3) and np.ptp(places, axis=0).any():
            self.points = _on_head(places) if self.is_scalp else _flattened(places)

    def weights(self, axes: Axes, weights: Mapping[str, float]) -> None:
        """Draw a dot for each channel in use, sized and coloured by its weight, from −1 to 1."""
        values = np.array([weights.get(name, 0.0) for name in self.channels])
        if self.points is None or np.delete(values, self.placed).any():
            self._bars(axes, values)
            return
        values = values[self.placed]
        used = np.flatnonzero(values)
        are_few = len(used) <= _MOST_LABELS
        self._outline(axes, self.points)
        sizes = 12 + (70 if are_few else 50) * np.abs(values[used])
        x, y = self.points[used].T
        axes.scatter(x, y, sizes, values[used], ec="0.3", lw=0.4, zorder=3, **_DIVERGING)
        halo = [withStroke(linewidth=1.6, foreground="white")]
        for index in used[np.argsort(-np.abs(values[used]))][: None if are_few else 3]:
            name = self.channels[self.placed[index]]
            axes.annotate(name, self.points[index], (0, 6), path_effects=halo, **_LABEL)

    def field(self, axes: Axes, values: Floats) -> None:
        """Draw a value from −1 to 1 for every channel: as MNE's topomap where the cap covers enough
        of the head to interpolate, and otherwise as a square for each electrode."""
        if self.points is None:
            self._bars(axes, values)
            return
        values = values[self.placed]
        spots, spot_of = np.unique(self.points, axis=0, return_inverse=True)
        spans_a_plane = np.linalg.matrix_rank(spots - spots.mean(axis=0), tol=0.2) == 2
        if self.is_scalp and len(spots) >= _LEAST_TO_INTERPOLATE and spans_a_plane:
            means = np.bincount(spot_of, values) / np.bincount(spot_of)  # where they share a spot
            covers_the_head = np.ptp(spots, axis=0).min() > 1.5
            look = {"cmap": "RdBu_r", "extrapolate": "head" if covers_the_head else "local"}
            with suppress(QhullError):  # electrodes on one circle cannot be triangulated
                mne.viz.plot_topomap(means, spots, axes=axes, vlim=(-1, 1), **look, **_HEAD)
        if not axes.images:
            side = 8000 / max(len(values), 25)
            x, y = self.points.T
            axes.scatter(x, y, side, values, marker="s", **_DIVERGING)
        self._outline(axes, self.points)

    def _outline(self, axes: Axes, points: Floats) -> None:
        """Mark every electrode, and for EEG draw the head unless a topomap has drawn it."""
        if self.is_scalp and not axes.images:
            # MNE draws no head without a map, so it gets a dummy one, which is then removed.
            mne.viz.plot_topomap(np.zeros(3), np.eye(3, 2), axes=axes, res=2, **_HEAD)[0].remove()
        axes.scatter(points[:, 0], points[:, 1], s=1.5, color="0.4", zorder=2)
        reach = max(1.2, 1.08 * np.linalg.norm(points, axis=1).max()) if self.is_scalp else 1.15
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        axes.set_axis_off()

    def _bars(self, axes: Axes, values: Floats) -> None:
        shown = np.sort(np.argsort(-np.abs(values))[: min(np.count_nonzero(values), _MOST_LABELS)])
        colours = np.where(values[shown] > 0, "#B2182B", "#2166AC")
        axes.barh(range(len(shown)), values[shown], color=colours)
        axes.set_yticks(range(len(shown)), [self.channels[index] for index in shown], fontsize=6)
        axes.set_xlim(-1, 1)
        axes.invert_yaxis()


def filter_maps(result: SubjectResult, layout: ElectrodeMap, name: str) -> Figure | None:
    """Draw the filters of a pick's final model above their patterns; None if it has no filters."""
    pick = result.final.picks.get(name)
    if not pick or not pick.filters:
        return None
    by_ratio = np.argsort([-fit.ratio for fit in pick.filters], kind="stable")
    filters = [pick.filters[index] for index in sorted(by_ratio[:_MOST_FILTERS])]
    title = f"{result.name}, {name}: filters above, patterns below\n{model_name(name, pick.params)}"
    if filters != pick.filters:
        title += f"; the {len(filters)} strongest of {len(pick.filters)}"
    figure = new_figure(title, max(1.75 * len(filters), 5.2), 4.5)
    grid = figure.subplots(2, len(filters), squeeze=False)
    for (above, below), fit in zip(grid.T, filters, strict=True):
        label = f"{fit.target} against {fit.other}\n{band_name(fit.band)}, ρ = {fit.ratio:.2f}"
        above.set_title(label, fontsize=8)
        # A channel shows the larger of its two weights, where CSSP gives it a delayed one too.
        both = sorted([*fit.weights.items(), *fit.delayed_weights.items()], key=lambda w: abs(w[1]))
        layout.weights(above, dict(both))
        layout.field(below, np.array(fit.pattern))
    return figure


def electrode_stability(result: SubjectResult, layout: ElectrodeMap) -> Figure:
    """Draw how often each electrode was chosen, over the outer folds and the final model."""
    name = COMPACT if result.final.picks[COMPACT] else BEST
    sets = [pick.electrodes for study in result.studies if (pick := study.picks[name])]
    title = f"{result.name}: electrodes of the {name} pick, in {len(sets)} studies"
    figure = new_figure(title, 7.6, 3.2)
    bars = figure.add_subplot(1, 3, (1 if layout.points is None else 2, 3))
    shares = choice_bars(bars, sets, 30, lambda electrode: COLOURS[name])
    if layout.points is not None:
        layout.weights(figure.add_subplot(1, 3, 1), shares)
    return figure


def choice_bars(
    axes: Axes, sets: Sequence[Sequence[str]], most: int, colour: Callable[[str], str]
) -> dict[str, float]:
    """Draw a bar for each of the ``most`` commonest electrodes: how many of the studies' electrode
    ``sets`` hold it. Return, for every electrode's name, the share of the sets that hold it."""
    counts = Counter(name for chosen in sets for name in chosen)
    names, heights = zip(*counts.most_common(most), strict=True)
    axes.bar(range(len(names)), heights, color=list(map(colour, names)))
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
    axes.set_yticks(range(0, len(sets) + 1, 1 + len(sets) // 7))
    axes.set(ylabel="Studies that chose it", ylim=(0, len(sets)))
    return {name: count / len(sets) for name, count in counts.items()}


def _on_head(places: Floats) -> Floats:
    """Project positions, (electrodes, 3) in metres, as MNE does, onto a head of radius 1."""
    centred = places - [0.0, 0.015, 0.04]  # the head frame's origin lies between the ears
    info = mne.create_info(len(places), 1.0, "eeg")
    for channel, place in zip(info["chs"], unit_rows(centred), strict=True):
        channel["loc"][:3] = place
    axes = Figure().add_subplot()  # MNE's public functions project only in order to draw
    mne.viz.plot_sensors(info, axes=axes, sphere=1.0, show=False, verbose="error")
    return np.array(axes.collections[0].get_offsets())


def _flattened(places: Floats) -> Floats:
    """Flatten ECoG positions (contacts, 3) to (contacts, 2) in ±1, dropping the thinnest axis."""
    points = np.delete(places, np.ptp(places, axis=0).argmin(), axis=1)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    return points / np.abs(points).max()
