"""Every figure of a subject and of a sweep, by name, as PNG."""

from collections.abc import Callable, Collection, Mapping
from functools import partial

from matplotlib.figure import Figure

from sweep.report.figures import cohort, held_out, landscape, maps
from sweep.report.figures.drawing import house_style, png
from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.search.picks import SINGLE_PICKS
from sweep.search.results import SubjectResult

Drawings = Mapping[str, Callable[..., Figure | None]]
"""By each figure's name, a function that draws it, or returns None if there is nothing to show."""

FILTER_FIGURES = {f"filters_{pick}": pick for pick in SINGLE_PICKS}


def subject_figures(
    result: SubjectResult, evaluation: SubjectEvaluation, only: Collection[str] | None = None
) -> dict[str, bytes]:
    """Render a finished subject's figures as PNG, by name: all that the search gives data for, or
    just those named in ``only``."""
    assert result.overview is not None
    layout, name = maps.ElectrodeMap(result.overview), result.name
    rows = [row for row in result.final.candidates() if "search_score" in row]
    drawings: Drawings = {
        **{key: partial(maps.filter_maps, result, layout, p) for key, p in FILTER_FIGURES.items()},
        "electrodes": lambda: maps.electrode_stability(result, layout),
        "front": lambda: held_out.front(name, [evaluation]),
        "confusion": lambda: held_out.confusions(evaluation),
        "cardinality_and_alpha": lambda: landscape.by_cardinality(name, rows),
        "band": lambda: landscape.by_band(name, rows),
        "c_and_gamma": lambda: landscape.svm_plane(name, rows),
        "importance": lambda: landscape.importance(name, rows),
        "timing": lambda: landscape.timing(result),
    }
    return _render({key: draw for key, draw in drawings.items() if only is None or key in only})


def cohort_figures(results: SweepResults) -> dict[str, bytes]:
    drawings: Drawings = {
        "accuracy": held_out.accuracies,
        "front": lambda results: held_out.front("Mean of the subjects", results.subjects),
        "probabilities": held_out.probabilities,
    }
    return _render(drawings, results)


def pooling_figures(results: SweepResults) -> dict[str, bytes]:
    return _render({"headset": cohort.headset, "calibration": cohort.calibration}, results)


def _render(drawings: Drawings, *arguments: object) -> dict[str, bytes]:
    with house_style():
        return {name: png(f) for name, draw in drawings.items() if (f := draw(*arguments))}
