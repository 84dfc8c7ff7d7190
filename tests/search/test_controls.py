"""The control of the time before the cue. The recordings are simulated."""

import pytest

from sweep.search.studies.study import run_study
from tests.sweeps import simulated, studies_of, trials_of


@pytest.mark.parametrize(
    ("window", "baseline", "is_made"),
    [
        ([0.7, 1.9], [-0.9, 0], True),
        ([0.7, 1.9], [-0.6, 0.3], False),  # before the window, but not before the cue
        ([-0.3, 1.1], [-1, -0.3], True),
        ([-0.3, 1.1], [-0.8, -0.1], False),  # before the cue, but within the window
    ],
)
def test_it_reads_nothing_from_the_cue_on_and_nothing_of_the_window(window, baseline, is_made):
    simulate, data = {"channels": 4, "trials": 4}, {"window": window, "baseline": baseline}
    config = simulated(simulate=simulate, data=data)
    trials = trials_of(config)
    controls = run_study(trials, studies_of(config, trials)[0]).controls
    assert (controls.before_cue is not None) == is_made
