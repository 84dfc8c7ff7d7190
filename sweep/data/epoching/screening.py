"""Checks of whole runs, made without labels: artefact channels and mains hum."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy import signal

from sweep.data.epoching.runs import RunTrials
from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.channels import channel_key
from sweep.steps.preprocessing import MAINS

_TRIALS = 16
_BAND = (8.0, 30.0)
"""The band in hertz in which a channel's amplitude is measured: above blinks, and below hum."""
_ARTEFACT_RATIO, _CERTAIN_RATIO = 5.0, 20.0
"""A channel with over 5 times the median channel's amplitude in one run may be an artefact. Over 20
times, it counts as one whatever its amplitude in the other runs."""
_RISE = 4.0
"""A channel with 5 to 20 times the median channel's amplitude counts as an artefact only if that
ratio is more than this many times the ratio in its quietest run."""
_MOST_ARTEFACTS = 1 / 3
_HUM_WIDTH = 2.0


def artefact_channels(runs: Sequence[RunTrials], exempt: Collection[str]) -> dict[str, str]:
    """Find the channels, other than those ``exempt``, whose 8–30 Hz amplitude is far above the
    others' in some run. Return, by channel name, a phrase that says by how much and where."""
    ratios: dict[str, list[tuple[float, str, str]]] = {}
    for run in (run for run in runs if run.placements and len(run.channels) > 2):
        frequencies, powers = _spectra(run.windows, run.sfreq)
        levels = np.sqrt(powers[:, _in_band(frequencies)].sum(axis=1))
        live = levels > 0
        median = np.median(levels[live])
        if np.mean(levels[live] > _ARTEFACT_RATIO * median) > _MOST_ARTEFACTS:
            continue  # it is the others that are nearly dead
        for name, level in zip(np.array(run.channels)[live].tolist(), levels[live], strict=True):
            ratios.setdefault(channel_key(name), []).append((level / median, name, run.spec.name))
    artefacts = {}
    for by_run in ratios.values():
        ratio, name, where = max(by_run)
        threshold = np.clip(_RISE * min(by_run)[0], _ARTEFACT_RATIO, _CERTAIN_RATIO)
        if ratio > threshold and name not in exempt:
            artefacts[name] = f"{ratio:.0f} times as loud as the other channels in {where}"
    return artefacts


def hum(windows: Floats, sfreq: float) -> dict[float, float]:
    """Return the strength of mains hum by mains frequency in Hz: the amplitude there divided by
    that at 8–30 Hz, as a median over channels. ``windows`` is (trials, channels, samples)."""
    frequencies, powers = _spectra(windows, sfreq)
    rhythms = powers[:, _in_band(frequencies)].sum(axis=1)
    if not (live := rhythms > 0).any():
        return {}
    lines = {f: powers[live][:, np.abs(frequencies - f) <= _HUM_WIDTH].sum(axis=1) for f in MAINS}
    return {f: float(np.median(np.sqrt(line / rhythms[live]))) for f, line in lines.items()}


def spread_evenly(trials: Sequence[int]) -> Indices:
    """Return up to 16 of the trial indices, evenly spaced from the first to the last."""
    return np.take(trials, np.unique(np.linspace(0, len(trials) - 1, _TRIALS).astype(int)))


def _spectra(windows: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """Return frequencies in hertz, and the median power over trials, (channels, frequencies)."""
    some = windows[spread_evenly(range(len(windows)))].astype(np.float64)
    frequencies, powers = signal.periodogram(np.nan_to_num(some, posinf=0, neginf=0), sfreq, "hann")
    return frequencies, np.median(powers, axis=0)


def _in_band(frequencies: Floats) -> Floats:
    return (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
