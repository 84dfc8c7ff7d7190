import io
from dataclasses import replace

import pytest
from matplotlib.image import imread

from sweep.report.figures.gallery import subject_figures
from sweep.report.figures.maps import ElectrodeMap, filter_maps
from sweep.results.grading import evaluate_subject
from tests.sweeps import GRID, simulated, trials_of, whole_subject

ECOG = {"modality": "ecog", "window": [0, 1], "baseline": [-0.5, 0]}


def test_the_head_has_its_nose_up_and_its_left_on_the_left():
    result = whole_subject(simulated(validation={"outer": "none"}))
    layout = ElectrodeMap(result.overview)
    places = dict(zip(layout.channels, layout.points, strict=True))
    assert places["C3"][0] < -0.3 < 0.3 < places["C4"][0]
    assert places["Pz"][1] < places["Cz"][1] < places["Fz"][1]


@pytest.mark.parametrize("kind", ["scalp", "grid", "bars"])
def test_each_layout_shows_the_filters_own_electrodes(kind):
    search = GRID | {"delay": [0, 0.01], "C": {"low": 0.1, "high": 10, "steps": 12}}
    config = simulated(search, {"trials": 4}, ECOG if kind == "grid" else {})
    trials = trials_of(config)
    result = whole_subject(config, replace(trials, positions=None) if kind == "bars" else trials)
    result.final.picks["best"].filters[1:] = []
    (shown,) = result.final.picks["best"].filters
    axes = filter_maps(result, ElectrodeMap(result.overview), "best").axes[0]
    labels = axes.get_yticklabels() if kind == "bars" else axes.texts
    assert {label.get_text() for label in labels} == {*shown.weights, *shown.delayed_weights}
    assert len(axes.patches) == (len(labels) if kind == "bars" else 0)
    assert bool(axes.lines) == (kind == "scalp")  # the head's outline
    maps = ["filters_best", "filters_compact", "electrodes"]
    only = maps if kind == "bars" else None  # its other figures are the scalp's
    figures = subject_figures(replace(result, name="$\\frac$ <b>"), evaluate_subject(result), only)
    assert len(figures) == (2 if only else 9) + bool(result.final.picks["compact"])
    assert all(imread(io.BytesIO(content)).std() > 0.02 for content in figures.values())
