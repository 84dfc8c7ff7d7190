"""NumPy and MATLAB files: a continuous signal, or trials that come already cut."""

import math
from collections import ChainMap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.config.reading import Reading
from sweep.data.events.labels import label_texts, read_labels, without_one_hot
from sweep.data.events.markers import (
    check_marker_count,
    marker_text,
    markers_from_changes,
    markers_from_steps,
)
from sweep.data.readers.arrays.companions import header_file
from sweep.data.readers.arrays.structs import from_struct
from sweep.data.readers.arrays.variables import (
    LABEL_NAMES,
    Variables,
    describe_variables,
    find_variable,
    is_numpy,
    load_variables,
)
from sweep.data.readers.bookkeeping import kinds_by_signal
from sweep.data.recording import (
    UNKNOWN_UNIT,
    Marker,
    Recording,
    UnknownRateError,
    are_covariances,
    array_reader,
    named_or_numbered,
    numbered_channels,
    trial_markers,
    trial_reader,
)
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

_RATE_NAMES = ("sfreq", "fs", "srate", "sampling_rate", "samplerate", "fsample")
_CHANNEL_NAMES = ("ch_names", "channel_names", "channels", "clab")
_ONSET_NAMES = ("onsets", "onset", "pos", "events")


def _is_signal(value: Any) -> bool:
    shape = getattr(value, "shape", ())
    has_axes = len(shape) in (2, 3) or (len(shape) == 4 and 1 in shape)
    return has_axes and value.dtype.kind in "iuf"


def _stacked(value: Any) -> Any:
    """Return a MATLAB cell of equally shaped matrices as one array, and any other value as it
    is."""
    is_cell = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object)
    if not is_cell or not getattr(value, "ndim", 1) or not all(map(_is_signal, value)):
        return value
    return np.stack(list(value)) if len({matrix.shape for matrix in value}) == 1 else value


def _without_spare_axis(signals: Any) -> Any:
    """Drop the axis of length 1 from a 4-D array of trials, as saved for a neural network."""
    if len(signals.shape) < 4:
        return signals
    return np.squeeze(signals, max(axis for axis in range(4) if signals.shape[axis] == 1))


def _signals(variables: Variables, options: Reading, notes: list[str]) -> Any:
    if options.variables.signals is None:
        sizes = {name: math.prod(v.shape) for name, v in variables.items() if _is_signal(v)}
        large = [name for name in sizes if sizes[name] >= 0.2 * max(sizes.values())]
        if len(large) != 1:
            raise SweepError(
                f"it does not show which variable is the signal. {describe_variables(variables)}. "
                "Name it in data.variables.signals."
            )
        if len(sizes) > 1:
            notes.append(f"The variable {large[0]} was taken for the signal.")
        return _without_spare_axis(variables[large[0]])
    signals = find_variable(variables, options.variables.signals, (), "signals")
    if not _is_signal(signals):
        raise SweepError(
            f"{options.variables.signals} is no array of real numbers with two or three axes. "
            f"{describe_variables(variables)}. Correct data.variables.signals."
        )
    return _without_spare_axis(signals)


def _axes(
    shape: tuple[int, ...], options: Reading, n_labels: int | None, notes: list[str]
) -> Sequence[str]:
    if options.axes:
        if len(options.axes) != len(shape):
            raise SweepError(
                f"its signal has the shape {shape}, but data.axes names {len(options.axes)} axes. "
                "Name each of them."
            )
        return options.axes
    axes = ["channels"] * len(shape)
    if len(shape) == 3:
        trials = [axis for axis, size in enumerate(shape) if size == n_labels]
        if len(trials) != 1:
            raise SweepError(
                f"the order of its signal's axes {shape} is not known. "
                "Give it, as in data.axes: [trials, channels, times]."
            )
        axes[trials[0]] = "trials"
    others = [axis for axis, name in enumerate(axes) if name == "channels"]
    axes[max(reversed(others), key=lambda axis: shape[axis])] = "times"
    notes.append(f"The signal's axes were taken to be {', '.join(axes)}; data.axes sets them.")
    return axes


