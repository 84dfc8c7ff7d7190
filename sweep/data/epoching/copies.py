"""Runs that hold the same trials, however they were filtered, resampled, referenced or named.

A trial's signature is the fine pattern of its log spectrum, less that of its run. Filters and
gains move the spectra of a whole run alike, and so leave the signature as it is.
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
"""The bands in hertz in which trials are compared, since a filtered copy may keep only one."""
_CHANNELS = 16
_ALIKE = 0.65
"""The least correlation between the spectral signatures of a trial and its copy. Unrelated trials
scatter around zero, by one over the root of the signature's length."""
_DEVIATIONS = 6
_LEAST_VALUES = 20
"""The shortest spectral signature that is compared; a shorter one would match by chance."""
_TRIALS_IN_A_MEAN = 4


def without_copies(
    runs: Sequence[RunTrials], modality: str, dropped: Counter[str], notes: list[str]
) -> list[RunTrials]:
    """Return the runs without trials that copy another run's, adding to ``dropped`` and ``notes``.

    Of two copies, a continuous run is kept before pre-cut trials, and then the one listed first.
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
    """Return a mask (ours, theirs) of the pairs of spectral signatures that correlate beyond
    chance. Neighbouring channels repeat each other, so chance is also estimated from these
    pairs."""
    correlations, spread = ours @ theirs.T, ours.shape[1] ** -0.5
    if min(correlations.shape) >= _TRIALS_IN_A_MEAN:
        spread = max(spread, 1.48 * np.arctanh(min(np.median(np.abs(correlations)), 0.99)))
    return correlations > max(_ALIKE, np.tanh(_DEVIATIONS * spread))


def _copied(twins: Mask, owners: Floats) -> tuple[Mask, list[int]]:
    """Return a mask of a run's trials that copy earlier runs, and the indices of those runs.

    ``twins`` is (its trials, earlier trials), and ``owners`` gives each earlier trial's run. Most
    trials of one of two runs must have a twin, so that no chance likeness drops a trial.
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
    """Return each trial's spectral signature, (trials, values). Its norm is 1, or less for a signal
    too regular to have a pattern."""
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
