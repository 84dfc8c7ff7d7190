"""Making one set of trials of a subject's runs: the same channels, the same unit, no copies."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.data.epoching.copies import DUPLICATE
from sweep.data.epoching.runs import RunTrials
from sweep.runtime.arrays import Floats
from sweep.runtime.channels import channel_key, find_channels
from sweep.runtime.errors import SweepError


@dataclass(frozen=True)
class Share:
    """What one run gives to the subject's trials."""

    run: RunTrials
    trials: list[int]
    channels: list[int]

    def window(self, index: int) -> Floats:
        lead_in = self.run.segments[0].lead_in
        return self.run.cut.signals[0][self.trials[index], self.channels, lead_in:]


def _dead_channels(run: RunTrials) -> dict[str, str]:
    """Channels that are flat or NaN in most of a run, and so would cost most of its trials."""
    usable = run.cut.finite & ~run.cut.flat
    live = usable.any(axis=1) & ~run.cut.silent
    dead = usable[live].sum(axis=0) < live.sum() / 2
    return {
        name: "flat" if run.cut.flat[live, index].any() else "not finite"
        for index, name in enumerate(run.channels)
        if dead[index]
    }


def shared_channels(
    runs: Sequence[RunTrials], loud: Mapping[str, str], notes: list[str]
) -> tuple[str, ...]:
    """The electrodes that are sound in every run, in the first run's order."""
    names = {channel_key(name): name for run in reversed(runs) for name in run.channels}
    lost: dict[str, str] = {}
    for run in runs:
        own = set(map(channel_key, run.channels))
        absent = [name for key, name in names.items() if key not in own]
        if len(absent) > len(names) / 2 or len(own & set(map(channel_key, runs[0].channels))) < 2:
            raise SweepError(
                f"{run.source.name}: it lacks most electrodes of the other runs "
                f"({', '.join(absent[:20])}). Leave it out of data.files, or name those that all "
                "runs share in data.channels."
            )
        faults = dict.fromkeys(absent, "missing or marked bad") | _dead_channels(run)
        for name, fault in faults.items():
            lost.setdefault(channel_key(name), f"{name} ({fault} in {run.source.name})")
    lost |= {channel_key(name): f"{name} ({how})" for name, how in loud.items()}
    if lost:
        notes.append(f"Channels were left out of every run: {', '.join(lost.values())}.")
    channels = tuple(name for name in runs[0].channels if channel_key(name) not in lost)
    if len(channels) < 2:
        raise SweepError(
            f"{runs[0].source.name}: fewer than two electrodes are sound in every run: "
            f"{', '.join(list(lost.values())[:20])}. Leave the faulty run out of data.files."
        )
    return channels


def _changes(window: Floats) -> Floats:
    """Steps from sample to sample, which neither an offset nor a drift sways."""
    return np.diff(window.astype(np.float64), axis=-1)


def sound_shares(
    runs: Sequence[RunTrials], channels: Sequence[str], dropped: Counter[str], notes: list[str]
) -> list[Share]:
    """Each run's trials that are neither spoiled nor a copy; the others count in ``dropped``."""
    shares: list[Share] = []
    seen: set[bytes] = set()
    for run in runs:
        reasons = run.cut.spoiled(picks := find_channels(channels, run.channels))
        dropped.update(filter(None, reasons))
        sound = Share(run, [trial for trial, why in enumerate(reasons) if why is None], picks)
        kept = []
        for index, trial in enumerate(sound.trials):
            digest = hashlib.sha256(sound.window(index).tobytes()).digest()
            if digest in seen:
                dropped[DUPLICATE] += 1
            else:
                seen.add(digest)
                kept.append(trial)
        if kept:
            shares.append(Share(run, kept, picks))
        else:
            notes.append(f"No trial of {run.source.name} was kept.")
    flat = np.zeros(len(channels), int)
    for share in shares:
        flat += share.run.cut.flat[np.ix_(share.trials, share.channels)].sum(axis=0)
    if lapses := [f"{name} ({n})" for name, n in zip(channels, flat, strict=True) if n]:
        notes.append(f"Some channels are flat in a few trials, and were kept: {', '.join(lapses)}.")
    return shares


def amplitude(share: Share) -> float:
    """A typical channel's change from sample to sample."""
    trials = np.unique(np.linspace(0, len(share.trials) - 1, 16).astype(int))
    return float(np.median([_changes(share.window(index)).std(axis=1) for index in trials]))


def unit_factors(shares: Sequence[Share], notes: list[str]) -> list[float]:
    """For each run, the power of 1,000 that brings it to the unit of most runs."""
    amplitudes = np.array([amplitude(share) for share in shares])
    usual = np.sort(amplitudes)[(len(shares) - 1) // 2]
    factors = []
    for share, ratio in zip(shares, amplitudes / usual, strict=True):
        decades = np.log10(ratio) if np.isfinite(ratio) and ratio > 0 else 0.0
        power = 3 * round(decades / 3)
        factors.append(10.0**-power if power and abs(decades - power) < 0.5 else 1.0)
        told = f"The signal of {share.run.source.name} is {ratio:.3g} times that of the other runs"
        if factors[-1] != 1:
            notes.append(f"{told}, so it was taken to be in another unit, and rescaled.")
        elif abs(decades) > 1:
            notes.append(f"{told}. If its gain differs, set scale in its entry of data.files.")
    return factors
