"""Every figure of a subject and of a sweep, by name, as PNG."""

from collections.abc import Callable, Collection, Mapping
from functools import partial

from matplotlib.figure import Figure

from sweep.report.figures import cohort, held_out, landscape, maps, probabilities
from sweep.report.figures.drawing import house_style, png
from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.search.picks import SINGLE_PICKS
from sweep.search.results import SubjectResult

Drawings = Mapping[str, Callable[[], Figure | None]]


def subject_figures(
    result: SubjectResult, review: SubjectEvaluation, only: Collection[str] | None = None
) -> dict[str, bytes]:
    """Of a finished subject. A figure that its search gives nothing for is left out."""
    assert result.overview is not None
    layout, name = maps.ElectrodeMap(result.overview), result.name
    rows = [row for row in result.final.candidates() if "search_score" in row]
    drawings: Drawings = {
        **{f"filters_{p}": partial(maps.filter_maps, result, layout, p) for p in SINGLE_PICKS},
        "electrodes": lambda: maps.electrode_stability(result, layout),
        "front": lambda: held_out.front(name, [review]),
        "confusion": lambda: held_out.confusions(review),
        "cardinality_and_alpha": lambda: landscape.by_cardinality(name, rows),
        "band": lambda: landscape.by_band(name, rows),
        "c_and_gamma": lambda: landscape.svm_plane(name, rows),
        "importance": lambda: landscape.importance(name, rows),
        "timing": lambda: landscape.timing(result),
    }
    return _render({key: draw for key, draw in drawings.items() if only is None or key in only})


def cohort_figures(review: SweepResults) -> dict[str, bytes]:
    return _render(
        {
            "accuracy": lambda: held_out.accuracies(review),
            "front": lambda: held_out.front("Mean of the subjects", review.subjects),
            "probabilities": lambda: probabilities.probabilities(review),
        }
    )


def pooling_figures(review: SweepResults) -> dict[str, bytes]:
    return _render(
        {
            "headset": lambda: cohort.headset(review),
            "calibration": lambda: cohort.calibration(review),
        }
    )


def _render(drawings: Drawings) -> dict[str, bytes]:
    with house_style():
        return {name: png(figure) for name, draw in drawings.items() if (figure := draw())}
