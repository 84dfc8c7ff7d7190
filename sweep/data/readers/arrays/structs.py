"""MATLAB structs that toolboxes and collections write, known by their fields."""

from collections.abc import Callable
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
from sweep.data.recording import (
    UNKNOWN_UNIT,
    Marker,
    Recording,
    array_reader,
    numbered_channels,
    scaled,
)
from sweep.runtime.errors import SweepError

Fields = dict[str, Any]
"""One struct's, by their names in lower case."""

_EOG = ("EOG1", "EOG2", "EOG3")
_GRAZ_CAP = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
_GRAZ = {25: (*_GRAZ_CAP.split(), *_EOG), 6: ("C3", "Cz", "C4", *_EOG)}
"""The channels of BCI competition IV, 2a and 2b, by their number. Both were recorded at 250 Hz."""


def _plain(
    signals: Any, sfreq: Any, names: Any = None, markers: tuple[Marker, ...] = ()
) -> Recording:
    """Of (channels, samples)."""
    numbered = numbered_channels(len(signals := np.atleast_2d(signals)))
    given = [] if names is None else label_texts(np.ravel(np.array(names, dtype=object)))
    given = given if len(given) == len(numbered) else [None] * len(numbered)
    return Recording(
        sfreq=float(np.asarray(sfreq).item()),
        channels=tuple(own or name for own, name in zip(given, numbered, strict=True)),
        n_samples=signals.shape[1],
        read=array_reader(signals),
        markers=markers,
        unit=UNKNOWN_UNIT,
    )


def _cells(value: Any) -> list[Any]:
    """A cell of matrices, which is read as the matrix itself where it holds only one."""
    is_cell = isinstance(value, list) or np.asarray(value).dtype == object
    return list(value) if is_cell else [value]


def _marker(name: Any, sample: Any, sfreq: float, **further: Any) -> Marker:
    (text,) = label_texts([name])
    place = round(float(sample))
    return Marker(text or "unlabelled", place, place / sfreq, unlabelled=text is None, **further)


def _bnci(fields: Fields, path: Path) -> Recording:
    signals, runs, aliases = _cells(fields["x"]), list[Recording](), dict[str, str]()
    for number, run in enumerate(signals):
        own = {name: each[number] if len(signals) > 1 else each for name, each in fields.items()}
        if not (starts := np.ravel(own["trial"])).size:
            continue
        sfreq, group = float(own["fs"]), f"{path.name}, run {len(runs) + 1}"
        labels = np.ravel(own["y"]) if np.size(own["y"]) else [np.nan] * len(starts)
        rejected = (
            np.resize(own.get("artifacts", 0), len(starts))
            if np.size(own.get("artifacts", 0))
            else 0 * starts
        )
        markers = tuple(
            _marker(
                label,
                start - 1,
                sfreq,
                rejected=bool(is_rejected),
                group=group if len(signals) > 1 else None,
            )
            for start, label, is_rejected in zip(starts, labels, rejected, strict=True)
        )
        names = _GRAZ.get(run.shape[1]) if sfreq == 250 else None
        runs.append(_plain(np.asarray(run).T, sfreq, own.get("channels", names), markers))
        classes = label_texts(np.ravel(np.array(own.get("classes", ()), dtype=object)))
        aliases |= {str(code): name for code, name in enumerate(classes, start=1) if name}
    if not runs:
        raise SweepError("none of its runs has a trial. Leave it out of data.files.")
    note = "Its markers stand where a trial begins, which may be seconds before the cue."
    return replace(scaled(end_to_end(runs), 1e-6), aliases=aliases).noting(note)


def _cho(fields: Fields, path: Path) -> Recording:
    """The file keeps each hand's trials apart, so their real order is lost."""
    cues, sfreq = np.flatnonzero(np.asarray(fields["imagery_event"])), float(fields["srate"])
    sides = {side: np.asarray(fields[f"imagery_{side}"]) for side in ("left", "right")}
    names = None
    if len(sides["left"]) == 68:
        names = [
            *mne.channels.make_standard_montage("biosemi64").ch_names,
            "EMG1",
            "EMG2",
            "EMG3",
            "EMG4",
        ]
    length = sides["left"].shape[1] // len(cues)
    starts = cues - cues[0] if cues[0] < length and (np.diff(cues) == length).all() else None
    if starts is None:
        markers = {side: tuple(_marker(side, cue, sfreq) for cue in cues) for side in sides}
        whole = end_to_end([_plain(sides[side], sfreq, names, markers[side]) for side in sides])
    else:
        whole = trials_end_to_end(
            [
                _plain(
                    own[:, start : start + length], sfreq, names, (_marker(side, cues[0], sfreq),)
                )
                for start in starts
                for side, own in sides.items()
            ]
        )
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
    for trial, marked in zip(
        signals, np.reshape(fields["attribute"], (len(names), -1)).T > 0, strict=True
    ):
        own = names[marked & ~rejects].tolist() or [np.nan]
        markers = tuple(
            _marker(n, cue, sfreq, rejected=bool((marked & rejects).any())) for n in own
        )
        parts.append(_plain(trial.T, sfreq, fields.get("channelname"), markers))
    whole, marks = trials_end_to_end(parts), np.asarray(fields.get("channelattribute", ()))
    bad = marks.reshape(-1, len(whole.channels))[:2].any(axis=0) if marks.size else ()
    return replace(
        whole, bad_channels=tuple(np.array(whole.channels)[np.flatnonzero(bad)].tolist())
    )


def _biosig(fields: Fields, path: Path) -> Recording:
    if "s" not in fields:
        raise SweepError(
            "it is BioSig's header, without the signal s. Name that file in data.files."
        )
    sfreq, events = (
        float(fields["samplerate"]),
        (np.ravel(fields[f"event.{n}"]) for n in ("pos", "typ")),
    )
    markers = tuple(_marker(code, start - 1, sfreq) for start, code in zip(*events, strict=True))
    return with_gdf_codes(_plain(np.asarray(fields["s"]).T, sfreq, fields.get("label"), markers))


_LAYOUTS: dict[tuple[str, ...], Callable[[Fields, Path], Recording]] = {
    ("x", "trial", "y", "fs"): _bnci,
    ("imagery_left", "imagery_right", "imagery_event", "srate"): _cho,
    ("trial", "time", "label"): _fieldtrip,
    ("data", "samplingfrequency", "attributename", "attribute"): _gtec,
    ("samplerate", "event.pos", "event.typ"): _biosig,
}


def from_struct(variables: Variables, path: Path) -> Recording | None:
    """None unless some struct has the fields of a known layout."""
    loose = {name.lower(): value for name, value in variables.items() if "." not in name}
    for struct in dict.fromkeys(name.partition(".")[0] for name in variables if "." in name):
        own = {
            n.partition(".")[2].lower(): v
            for n, v in variables.items()
            if n.startswith(f"{struct}.")
        }
        for needed, read in _LAYOUTS.items():
            if own.keys() >= set(needed):
                return read(own | {name: loose[name] for name in loose.keys() & {"s"}}, path)
    return None
