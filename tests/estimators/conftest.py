import mne
import numpy as np
import pytest

NAMES = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]


def planted_run(seed, count=20):
    """Simulated Epochs in which each hand quietens the other side's rhythm."""
    random, times = np.random.default_rng(seed), np.arange(300) / 100
    codes, signals = random.permutation(count) % 2 + 1, random.standard_normal((count, 8, 300))
    for trial, code in zip(signals, codes, strict=True):
        trial[2 if code == 1 else 4] += 0.7 * np.sin(2 * np.pi * (11 * times + random.random()))
    events = np.column_stack([500 * np.arange(1, count + 1), np.zeros(count, int), codes])
    info = mne.create_info(NAMES, 100, "eeg").set_montage("colin27_1005")
    return mne.EpochsArray(1e-5 * signals, info, events, -0.5, {"right": 2, "left": 1}, verbose=0)


@pytest.fixture(scope="package")
def runs():
    return [planted_run(seed) for seed in range(3)]
