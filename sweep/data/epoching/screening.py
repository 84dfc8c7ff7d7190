"""Checks of whole runs, made without labels: loud channels, mains hum and an average reference."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy import signal

from sweep.data.epoching.runs import RunTrials
from sweep.runtime.arrays import Floats
from sweep.runtime.channels import channel_key
from sweep.steps.preprocessing import MAINS

_TRIALS = 16
_BAND = (8.0, 30.0)
"""Where a channel's level is measured: above drift and blinks, and below hum."""
_LOUD, _LOUDER_THAN_USUAL, _LOUD_IN_ANY_CASE = 5.0, 4.0, 20.0
"""Amplitudes beside the run's median channel; the second, beside the channel's quietest run."""
_MOST_LOUD = 1 / 3
_HUM_WIDTH = 2.0


def artefact_channels(runs: Sequence[RunTrials], exempt: Collection[str]) -> dict[str, str]:
    """Each channel that is far too loud in some run, with how loud and where."""
    ratios: dict[str, list[tuple[float, str, str]]] = {}
    for run in (run for run in runs if run.placements and len(run.channels) > 2):
        frequencies, powers = _spectra(
            run.cut.signals[0][..., run.segments[0].lead_in :], run.sfreq
        )
        levels = np.sqrt(powers[:, _in_band(frequencies)].sum(axis=1))
        live = levels > 0
        if np.mean(levels[live] > _LOUD * np.median(levels[live])) > _MOST_LOUD:
            continue  # it is the others that are nearly dead
        for name, level in zip(np.array(run.channels)[live].tolist(), levels[live], strict=True):
            ratio = level / np.median(levels[live])
            ratios.setdefault(channel_key(name), []).append((ratio, name, run.source.name))
    loud = {}
    for own in ratios.values():
        (quietest, *_), (ratio, name, where) = min(own), max(own)
        least = min(max(_LOUD, _LOUDER_THAN_USUAL * quietest), _LOUD_IN_ANY_CASE)
        if ratio > least and name not in exempt:
            loud[name] = f"{ratio:.0f} times as loud as the other channels in {where}"
    return loud


def hum(windows: Floats, sfreq: float) -> dict[float, float]:
    """For each mains frequency, the median channel's amplitude there over that of its rhythms."""
    frequencies, powers = _spectra(windows, sfreq)
    rhythms = powers[:, _in_band(frequencies)].sum(axis=1)
    if not (live := rhythms > 0).any():
        return {}
    lines = {f: powers[live][:, np.abs(frequencies - f) <= _HUM_WIDTH].sum(axis=1) for f in MAINS}
    return {f: float(np.median(np.sqrt(own / rhythms[live]))) for f, own in lines.items()}


def _some(signals: Floats) -> Floats:
    chosen = np.unique(np.linspace(0, len(signals) - 1, _TRIALS).astype(int))
    return np.nan_to_num(signals[chosen].astype(np.float64), posinf=0, neginf=0)


def _spectra(windows: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """Frequencies, and each channel's median power at them."""
    frequencies, powers = signal.periodogram(_some(windows), sfreq, "hann")
    return frequencies, np.median(powers, axis=0)


def _in_band(frequencies: Floats) -> Floats:
    return (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
