import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from sweep.runtime.signal.block_filter import filtered


@pytest.mark.parametrize("length", [1, 39, 40, 41, 560, 1200, 1201])
@pytest.mark.parametrize(("band", "sfreq"), [((8, 30), 160), ((0.5, 4), 1000), ((65, 200), 500)])
def test_it_is_scipys_filter(length, band, sfreq):
    sections = butter(4, band, "bandpass", fs=sfreq, output="sos")
    signals = np.random.default_rng(0).standard_normal((2, 3, length))
    np.testing.assert_allclose(filtered(signals, sections), sosfilt(sections, signals), atol=1e-9)
