"""Finding runs that hold the same trials, however they were filtered, resampled or referenced.

Trials are compared by their signature: the steps of the log spectrum from each frequency to the
next, less the run's mean steps. Filters and gains move all of a run's spectra alike, and so leave
the signatures unchanged.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import signal

from sweep.data.epoching.runs import RunTrials
from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.channels import channel_key

DUPLICATE = "a copy of another trial"

_BANDS = {
    "eeg": ((6.0, 35.0), (0.5, 7.0), (8.0, 13.0), (14.0, 26.0)),
    "ecog": ((6.0, 120.0), (0.5, 7.0), (8.0, 30.0), (70.0, 150.0)),
}
"""By modality, the bands in hertz in which trials' spectra are compared to find copies. There are
several, since a filtered copy may keep only one."""
_CHANNELS = 16
_ALIKE = 0.65
"""Two trials count as copies only if the fine detail of their log spectra correlates above this.
Unrelated trials give about 0 ± 1/√n, for n values compared."""
_DEVIATIONS = 6
_LEAST_VALUES = 20
"""A band is used to find copied trials only if it gives at least this many spectral values
(frequencies times channels). Fewer would match by chance."""
_TRIALS_IN_A_MEAN = 4


def without_copies(
    runs: Sequence[RunTrials], modality: str, dropped: Counter[str], notes: list[str]
) -> list[RunTrials]:
    """Return the runs without the trials that copy another run's. Those are counted in ``dropped``,
    by reason, and reported in ``notes``.

    Of two copies, one in a continuous run is kept before a pre-cut one, and then the first listed.
    """
    filled = [run for run in runs if run.placements]
    common = set.intersection(*({*map(channel_key, run.channels)} for run in filled or runs))
    if len(filled) < 2 or not common:
        return list(runs)
    keys = sorted(common)[:: -(-len(common) // _CHANNELS)]
    highest = min(0.4 * run.sfreq for run in filled)
    seconds = min(run.segments[0].length / run.sfreq for run in filled)
    grids = [np.arange(low, min(high, highest), 1 / seconds) for low, high in _BANDS[modality]]
    order = sorted(filled, key=lambda run: run.is_cut)
    bands = [
        np.concatenate([_signatures(run, keys, common, grid) for run in order])
        for grid in grids
        if (len(grid) - 1) * len(keys) >= _LEAST_VALUES
    ]
    owners = np.repeat(np.arange(len(order)), [len(run.placements) for run in order])
    is_kept = np.ones(len(owners), bool)
    kept: dict[int, RunTrials | None] = {id(run): run for run in runs}
    for number, run in enumerate(order[1:], start=1):
        current, earlier = owners == number, slice(np.searchsorted(owners, number))
        twins = np.zeros((len(run.placements), earlier.stop), bool)
        # A narrow band's signature is short, so a few trials alone could match by chance.
        for signatures in bands if len(twins) >= _TRIALS_IN_A_MEAN else bands[:1]:
            twins |= _alike(signatures[current], signatures[earlier])
        copied, originals = _copied(twins & is_kept[earlier], owners[earlier])
        if not copied.any():
            continue
        names = ", ".join(order[index].spec.name for index in originals)
        dropped[DUPLICATE] += int(copied.sum())
        if 2 * copied.sum() > len(copied):
            kept[id(run)] = None
            notes.append(f"{run.spec.name} holds the same signal as {names}, and was left out.")
            if not copied.all():
                dropped["in a file that copies another"] += int((~copied).sum())
            is_kept[current] = False
        else:
            kept[id(run)] = run.only(~copied)
            notes.append(f"{run.spec.name} also holds the trials of {names}, which count once.")
    return list(filter(None, kept.values()))


def _alike(ours: Floats, theirs: Floats) -> Mask:
    """Return a mask (our trials, their trials) of the pairs that correlate beyond chance. Both
    arguments are (trials, values) from ``_signatures``: the fine detail of each log spectrum.
    Neighbouring channels are correlated, so the chance level is also estimated from the pairs."""
    correlations, spread = ours @ theirs.T, ours.shape[1] ** -0.5
    if min(correlations.shape) >= _TRIALS_IN_A_MEAN:
        spread = max(spread, 1.48 * np.arctanh(min(np.median(np.abs(correlations)), 0.99)))
    return correlations > max(_ALIKE, np.tanh(_DEVIATIONS * spread))


def _copied(twins: Mask, owners: Floats) -> tuple[Mask, list[int]]:
    """Return a mask of a run's trials that copy earlier runs, and the indices of those runs.

    ``twins`` marks the pairs that look alike, (this run's trials, earlier trials), and ``owners``
    gives each earlier trial's run. Against chance likenesses, two runs count as copies only if most
    trials of one of them have a match in the other.
    """
    copied, originals = np.zeros(len(twins), bool), []
    for owner in np.unique(owners[twins.any(axis=0)]).tolist():
        pairs = twins[:, owners == owner]
        if max(pairs.any(axis=0).mean(), pairs.any(axis=1).mean()) > 0.5:
            copied |= pairs.any(axis=1)
            originals.append(owner)
    return copied, originals


def _signatures(
    run: RunTrials, keys: Sequence[str], common: set[str], frequencies: Floats
) -> Floats:
    """Return the fine detail of each trial's log spectrum, (trials, values) of norm at most 1: its
    steps between neighbouring ``frequencies`` (Hz), less the run's mean steps.

    ``keys`` names the channels to use, among the channels ``common`` to all runs.
    """
    rows = {channel_key(name): row for row, name in enumerate(run.channels)}
    traces = run.windows[:, [rows[key] for key in keys]].astype(np.float64)
    if len(common) > 3:  # differences of two channels are the same under any reference
        traces = np.diff(traces, axis=1)
    traces = np.nan_to_num(traces, posinf=0, neginf=0)
    times = np.arange(traces.shape[2]) / run.sfreq
    taper = signal.windows.hann(len(times), sym=False)
    waves = taper[:, None] * np.exp(-2j * np.pi * times[:, None] * frequencies)
    traces -= traces.mean(axis=2, keepdims=True)
    powers = (traces @ waves.real) ** 2 + (traces @ waves.imag) ** 2
    pattern = np.diff(np.log(np.maximum(powers, np.finfo(float).tiny)), axis=2).clip(-6, 6)
    if len(pattern) >= _TRIALS_IN_A_MEAN:
        pattern -= pattern.mean(axis=0)
    flat = pattern.reshape(len(pattern), -1)
    return flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), np.sqrt(flat.shape[1]))
