"""MNE's Raw and Epochs as recordings."""

from collections.abc import Sequence

import mne
import numpy as np

from sweep.data.markers import check_marker_count, marker_text
from sweep.data.recording import BadSpan, Marker, Recording, trial_markers, trial_reader
from sweep.runtime.arrays import Floats

_SEAMS = ("boundary", "edge boundary", "bad boundary", "new segment/")
SEAM = "a break in the recording"


def positions_of(info: mne.Info) -> Floats | None:
    places = np.array([channel["loc"][:3] for channel in info["chs"]], dtype=float)
    at_origin = ~places.any(axis=1)
    if at_origin.sum() > 1:  # older files write zeros for "unknown"
        places[at_origin] = np.nan
    return places if np.isfinite(places).any() else None


def marks_of(
    onsets: Sequence[float], durations: Sequence[float], names: Sequence[str], sfreq: float
) -> tuple[tuple[Marker, ...], tuple[BadSpan, ...]]:
    """Sort annotations, in seconds from the first sample, into markers and bad spans."""
    check_marker_count(len(onsets))
    markers, spans = [], []
    for onset, duration, name in zip(onsets, durations, names, strict=True):
        sample = round(onset * sfreq)
        text = name.lower()
        if text in _SEAMS:
            spans.append(BadSpan(sample, sample, SEAM))
        elif text.removeprefix("comment/").startswith("bad"):
            stop = round((onset + np.nan_to_num(duration)) * sfreq)
            spans.append(BadSpan(sample, max(stop, sample + 1), "a span marked bad"))
        else:
            markers.append(Marker(marker_text(name), sample, sample / sfreq))
    return tuple(markers), tuple(spans)


def from_raw(raw: mne.io.BaseRaw) -> Recording:
    sfreq, notes = float(raw.info["sfreq"]), raw.annotations
    onsets = notes.onset - raw.first_time
    markers, spans = marks_of(onsets, notes.duration, notes.description.tolist(), sfreq)

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        return np.array(raw.get_data(list(picks), start, stop), dtype=np.float64)

    return Recording(
        sfreq=sfreq,
        channels=tuple(raw.ch_names),
        n_samples=int(raw.n_times),
        read=read,
        markers=markers,
        kinds=tuple(raw.get_channel_types()),
        bad_channels=tuple(raw.info["bads"]),
        bad_spans=spans,
        positions=positions_of(raw.info),
    )


def from_epochs(epochs: mne.BaseEpochs, event_rate: float | None = None) -> Recording:
    """``event_rate`` is that of the events' samples, if they tell when each trial was recorded."""
    sfreq, length = float(epochs.info["sfreq"]), len(epochs.times)
    names = {code: marker_text(name) for name, code in epochs.event_id.items()}
    samples, _, codes = epochs.events.T
    # Epochs made from an array are numbered 0, 1, 2 and so on, which are no times.
    timed = event_rate is not None and (np.diff(np.sort(samples)) > 0.1 * event_rate).all()
    onsets = (samples / event_rate).tolist() if timed else None
    named = trial_markers([names[code] for code in codes], length, sfreq, epochs.tmin, onsets)
    coded = tuple(
        Marker(str(code), marker.sample, marker.onset, "event codes", limits=marker.limits)
        for marker, code in zip(named, codes, strict=True)
        if any(str(code) != name for code, name in names.items())
    )
    every = np.arange(len(epochs.ch_names))
    return Recording(
        sfreq=sfreq,
        channels=tuple(epochs.ch_names),
        n_samples=len(codes) * length,
        read=trial_reader(lambda index: epochs.get_data(every, item=index)[0], length),
        markers=named + coded,
        kinds=tuple(epochs.get_channel_types()),
        bad_channels=tuple(epochs.info["bads"]),
        positions=positions_of(epochs.info),
        is_cut=True,
    )