def _rate(variables: Variables, options: Reading) -> float:
    stored = find_variable(variables, options.variables.sfreq, _RATE_NAMES, "sfreq")
    if stored is not None and np.size(stored) == 1:
        return float(np.asarray(stored).item())
    if options.sfreq is None:
        raise UnknownRateError("it does not state its sampling rate. Give it in data.sfreq.")
    return options.sfreq


def _channels(variables: Variables, options: Reading, count: int) -> tuple[str, ...]:
    numbered = numbered_channels(count)
    stored = find_variable(variables, options.variables.channels, _CHANNEL_NAMES, "channels")
    if stored is None or (np.size(stored) == 1 and not options.variables.channels):
        return numbered
    names = label_texts(stored)
    if len(names) != count:
        raise SweepError(
            f"it names {len(names)} channels, but its signal has {count}. "
            "Check data.axes and data.variables.channels."
        )
    return named_or_numbered(names)


def _positions(variables: Variables, options: Reading, count: int) -> Floats | None:
    if options.variables.positions is None:
        return None
    places = np.array(find_variable(variables, options.variables.positions, (), "positions"), float)
    if places.shape not in ((count, 2), (count, 3)):
        places = places.T
    if places.shape not in ((count, 2), (count, 3)):
        raise SweepError(
            f"its positions are not {count} rows of x, y and perhaps z. "
            "Correct data.variables.positions."
        )
    extent = np.nanmax(np.nanmax(places, axis=0) - np.nanmin(places, axis=0))
    if not extent < 0.5:
        places *= 1e-2 if extent < 25 else 1e-3  # from centimetres or millimetres
    return np.pad(places, ((0, 0), (0, 3 - places.shape[1])))


def _onset_samples(onsets: Floats, recording: Recording, options: Reading, first: int) -> Floats:
    seconds = recording.n_samples / recording.sfreq
    unit = options.onset_unit
    if unit is None:
        whole, within = (onsets == np.round(onsets)).all(), onsets.max() <= seconds
        if whole == within:
            raise SweepError(
                f"the unit of its onsets ({onsets.min():g} to {onsets.max():g}) is not known. "
                "Set data.onset_unit to samples, seconds or milliseconds."
            )
        unit = "samples" if whole else "seconds"
    if unit == "samples":
        return onsets - (first if options.first_sample is None else options.first_sample)
    return onsets * recording.sfreq / (1 if unit == "seconds" else 1000)


