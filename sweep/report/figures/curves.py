"""An experiment's curve as a figure and as a table."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator

from sweep.analysis.curves import Curve, CurvePoint
from sweep.analysis.held_out_fold import DENSE
from sweep.report.figures.drawing import PALETTE, house_style, new_figure, png
from sweep.report.spreadsheet import to_csv
from sweep.runtime.wording import counted

_MARKERS = "os^Dv"
_COLUMNS = 3
_MEAN = "mean of subjects"


def curve_figure(curve: Curve, means: Sequence[CurvePoint], simulated: bool) -> bytes:
    """Plot an experiment's means over subjects, and return the PNG. A point that is averaged over
    fewer subjects than others of its line is left out."""
    panels = sorted({point.panel for point in means})
    series = sorted({point.series for point in means}, key=lambda name: (name == DENSE, name))
    count = round(max(point.weight for point in means))
    basis = counted(count, "simulated subject" if simulated else "subject")
    columns, rows = min(len(panels), _COLUMNS), -(-len(panels) // _COLUMNS)
    with house_style():
        figure = new_figure(f"{curve.title} ({basis})", 4.0 + 3.2 * columns, 0.8 + 3.1 * rows)
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, panel in zip(grid, panels, strict=False):
            _draw(axes, curve, [point for point in means if point.panel == panel], series)
            axes.set_title(panel)
        for axes in grid[len(panels) :]:
            axes.set_axis_off()
        grid[0].set_ylabel(curve.y)
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center")
        return png(figure)


def curve_table(
    curve: Curve, means: Sequence[CurvePoint], subjects: Mapping[str, Sequence[CurvePoint]]
) -> str:
    """Return an experiment's points as CSV. The column ``basis`` counts the subjects behind a mean,
    or the predictions or fits behind one subject's point."""
    columns = ("subject", "panel", "series", curve.x, curve.y, "basis")
    rows = (
        dict(zip(columns, (name, p.panel, p.series, p.x, p.value, round(p.weight)), strict=True))
        for name, points in [(_MEAN, means), *subjects.items()]
        for p in sorted(points, key=lambda p: (p.panel, p.series, p.x))
        if p.curve == curve
    )
    return to_csv(rows, columns)


def _draw(axes: Axes, curve: Curve, points: Sequence[CurvePoint], series: Sequence[str]) -> None:
    for index, name in enumerate(series):
        line = sorted((p for p in points if p.series == name), key=lambda point: point.x)
        most = max((point.weight for point in line), default=0)
        line = [point for point in line if point.weight == most]
        axes.plot(
            [point.x for point in line],
            [point.value for point in line],
            label=name.replace("alpha", "α ="),
            color="0.5" if name == DENSE else PALETTE[index % len(PALETTE)],
            linestyle="--" if name == DENSE else "-",
            marker=_MARKERS[index % len(_MARKERS)],
            markersize=4,
        )
    axes.set(xlabel=curve.x, xscale="log" if curve.log_x else "linear")
    if curve.log_y:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ticks = sorted({point.x for point in points})
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
