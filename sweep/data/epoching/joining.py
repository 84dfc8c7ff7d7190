"""Making one set of trials of a subject's runs: the same channels, the same unit, no copies."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.data.epoching.copies import DUPLICATE
from sweep.data.epoching.runs import RunTrials
from sweep.data.epoching.screening import spread_evenly
from sweep.runtime.channels import channel_key, find_channels
from sweep.runtime.errors import SweepError


@dataclass(frozen=True)
class KeptTrials:
    """One run, with the indices of its trials and channels that go into the subject's trials."""

    run: RunTrials
    trials: list[int]
    channels: list[int]


def _dead_channels(run: RunTrials) -> dict[str, str]:
    """Return ``flat`` or ``not finite`` by channel name, for channels that are so in most
    trials."""
    usable = run.cut.finite & ~run.cut.flat
    live = usable.any(axis=1) & ~run.cut.silent
    dead = usable[live].sum(axis=0) < live.sum() / 2
    return {
        name: "flat" if run.cut.flat[live, index].any() else "not finite"
        for index, name in enumerate(run.channels)
        if dead[index]
    }


def shared_channels(
    runs: Sequence[RunTrials], artefacts: Mapping[str, str], notes: list[str]
) -> tuple[str, ...]:
    """Return the electrodes that are usable in every run, in the first run's order, without those
    in ``artefacts`` (a reason by channel name). Those left out are reported in ``notes``."""
    names = {channel_key(name): name for run in reversed(runs) for name in run.channels}
    lost: dict[str, str] = {}
    for run in runs:
        present = set(map(channel_key, run.channels))
        absent = [name for key, name in names.items() if key not in present]
        if (
            len(absent) > len(names) / 2
            or len(present & set(map(channel_key, runs[0].channels))) < 2
        ):
            raise SweepError(
                f"{run.spec.name}: it lacks most electrodes of the other runs "
                f"({', '.join(absent[:20])}). Leave it out of data.files, or name those that all "
                "runs share in data.channels."
            )
        faults = dict.fromkeys(absent, "missing or marked bad") | _dead_channels(run)
        for name, fault in faults.items():
            lost.setdefault(channel_key(name), f"{name} ({fault} in {run.spec.name})")
    lost |= {channel_key(name): f"{name} ({how})" for name, how in artefacts.items()}
    if lost:
        notes.append(f"Channels were left out of every run: {', '.join(lost.values())}.")
    channels = tuple(name for name in runs[0].channels if channel_key(name) not in lost)
    if len(channels) < 2:
        raise SweepError(
            f"{runs[0].spec.name}: fewer than two electrodes are sound in every run: "
            f"{', '.join(list(lost.values())[:20])}. Leave the faulty run out of data.files."
        )
    return channels


def clean_trials(
    runs: Sequence[RunTrials], channels: Sequence[str], dropped: Counter[str], notes: list[str]
) -> list[KeptTrials]:
    """Return each run's trials that are finite and not flat on ``channels``, and repeat no earlier
    trial exactly. The others are counted in ``dropped``, by reason."""
    parts: list[KeptTrials] = []
    seen: set[bytes] = set()
    flat = np.zeros(len(channels), int)
    for run in runs:
        picks = find_channels(channels, run.channels)
        reasons = run.cut.reasons_to_drop(picks)
        dropped.update(filter(None, reasons))
        kept = []
        for trial in (trial for trial, reason in enumerate(reasons) if reason is None):
            digest = hashlib.sha256(run.windows[trial, picks].tobytes()).digest()
            if digest in seen:
                dropped[DUPLICATE] += 1
            else:
                seen.add(digest)
                kept.append(trial)
        if kept:
            parts.append(KeptTrials(run, kept, picks))
            flat += run.cut.flat[np.ix_(kept, picks)].sum(axis=0)
        else:
            notes.append(f"No trial of {run.spec.name} was kept.")
    if lapses := [f"{name} ({n})" for name, n in zip(channels, flat, strict=True) if n]:
        notes.append(f"Some channels are flat in a few trials, and were kept: {', '.join(lapses)}.")
    return parts


def amplitude(part: KeptTrials) -> float:
    """Return a run's amplitude, unaffected by offset and drift: the standard deviation of its
    sample-to-sample differences, as a median over trials and channels."""
    windows = part.run.windows[spread_evenly(part.trials)[:, None], part.channels]
    return float(np.median(np.diff(windows.astype(np.float64)).std(axis=2)))


def unit_factors(parts: Sequence[KeptTrials], notes: list[str]) -> list[float]:
    """Return a factor for each run: the power of 1,000 that converts it to the unit of most runs
    (as from µV to V), judged by amplitude. Runs that stand out are reported in ``notes``."""
    amplitudes = np.array([amplitude(part) for part in parts])
    median = np.sort(amplitudes)[(len(parts) - 1) // 2]
    factors = []
    for part, ratio in zip(parts, amplitudes / median, strict=True):
        decades = np.log10(ratio) if np.isfinite(ratio) and ratio > 0 else 0.0
        power = 3 * round(decades / 3)
        factors.append(10.0**-power if power and abs(decades - power) < 0.5 else 1.0)
        comparison = (
            f"The signal of {part.run.spec.name} is {ratio:.3g} times that of the other runs"
        )
        if factors[-1] != 1:
            notes.append(f"{comparison}, so it was taken to be in another unit, and rescaled.")
        elif abs(decades) > 1:
            notes.append(
                f"{comparison}. If its gain differs, set scale in its entry of data.files."
            )
    return factors