def _sample_markers(labels: Any, sfreq: float) -> tuple[Marker, ...]:
    """Return a marker at each change in a vector that has a label for every sample."""
    is_numeric = labels.dtype.kind in "iufb"
    labels = np.nan_to_num(labels) if is_numeric else labels.astype(str)
    starts = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
    check_marker_count(len(starts) // 2)
    changes = list(zip(starts.tolist(), map(marker_text, labels[starts].tolist()), strict=True))
    found = markers_from_changes(changes, len(labels), sfreq, "labels")
    if not is_numeric:
        return found
    steps = markers_from_steps(array_reader(labels[None]), 0, len(labels), sfreq, "labels")
    return tuple(sorted([*steps, *(m for m in found if m.name == "0")], key=lambda m: m.sample))


def _continuous_markers(
    variables: Variables, labels: Any, recording: Recording, options: Reading, first: int
) -> tuple[Marker, ...]:
    stored = find_variable(variables, options.variables.onsets, _ONSET_NAMES, "onsets")
    if stored is None:
        if labels is None or np.size(labels) != recording.n_samples:
            return ()
        return _sample_markers(np.ravel(labels), recording.sfreq)
    onsets = np.atleast_1d(np.squeeze(np.asarray(stored, float)))
    if onsets.ndim == 2 and onsets.shape[1] in (2, 3):  # rows of onset, ..., code, as in MNE
        onsets, labels = onsets[:, 0], onsets[:, -1] if labels is None else labels
    check_marker_count(onsets.size)
    names = [None] * len(onsets) if labels is None else label_texts(labels)
    if onsets.shape != (len(names),) or not len(names) or not np.isfinite(onsets).all():
        raise SweepError(
            f"its onsets {onsets.shape} are not one number for each of its {len(names)} labels. "
            "Check data.variables.onsets and data.variables.labels."
        )
    samples = [round(sample) for sample in _onset_samples(onsets, recording, options, first)]
    return tuple(
        Marker(name or "unlabelled", sample, sample / recording.sfreq, unlabelled=name is None)
        for name, sample in zip(names, samples, strict=True)
    )


def _labels_beside(options: Reading) -> Any:
    """Return the labels in the file ``options.labels``, or None if there is none or it is
    unreadable. Such a fault is reported later, when the trials are labelled."""
    with suppress(SweepError, OSError):
        return np.array(read_labels(Path(options.labels)), dtype=object) if options.labels else None
    return None


def from_variables(variables: Variables, options: Reading, first_sample: int) -> Recording:
    """Return a file's arrays as a recording, continuous or of pre-cut trials. ``first_sample`` is
    the number from which onsets count by default: 0 in NumPy, 1 in MATLAB."""
    notes: list[str] = []
    signals = _signals({name: _stacked(variables[name]) for name in variables}, options, notes)
    labels = find_variable(variables, options.variables.labels, LABEL_NAMES, "labels")
    labels = None if labels is None else without_one_hot(labels)
    if are_covariances(signals):
        raise SweepError(
            f"it holds covariance matrices {signals.shape}, and no signals. The search filters "
            "each trial in many bands, so save the trials that they were made from."
        )
    beside = _labels_beside(options) if labels is None else None
    count = next((np.size(found) for found in (labels, beside) if found is not None), None)
    axes = _axes(signals.shape, options, count, notes)
    size = dict(zip(axes, signals.shape, strict=True))

    def part(**index: Any) -> Any:
        """Return the stored signal at ``index``, given by axis name as in ``trials=3``, as
        (channels, times)."""
        block = np.asarray(signals[tuple(index.get(axis, slice(None)) for axis in axes)])
        return block if axes.index("channels") < axes.index("times") else block.T

    def read_stretch(picks: Sequence[int], start: int, stop: int) -> Floats:
        return np.asarray(part(times=slice(start, stop))[list(picks)], np.float64)

    recording = Recording(
        sfreq=_rate(variables, options),
        channels=_channels(variables, options, size["channels"]),
        n_samples=size["times"] * size.get("trials", 1),
        read=read_stretch,
        positions=_positions(variables, options, size["channels"]),
        unit=UNKNOWN_UNIT,
        notes=tuple(notes),
    )
    if "trials" not in size:
        if recording.channels == numbered_channels(size["channels"]):
            recording = replace(recording, kinds=kinds_by_signal(recording))
        labels = beside if labels is None and count == recording.n_samples else labels
        markers = _continuous_markers(variables, labels, recording, options, first_sample)
        return replace(recording, markers=markers)
    check_marker_count(size["trials"])
    names = [None] * size["trials"] if labels is None else label_texts(labels)
    if len(names) != size["trials"]:
        raise SweepError(
            f"it has {size['trials']} trials but {len(names)} labels. "
            "Check data.axes and data.variables.labels."
        )
    return replace(
        recording,
        read=trial_reader(lambda trial: part(trials=trial), size["times"]),
        markers=trial_markers(names, size["times"], recording.sfreq, options.tmin),
        is_cut=True,
    ).noting(*_unused_times(variables, options, recording.sfreq))


def _unused_times(variables: Variables, options: Reading, sfreq: float) -> Iterator[str]:
    """Yield a note if the file's own times start before the cue, and ``data.tmin`` is not set."""
    with suppress(SweepError, TypeError, ValueError):
        times = np.ravel(find_variable(variables, None, ("times", "time"), "")).astype(float)
        if "tmin" not in options.model_fields_set and len(times) > 1 and times[0] < 0 < times[-1]:
            start = times[0] / (times[1] - times[0]) / sfreq
            yield (
                f"Its trials' own times start at {start:.3g} s, but data.window counts from their "
                f"first sample. To count from the cue, set data.tmin to {start:.3g}."
            )


def read(path: Path, options: Reading) -> Recording:
    variables = load_variables(path)
    if options.variables.signals is None and not is_numpy(path):
        headers = [load_variables(header) for header in header_file(path)]
        if recording := from_struct(ChainMap(*map(dict, [variables, *headers])), path):
            return recording
    return from_variables(variables, options, first_sample=0 if is_numpy(path) else 1)
