import numpy as np

from sweep.search.fitting.cache import WHOLE, FitCache
from sweep.steps.band_pass import BandPass
from sweep.steps.class_means import ClassMeans
from sweep.steps.preprocessing import Channels, Notch
from sweep.trials import Signals


def first_class(signals, mean):
    cache = FitCache(Signals(signals, None, np.arange(20), sfreq=100), np.arange(20) % 2)
    steps = (Channels(tuple(range(8))), Notch(), BandPass((8, 30), (0, 10)), ClassMeans(mean))
    return cache.output(steps, WHOLE).classes[0]


def test_a_loud_trial_does_not_weigh_more_and_a_burst_barely_moves_the_geometric_mean():
    waves = np.sin(2 * np.pi * np.arange(14, 22)[:, None] * np.arange(1000) / 100)
    signals = np.tile(waves, (20, 1, 1))
    signals[0] *= 1e3
    np.testing.assert_allclose(first_class(signals, "arithmetic"), np.eye(8), atol=0.01)
    signals[0, 0] *= 20**0.5
    arithmetic, geometric = (
        first_class(signals, m).diagonal() for m in ("arithmetic", "geometric")
    )
    assert geometric[0] / geometric[1] < 1.4 < 1.55 < arithmetic[0] / arithmetic[1]
