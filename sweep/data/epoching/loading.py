"""From a subject's files to its raw trials."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.config.data import Data
from sweep.data.discovery.subjects import Subject
from sweep.data.epoching import cutting, joining
from sweep.data.epoching.cap import beside_the_eyes, standard_positions
from sweep.data.epoching.confounds import find_confounds, follows_run_or_time
from sweep.data.epoching.copies import without_copies
from sweep.data.epoching.electrodes import Screening
from sweep.data.epoching.joining import KeptTrials
from sweep.data.epoching.overlaps import shared_stretches
from sweep.data.epoching.rest import load_rest
from sweep.data.epoching.runs import RunTrials, cut_run, list_runs
from sweep.data.epoching.screening import artefact_channels, hum
from sweep.data.guard import quietly, reading_file
from sweep.data.resampling import same_rate
from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.channels import channel_key
from sweep.runtime.errors import SweepError
from sweep.trials import Trials

__all__ = ["load_rest", "load_trials"]

_SCREENED_TRIALS = 16
_PLAUSIBLE_VOLTS = (1e-9, 5e-3)
"""The plausible range, in volts, of a brain signal's change from one sample to the next."""


def load_trials(data: Data, subject: Subject, screening: Screening | None = None) -> Trials:
    """Read a subject's runs, and return their clean trials on the channels that all runs share.

    The signals are unfiltered, (trials, channels, lead-in + window samples). What was dropped or
    assumed is in the result's ``dropped`` and ``notes``. A fault raises a SweepError that starts
    with the name of the file or the subject.
    """
    screening = screening or Screening()
    notes: list[str] = []
    runs: list[RunTrials] = []
    for spec in list_runs(data, subject, notes):
        with reading_file(spec.name):
            runs.append(cut_run(spec, data, screening, sum(run.n_values for run in runs)))
    with quietly():
        _check_markers(runs, data)
        compact = runs[-1].cut.signals[0].dtype == np.float32
        dropped = sum((run.dropped for run in runs), Counter[str]())
        runs = without_copies(runs, data.modality, dropped, notes)
        notes += _notes_of_runs(runs)
        filled = [run for run in runs if run.placements] or runs
        for run in filled:
            _check_rate(run, filled[0])
        notes += [f"No trial of {r.spec.name} was kept." for r in runs if not r.placements]
        others = {name: kind for run in filled for name, kind in run.not_electrodes.items()}
        artefacts = artefact_channels(filled, exempt=others) if screening.is_strict else {}
        needed = set(map(channel_key, screening.needed))
        unwanted = {name: how for name, how in artefacts.items() if channel_key(name) not in needed}
        channels = joining.shared_channels(filled, unwanted, notes)
        parts = joining.clean_trials(filled, channels, dropped, notes)
        _check_classes(parts, data, subject, dropped)
        trials = _join(parts, data, subject, channels, compact, notes)
        if trials.came_cut:
            trials = replace(trials, shared=_shared(trials, parts))
        notes += find_confounds(trials)
        electrodes = [index for index, name in enumerate(channels) if name not in others]
        some = trials.signals[:: max(len(trials) // _SCREENED_TRIALS, 1), electrodes or slice(None)]
        return replace(
            trials,
            dropped=dict(dropped),
            notes=tuple(dict.fromkeys(notes)),
            not_electrodes={name: others[name] for name in channels if name in others},
            artefact_channels=artefacts,
            hum=hum(some[..., trials.lead_in :], trials.sfreq),
            average_of=max(run.average_of for run in filled),
            is_confounded=follows_run_or_time(trials),
        )


def _shared(trials: Trials, parts: Sequence[KeptTrials]) -> Indices:
    """Find the trials whose windows or baselines overlap in the original recording. Return (pairs,
    3): two trial indices, and the samples from the first's marker to the second's."""
    placed = [part.run.placements[trial] for part in parts for trial in part.trials]
    pieces, owners, starts = [], [], []
    for index, segment in enumerate(parts[0].run.segments):
        stored = (trials.signals, trials.baselines)[index]
        assert stored is not None
        for trial, cue in enumerate(placed):
            pieces.append(stored[trial, :, segment.lead_in - cue.lead_ins[index] :])
            owners.append(trial)
            starts.append(segment.offset - cue.lead_ins[index])
    first, second, lags = shared_stretches(pieces, trials.sfreq).T
    lags = lags + np.take(starts, first) - np.take(starts, second)
    links = np.column_stack([np.take(owners, first), np.take(owners, second), lags])
    return links[links[:, 0] != links[:, 1]]


def _eog(parts: Sequence[KeptTrials], factors: Sequence[float]) -> Floats | None:
    """Return the EOG channels that every run has, (trials, channels, samples), or None. ``factors``
    converts each run to the common unit."""
    keys = [key for key in parts[0].run.eog if all(key in part.run.eog for part in parts)]
    if not keys:
        return None
    traces = [
        factor * np.stack([part.run.eog[key][part.trials] for key in keys], axis=1)
        for part, factor in zip(parts, factors, strict=True)
    ]
    return np.concatenate(traces, dtype=np.float64) if any(map(np.any, traces)) else None


def _check_rate(run: RunTrials, first: RunTrials) -> None:
    lengths = [[(p.lead_in, p.length) for p in side.segments] for side in (run, first)]
    if not same_rate(run.sfreq, first.sfreq) or lengths[0] != lengths[1]:
        raise SweepError(
            f"{run.spec.name}: its sampling rate is {run.sfreq:g} Hz, but {first.spec.name} has "
            f"{first.sfreq:g} Hz. Set data.resample to {min(run.sfreq, first.sfreq):g}, or leave "
            "one of them out of data.files."
        )


def _check_markers(runs: Sequence[RunTrials], data: Data) -> None:
    for name in data.class_names:
        expecting = [run for run in runs if name in run.spec.classes]
        if expecting and not any(name in run.marked for run in expecting):
            run = expecting[0]
            raise SweepError(
                f"{run.spec.name}: the marker {' or '.join(run.spec.classes[name])} of the "
                f"class {name} is in none of the subject's runs. {run.markers}. "
                "Correct data.classes."
            )


def _check_classes(
    parts: Sequence[KeptTrials], data: Data, subject: Subject, dropped: Counter[str]
) -> None:
    kept = {part.run.placements[trial].cue.label for part in parts for trial in part.trials}
    missing = [name for name in data.class_names if name not in kept]
    if not missing:
        return
    place = subject.runs[0].file if len(subject.runs) == 1 else subject.name
    what = f"no trial of the class {', '.join(missing)}" if kept else "no trial"
    if not dropped:
        raise SweepError(f"{place}: its files hold {what}. Check that all of its runs are there.")
    way_out = (
        "Move data.window and data.baseline to within the recorded signal."
        if any(" past the " in reason for reason in dropped)
        else "Check the recordings, or leave the subject out of data.subjects."
    )
    raise SweepError(
        f"{place}: {what} is left; dropped were {cutting.describe_drops(dropped)}. {way_out}"
    )


def _notes_of_runs(runs: Sequence[RunTrials]) -> list[str]:
    """Collect the runs' notes: once if a note holds for every run, and else with the files'
    names."""
    files: dict[str, list[str]] = {}
    for run in runs:
        for note in dict.fromkeys(run.notes):
            files.setdefault(note, []).append(run.spec.name)
    return [
        note if len(names) == len(runs) else f"{', '.join(names)}: {note}"
        for note, names in files.items()
    ]


def _stack(
    parts: Sequence[KeptTrials], factors: Sequence[float], segment: int, compact: bool
) -> Floats:
    """Join the runs' windows (``segment`` 0) or baselines (1) as (trials, channels, samples), in
    float32 if ``compact``. ``factors`` converts each run to the common unit."""
    first = parts[0].run.cut.signals[segment]
    whole = list(range(first.shape[0])), list(range(first.shape[1]))
    is_all = [(part.trials, part.channels) for part in parts] == [whole]
    if is_all and compact == (first.dtype == np.float32):
        return first
    shape = (sum(len(part.trials) for part in parts), len(parts[0].channels), first.shape[2])
    stacked = np.empty(shape, np.float32 if compact else np.float64)
    rows = iter(stacked)
    for part, factor in zip(parts, factors, strict=True):
        for trial in part.trials:
            signals = part.run.cut.signals[segment][trial, part.channels] * factor
            next(rows)[:] = cutting.compacted(signals) if compact else signals
    return stacked


def _positions(
    parts: Sequence[KeptTrials], channels: Sequence[str], modality: str
) -> Floats | None:
    """Return the electrodes' positions in metres, (channels, 3): a file's or the 10-05 system's,
    whichever places more of them. The two are never mixed."""
    found = [p.run.positions[p.channels] for p in parts if p.run.positions is not None]
    if modality == "eeg":
        found.append(standard_positions(channels))
    best = max(found, key=lambda places: np.isfinite(places).sum(), default=None)
    return best if best is not None and np.isfinite(best).any() else None


def _join(
    parts: Sequence[KeptTrials],
    data: Data,
    subject: Subject,
    channels: tuple[str, ...],
    compact: bool,
    notes: list[str],
) -> Trials:
    factors = joining.unit_factors(parts, notes)
    unscaled = parts[factors.index(1.0)]
    first = unscaled.run
    amplitude = joining.amplitude(unscaled)
    if first.unit == "V" and not _PLAUSIBLE_VOLTS[0] < amplitude < _PLAUSIBLE_VOLTS[1]:
        notes.append(
            f"The signal moves by about {amplitude:.2g} V a sample, so the header's unit is "
            "probably wrong. No result depends on it; data.scale corrects it."
        )
    if reflected := sum(int(part.run.cut.reflected[part.trials].sum()) for part in parts):
        notes.append(
            f"The files hold too little signal before {reflected} trials, whose lead-in was made "
            "by reflection."
        )
    kept = [(part.run.spec, part.run.placements[i]) for part in parts for i in part.trials]
    index = {name: label for label, name in enumerate(data.class_names)}
    positions = _positions(parts, channels, data.modality)
    return Trials(
        subject=subject.name,
        signals=_stack(parts, factors, 0, compact),
        baselines=_stack(parts, factors, 1, compact) if data.baseline else None,
        labels=np.array([index[placed.cue.label] for _, placed in kept]),
        classes=data.class_names,
        channels=channels,
        sfreq=first.sfreq,
        window=data.window,
        lead_in=first.segments[0].lead_in,
        runs=np.array([spec.name for spec, _ in kept]),
        groups=np.array([s.group or placed.cue.marker.group or s.name for s, placed in kept]),
        onsets=np.array([placed.cue.marker.onset for _, placed in kept]),
        spans=cutting.spans([placed for _, placed in kept], first.segments, first.sfreq),
        modality=data.modality,
        unit=first.unit,
        positions=positions,
        baseline=data.baseline,
        came_cut=any(part.run.is_cut for part in parts),
        eog=_eog(parts, factors),
        beside_the_eyes=beside_the_eyes(channels, positions) if data.modality == "eeg" else {},
    )
