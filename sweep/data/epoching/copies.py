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

_BANDS = {"eeg": (6.0, 35.0), "ecog": (6.0, 120.0)}
_CHANNELS = 8
_ALIKE = 0.65
"""The correlation of two signatures. Those of different trials scatter around zero, by one over the
root of their length."""
_DEVIATIONS = 6
_TRIALS_IN_A_MEAN = 4


def without_copies(
    runs: Sequence[RunTrials], modality: str, dropped: Counter[str], notes: list[str]
) -> list[RunTrials]:
    """A continuous run is preferred to trials that came cut, and then the one listed first."""
    filled = [run for run in runs if run.placements]
    common = set.intersection(*({*map(channel_key, run.channels)} for run in filled or runs))
    if len(filled) < 2 or not common:
        return list(runs)
    keys = sorted(common)[:: -(-len(common) // _CHANNELS)]
    low, high = _BANDS[modality]
    band = low, min(high, *(0.4 * run.sfreq for run in filled))
    seconds = min(run.segments[0].length / run.sfreq for run in filled)
    frequencies = np.arange(*band, 1 / seconds)
    if len(frequencies) < 2:
        return list(runs)
    order = sorted(filled, key=lambda run: run.is_cut)
    signatures = np.concatenate([_signatures(run, keys, common, frequencies) for run in order])
    owners = np.repeat(np.arange(len(order)), [len(run.placements) for run in order])
    least = max(_ALIKE, np.tanh(_DEVIATIONS / np.sqrt(signatures.shape[1])))
    kept: dict[int, RunTrials | None] = {}
    for number, run in enumerate(order[1:], start=1):
        earlier = signatures[: np.searchsorted(owners, number)]
        twins = signatures[owners == number] @ earlier.T > least
        copied, originals = _copied(twins, owners[: len(earlier)])
        if not copied.any():
            continue
        names = ", ".join(order[index].source.name for index in originals)
        dropped[DUPLICATE] += int(copied.sum())
        if 2 * copied.sum() > len(copied):
            kept[id(run)] = None
            notes.append(f"{run.source.name} holds the same signal as {names}, and was left out.")
            if not copied.all():
                dropped["in a file that copies another"] += int((~copied).sum())
            signatures[owners == number] = 0
        else:
            kept[id(run)] = run.only(~copied)
            notes.append(f"{run.source.name} also holds the trials of {names}, which count once.")
    return [own for run in runs if (own := kept.get(id(run), run))]


def _copied(twins: Mask, owners: Floats) -> tuple[Mask, list[int]]:
    """Which of a run's trials have a twin in a run that it copies, and those runs. Most trials of
    one of the two must have a twin, so that no chance likeness drops a trial."""
    copied, originals = np.zeros(len(twins), bool), []
    for owner in np.unique(owners[twins.any(axis=0)]).tolist():
        own = twins[:, owners == owner]
        if max(own.any(axis=0).mean(), own.any(axis=1).mean()) > 0.5:
            copied |= own.any(axis=1)
            originals.append(owner)
    return copied, originals


def _signatures(
    run: RunTrials, keys: Sequence[str], common: set[str], frequencies: Floats
) -> Floats:
    """(trials, values), of unit length; shorter for a signal too regular to have a pattern."""
    rows = {channel_key(name): row for row, name in enumerate(run.channels)}
    windows = run.cut.signals[0][..., run.segments[0].lead_in :]
    # Differences of two channels are the same under any reference.
    own = windows[:, [rows[key] for key in keys]].astype(np.float64)
    own = np.nan_to_num(np.diff(own, axis=1) if len(common) > 3 else own, posinf=0, neginf=0)
    times = np.arange(own.shape[2]) / run.sfreq
    waves = signal.windows.hann(len(times), sym=False)[:, None] * np.exp(
        -2j * np.pi * times[:, None] * frequencies
    )
    own -= own.mean(axis=2, keepdims=True)
    powers = (own @ waves.real) ** 2 + (own @ waves.imag) ** 2
    pattern = np.diff(np.log(np.maximum(powers, np.finfo(float).tiny)), axis=2).clip(-6, 6)
    if len(pattern) >= _TRIALS_IN_A_MEAN:
        pattern -= pattern.mean(axis=0)
    flat = pattern.reshape(len(pattern), -1)
    return flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), np.sqrt(flat.shape[1]))
