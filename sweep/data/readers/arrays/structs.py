"""MATLAB structs that toolboxes and collections write, known by their fields."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from sweep.data.events.labels import label_texts
from sweep.data.events.markers import marker_text
from sweep.data.readers.arrays.variables import Variables
from sweep.data.readers.gdf import with_gdf_codes
from sweep.data.readers.joining import end_to_end, trials_end_to_end
from sweep.data.recording import Marker, Recording, from_array, scaled
from sweep.runtime.errors import SweepError

Fields = dict[str, Any]
"""The fields of one MATLAB struct, by their names in lower case."""

_EOG = ("EOG1", "EOG2", "EOG3")
_EMG = ("EMG1", "EMG2", "EMG3", "EMG4")
_GRAZ_CAP = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
_GRAZ = {25: (*_GRAZ_CAP.split(), *_EOG), 6: ("C3", "Cz", "C4", *_EOG)}
"""The channel names of BCI competition IV 2a and 2b, both at 250 Hz, by the number of channels."""


def _plain(signals: Any, sfreq: float, names: Any, markers: Iterable[Marker] = ()) -> Recording:
    """Return (channels, samples) ``signals`` as a recording. Its channels are called ch1, ch2 and
    so on, unless ``names`` has an entry for each."""
    signals = np.atleast_2d(signals)
    given = [] if names is None else label_texts(np.ravel(np.array(names, dtype=object)))
    given = given if len(given) == len(signals) else [None] * len(signals)
    return replace(from_array(signals, sfreq, given), markers=tuple(markers))


def _cells(value: Any) -> list[Any]:
    """Return a MATLAB cell of matrices as a list. A bare matrix, which is how a cell of one loads,
    gives a list of one."""
    is_cell = isinstance(value, list) or np.asarray(value).dtype == object
    return list(value) if is_cell else [value]


def _marker(name: Any, sample: Any, sfreq: float, **further: Any) -> Marker:
    (text,) = label_texts([name])
    place = round(float(sample))
    return Marker(text or "unlabelled", place, place / sfreq, unlabelled=text is None, **further)


def _bnci(fields: Fields, path: Path) -> Recording:
    """Read a BNCI Horizon file, which holds a struct for each run."""
    signals = _cells(fields["x"])
    runs: list[Recording] = []
    aliases: dict[str, str] = {}
    for number, signal in enumerate(signals):
        run = {name: fields[name][number] for name in fields} if len(signals) > 1 else fields
        if not (starts := np.ravel(run["trial"])).size:
            continue
        sfreq = float(run["fs"])
        group = f"{path.name}, run {len(runs) + 1}" if len(signals) > 1 else None
        labels = np.ravel(run["y"]) if np.size(run["y"]) else [np.nan] * len(starts)
        rejected = np.resize(run.get("artifacts", 0), len(starts))  # zeros, if it is empty
        markers = [
            _marker(label, start - 1, sfreq, rejected=bool(is_rejected), group=group)
            for start, label, is_rejected in zip(starts, labels, rejected, strict=True)
        ]
        names = _GRAZ.get(signal.shape[1]) if sfreq == 250 else None
        runs.append(_plain(np.asarray(signal).T, sfreq, run.get("channels", names), markers))
        classes = label_texts(np.ravel(np.array(run.get("classes", ()), dtype=object)))
        aliases |= {str(code): name for code, name in enumerate(classes, start=1) if name}
    if not runs:
        raise SweepError("none of its runs has a trial. Leave it out of data.files.")
    note = "Its markers stand where a trial begins, which may be seconds before the cue."
    return replace(scaled(end_to_end(runs), 1e-6), aliases=aliases).noting(note)


def _cho(fields: Fields, path: Path) -> Recording:
    """Read a file of Cho's data set, which keeps each hand's trials apart and loses their order."""
    cues = np.flatnonzero(np.asarray(fields["imagery_event"]))
    sfreq = float(fields["srate"])
    sides = {side: np.asarray(fields[f"imagery_{side}"]) for side in ("left", "right")}
    names = None
    if len(sides["left"]) == 68:
        names = [*mne.channels.make_standard_montage("biosemi64").ch_names, *_EMG]
    length = sides["left"].shape[1] // len(cues)
    parts = []
    if cues[0] < length and (np.diff(cues) == length).all():
        for start, side in itertools.product(cues - cues[0], sides):
            trial = sides[side][:, start : start + length]
            parts.append(_plain(trial, sfreq, names, [_marker(side, cues[0], sfreq)]))
        whole = trials_end_to_end(parts)
    else:
        for side, signals in sides.items():
            parts.append(_plain(signals, sfreq, names, [_marker(side, cue, sfreq) for cue in cues]))
        whole = end_to_end(parts)
    return replace(whole, aliases={"left": "1", "right": "2"})


def _fieldtrip(fields: Fields, path: Path) -> Recording:
    trials, times = _cells(fields["trial"]), _cells(fields["time"])
    sfreq = float(fields.get("fsample") or 1 / np.diff(np.ravel(times[0])).mean())
    table = np.reshape(fields.get("trialinfo", [np.nan] * len(trials)), (len(trials), -1))
    parts = []
    for trial, time, row in zip(trials, times, table, strict=True):
        cue = -np.ravel(time)[0] * sfreq
        markers = tuple(
            _marker(code, cue, sfreq, source=f"column {column} of trialinfo")
            for column, code in enumerate(row, start=1)
        )
        parts.append(_plain(trial, sfreq, fields["label"], markers))
    return trials_end_to_end(parts) if len(parts) > 1 else replace(parts[0], markers=())


def _gtec(fields: Fields, path: Path) -> Recording:
    signals, sfreq = np.asarray(fields["data"]), float(fields["samplingfrequency"])
    if signals.ndim == 2:
        return _plain(signals.T, sfreq, fields.get("channelname"))
    names = np.array([marker_text(name) for name in np.ravel(fields["attributename"])])
    rejects = np.isin(np.char.upper(names), ("ARTIFACT", "REMOVE"))
    parts, cue = [], float(fields.get("pretrigger") or 0)
    attributes = np.reshape(fields["attribute"], (len(names), -1)).T > 0
    for trial, marked in zip(signals, attributes, strict=True):
        labels = names[marked & ~rejects].tolist() or [np.nan]
        is_rejected = bool((marked & rejects).any())
        markers = [_marker(label, cue, sfreq, rejected=is_rejected) for label in labels]
        parts.append(_plain(trial.T, sfreq, fields.get("channelname"), markers))
    whole = trials_end_to_end(parts)
    marks = np.reshape(fields.get("channelattribute", ()), (-1, len(whole.channels)))
    bad = [whole.channels[index] for index in np.flatnonzero(marks[:2].any(axis=0))]
    return replace(whole, bad_channels=tuple(bad))


def _biosig(fields: Fields, path: Path) -> Recording:
    if "s" not in fields:
        raise SweepError(
            "it is BioSig's header, without the signal s. Name that file in data.files."
        )
    sfreq = float(fields["samplerate"])
    events = zip(np.ravel(fields["event.pos"]), np.ravel(fields["event.typ"]), strict=True)
    markers = [_marker(code, start - 1, sfreq) for start, code in events]
    return with_gdf_codes(_plain(np.asarray(fields["s"]).T, sfreq, fields.get("label"), markers))


_LAYOUTS: dict[tuple[str, ...], Callable[[Fields, Path], Recording]] = {
    ("x", "trial", "y", "fs"): _bnci,
    ("imagery_left", "imagery_right", "imagery_event", "srate"): _cho,
    ("trial", "time", "label"): _fieldtrip,
    ("data", "samplingfrequency", "attributename", "attribute"): _gtec,
    ("samplerate", "event.pos", "event.typ"): _biosig,
}


def from_struct(variables: Variables, path: Path) -> Recording | None:
    """Return the recording in the first MATLAB struct whose fields are those of BNCI Horizon, Cho's
    data set, FieldTrip, g.tec or BioSig; or None if there is no such struct."""
    structs: dict[str, Fields] = {}
    for name, value in variables.items():
        struct, dot, field = name.partition(".")
        if dot:
            structs.setdefault(struct, {})[field.lower()] = value
    signal = {name.lower(): variables[name] for name in variables if name in ("s", "S")}  # BioSig's
    for fields, needed in itertools.product(structs.values(), _LAYOUTS):
        if fields.keys() >= set(needed):
            return _LAYOUTS[needed](fields | signal, path)
    return None
