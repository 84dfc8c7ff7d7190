"""MNE's Raw and Epochs as recordings."""

from collections.abc import Sequence

import mne
import numpy as np

from sweep.data.events.markers import marker_text, sort_annotations
from sweep.data.recording import Marker, Recording, trial_markers, trial_reader, with_bad_stretches
from sweep.runtime.arrays import Floats

_CHECKED_PAIRS, _LEAST_SHARED = 5, 16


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
    general, stretches = [], []
    for annotation, names in zip(annotations, marks.ch_names, strict=True):
        own = sort_annotations([annotation], sfreq)[1] if names else ()
        stretches += [(name, span) for span in own for name in names]
        general += [] if own else [annotation]
    markers, spans = sort_annotations(general, sfreq)

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        return np.array(raw.get_data(list(picks), start, stop), dtype=np.float64)

    recording = Recording(
        sfreq=sfreq,
        channels=tuple(raw.ch_names),
        n_samples=int(raw.n_times),
        read=read,
        markers=markers,
        kinds=tuple(raw.get_channel_types()),
        bad_channels=tuple(raw.info["bads"]),
        bad_spans=spans,
        positions=positions_of(raw.info),
        first_sample=int(raw.first_samp),
        measured_at=raw.info["meas_date"].timestamp() if raw.info["meas_date"] else 0.0,
    )
    return with_bad_stretches(recording, stretches) if stretches else recording


def _are_times(epochs: mne.BaseEpochs, starts: Floats) -> bool:
    """Epochs made from an array have made-up events, such as 0, 1, 2. Where the events say that
    epochs overlap, the closest few must bear that out."""
    order, length = np.argsort(starts), len(epochs.times)
    lags, likenesses = np.rint(np.diff(starts[order])).astype(int), []
    for place in np.argsort(lags, kind="stable")[:_CHECKED_PAIRS]:
        if (shared := length - 1 - lags[place]) >= _LEAST_SHARED:
            first, second = (np.diff(epochs.get_data(item=i)[0]) for i in order[place : place + 2])
            first, second = first[:, -shared:], second[:, :shared]
            sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
            likenesses += ((first * second).sum(axis=1)[sizes > 0] / sizes[sizes > 0]).tolist()
    return bool((lags > 0).all() and np.median(likenesses or [1]) > 0.5)


def from_epochs(epochs: mne.BaseEpochs, event_rate: float | None = None) -> Recording:
    """``event_rate`` is that of the events' samples, if they and the codes are the recording's."""
    sfreq, length = float(epochs.info["sfreq"]), len(epochs.times)
    names = {code: marker_text(name) for name, code in epochs.event_id.items()}
    samples, _, codes = epochs.events.T
    timed = event_rate is not None and _are_times(epochs, samples * sfreq / event_rate)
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


def event_rate_of(epochs: mne.BaseEpochs) -> float:
    """That of the recording, before any decimation."""
    return float(np.ravel(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))[0])
