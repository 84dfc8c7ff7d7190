"""MNE's Raw and Epochs as recordings."""

from collections.abc import Sequence

import mne
import numpy as np

from sweep.data.events.markers import marker_text, sort_annotations
from sweep.data.recording import Marker, Recording, trial_markers, trial_reader
from sweep.runtime.arrays import Floats


def positions_of(info: mne.Info) -> Floats | None:
    places = np.array([channel["loc"][:3] for channel in info["chs"]], dtype=float)
    at_origin = ~places.any(axis=1)
    if at_origin.sum() > 1:  # older files write zeros for "unknown"
        places[at_origin] = np.nan
    return places if np.isfinite(places).any() else None


def from_raw(raw: mne.io.BaseRaw) -> Recording:
    sfreq, marks = float(raw.info["sfreq"]), raw.annotations
    onsets = (marks.onset - raw.first_time).tolist()
    annotations = zip(onsets, marks.duration, marks.description.tolist(), strict=True)
    markers, spans = sort_annotations(list(annotations), sfreq)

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
    """``event_rate`` is that of the events' samples, if they and the codes are the recording's."""
    sfreq, length = float(epochs.info["sfreq"]), len(epochs.times)
    names = {code: marker_text(name) for name, code in epochs.event_id.items()}
    samples, _, codes = epochs.events.T
    # Epochs made from an array are numbered 0, 1, 2 and so on, or by tens, which are no times.
    gaps = np.diff(np.sort(samples))
    is_uneven = gaps.size > 1 and 1 < gaps.min() < gaps.max() / 2
    timed = event_rate is not None and (is_uneven or (gaps > 0.1 * event_rate).all())
    onsets = (samples / event_rate).tolist() if timed else None
    named = trial_markers([names[code] for code in codes], length, sfreq, epochs.tmin, onsets)
    coded = tuple(
        Marker(str(code), marker.sample, marker.onset, "event codes", limits=marker.limits)
        for marker, code in zip(named, codes, strict=True)
        if event_rate and any(str(code) != name for code, name in names.items())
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
