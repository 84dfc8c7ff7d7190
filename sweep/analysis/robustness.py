"""Experiments that disturb only the test trials. Power is measured in plain CSP + LDA's band."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from sweep.analysis.capacity import at_each_cardinality, sparse_contenders
from sweep.analysis.curves import ACCURACY, ERROR, Curve, CurvePoint
from sweep.analysis.held_out_fold import DENSE, HeldOutFold
from sweep.runtime.arrays import Floats
from sweep.runtime.signal import BandWindow, design_band_pass

_SNR = "SNR, dB"
ONE_CHANNEL = Curve("noise_in_one_channel", "Noise in one test channel", "NSNR, dB", ACCURACY)
GAUSSIAN = Curve("gaussian_noise", "Gaussian noise in all test channels", _SNR, ACCURACY)
RESTING = Curve("resting_noise", "Resting-state noise in all test channels", _SNR, ACCURACY)
DISPLACED = Curve(
    "displaced_electrodes", "Displaced electrodes", "Largest shift, % of the spacing", ACCURACY
)
DISPLACED_BY_CARDINALITY = Curve(
    "displaced_by_cardinality", "Electrodes displaced by up to 50%", "Cardinality", ERROR, True
)

_NSNR_DB = (-20, -10, 0, 10, 20)
_SNR_DB = (-10, -4, 0, 4, 10, 20, 30)
_SHIFTS = (0, 10, 20, 30, 40, 50)
_DRAWS = 3
_POWER_TRIALS = 16
_NEIGHBOURS = 7

Noise = Callable[[int], Floats]
"""A function from a number of trials to that much raw noise: (trials, channels, samples)."""


def one_noisy_channel(fold: HeldOutFold) -> Iterator[CurvePoint]:
    """Yield the accuracy with Gaussian noise in one test channel at a time, at each noise level."""
    decoders, random = fold.fit(fold.contenders), fold.random(2)
    clean, samples = fold.accuracies(decoders), fold.trials.signals.shape[2]
    unit = _gain(fold, lambda count: random.standard_normal((count, 1, samples)))

    def disturb(row: int, gain: float, signals: Floats) -> Floats:
        signals[:, row] += gain * random.standard_normal((len(signals), samples))
        return signals

    for row, channel in enumerate(fold.trials.channels):
        readers = {name: core for name, core in decoders.items() if channel in core.channels}
        for level in _NSNR_DB:
            noisy = fold.accuracies(readers, partial(disturb, row, unit * 10 ** (level / 20)))
            yield from fold.points(ONE_CHANNEL, clean | noisy, level)


def gaussian_noise(fold: HeldOutFold) -> Iterator[CurvePoint]:
    random, shape = fold.random(3), fold.trials.signals.shape[1:]
    return _noise_in_all_channels(fold, GAUSSIAN, lambda n: random.standard_normal((n, *shape)))


def resting_noise(fold: HeldOutFold) -> Iterator[CurvePoint]:
    """Yield the accuracy at each SNR with resting EEG added to the test trials as noise. It comes
    from ``data.rest``, or else from test trials' baselines, mirrored to a trial's length."""
    random, trials, rest = fold.random(4), fold.trials, fold.material.rest
    samples = trials.signals.shape[2]

    def stretch() -> Floats:
        source = rest
        if source is None:
            assert trials.baselines is not None
            source = trials.baselines[random.choice(fold.test), :, trials.lead_in :]
        start = random.integers(max(source.shape[1] - samples, 0) + 1)
        piece = source[:, start : start + samples]
        return np.pad(piece, ((0, 0), (0, samples - piece.shape[1])), mode="reflect")

    return _noise_in_all_channels(fold, RESTING, lambda n: np.array([stretch() for _ in range(n)]))


def displaced_electrodes(fold: HeldOutFold) -> Iterator[CurvePoint]:
    positions, random = fold.trials.positions, fold.random(5)
    assert positions is not None
    decoders = fold.fit(fold.contenders)
    sparser = fold.fit(at_each_cardinality(fold, sparse_contenders(fold)))
    for shift in _SHIFTS:
        for _ in range(_DRAWS):
            disturb = partial(np.matmul, displacement(positions, shift / 100, random))
            yield from fold.points(DISPLACED, fold.accuracies(decoders, disturb), shift)
            if shift == _SHIFTS[-1]:
                yield from fold.points(DISPLACED_BY_CARDINALITY, fold.accuracies(sparser, disturb))


def displacement(positions: Floats, largest: float, random: np.random.Generator) -> Floats:
    """Return a (channels, channels) matrix that interpolates signals to randomly moved electrodes.

    Each moves along the scalp by up to ``largest`` times the distance to its nearest neighbour. An
    electrode without a position stays.
    """
    placed = placed_channels(positions)
    places = positions[placed]
    distances, near = KDTree(places).query(places, min(_NEIGHBOURS, len(places)))
    patches = places[near] - places[near].mean(axis=1, keepdims=True)
    along_surface = np.linalg.svd(patches)[2][:, :2]
    angles = random.uniform(0, 2 * np.pi, len(places))
    directions = np.einsum("an,nax->nx", [np.cos(angles), np.sin(angles)], along_surface)
    shifts = random.uniform(0, largest, len(places)) * distances[:, 1]
    epsilon = 1 / np.median(distances[:, 1])
    spline = RBFInterpolator(places, np.eye(len(places)), kernel="multiquadric", epsilon=epsilon)
    matrix = np.eye(len(positions))
    matrix[np.ix_(placed, placed)] = spline(places + directions * shifts[:, None])
    return matrix


def placed_channels(positions: Floats) -> Floats:
    """Return the indices of channels with a known position; of several in one place, the first."""
    known = np.flatnonzero(np.isfinite(positions).all(axis=1))
    return np.sort(known[np.unique(positions[known], axis=0, return_index=True)[1]])


def _noise_in_all_channels(fold: HeldOutFold, curve: Curve, noise: Noise) -> Iterator[CurvePoint]:
    decoders, unit = fold.fit(fold.contenders), _gain(fold, noise)

    def disturb(gain: float, signals: Floats) -> Floats:
        return signals + gain * noise(len(signals))

    for level in _SNR_DB:
        for _ in range(_DRAWS):
            noisy = fold.accuracies(decoders, partial(disturb, unit * 10 ** (-level / 20)))
            yield from fold.points(curve, noisy, level)


def _gain(fold: HeldOutFold, noise: Noise) -> float:
    """Return the factor that scales ``noise`` to an SNR of 0 dB in plain CSP + LDA's band, against
    the training trials' mean power over channels."""
    trials, (band,) = fold.trials, fold.contenders[DENSE]["band"]
    band_window = BandWindow(band, trials.lead_in, trials.signals.shape[2])
    sections = design_band_pass(band, trials.sfreq)
    train = fold.study.fold.train
    signals = trials.signals[train[:: max(len(train) // _POWER_TRIALS, 1)]]
    signal_power = (band_window.samples(signals, sections) ** 2).mean()
    noise_power = (band_window.samples(noise(_POWER_TRIALS), sections) ** 2).mean()
    return float(np.sqrt(signal_power / noise_power))
