"""MNE's Raw and Epochs as recordings."""

from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np

from sweep.data.events.markers import marker_text, sort_annotations
from sweep.data.recording import Recording, trial_markers, trial_reader, with_bad_stretches
from sweep.runtime.arrays import Floats

_CHECKED_PAIRS, _LEAST_SHARED = 5, 16


def positions_of(info: mne.Info) -> Floats | None:
    """Return the channels' positions in metres, (channels, 3) with NaN for unknown ones, or
    None."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]], dtype=float)
    at_origin = ~places.any(axis=1)
    if at_origin.sum() > 1:  # older files write zeros for "unknown"
        places[at_origin] = np.nan
    return places if np.isfinite(places).any() else None


def from_raw(raw: mne.io.BaseRaw) -> Recording:
    """Return MNE's Raw as a recording that reads on demand, with annotations as markers and bad
    spans."""
    sfreq, marks = float(raw.info["sfreq"]), raw.annotations
    onsets = (marks.onset - raw.first_time).tolist()
    annotations = zip(onsets, marks.duration, marks.description.tolist(), strict=True)
    general, stretches = [], []
    for annotation, names in zip(annotations, marks.ch_names, strict=True):
        if names and (bad := sort_annotations([annotation], sfreq)[1]):
            stretches += [(name, bad[0]) for name in names]
        else:
            general.append(annotation)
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
    """Tell whether ``starts``, each epoch's event in samples, are real times and not made up like
    0, 1, 2. If they imply that epochs overlap, the closest few must indeed share signal."""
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
    """Return MNE's Epochs as a recording of pre-cut trials.

    ``event_rate`` is the rate in hertz at which the events count samples. Give it only if the
    events' samples and codes are those of the original recording.
    """
    sfreq, length = float(epochs.info["sfreq"]), len(epochs.times)
    names = {code: marker_text(name) for name, code in epochs.event_id.items()}
    samples, _, codes = epochs.events.T
    timed = event_rate is not None and _are_times(epochs, samples * sfreq / event_rate)
    onsets = (samples / event_rate).tolist() if timed else None
    named = trial_markers([names[code] for code in codes], length, sfreq, epochs.tmin, onsets)
    coded = []
    if event_rate and any(str(code) != name for code, name in names.items()):
        for marker, code in zip(named, codes, strict=True):
            coded.append(replace(marker, name=str(code), source="event codes"))
    every = np.arange(len(epochs.ch_names))
    return Recording(
        sfreq=sfreq,
        channels=tuple(epochs.ch_names),
        n_samples=len(codes) * length,
        read=trial_reader(lambda index: epochs.get_data(every, item=index)[0], length),
        markers=(*named, *coded),
        kinds=tuple(epochs.get_channel_types()),
        bad_channels=tuple(epochs.info["bads"]),
        positions=positions_of(epochs.info),
        is_cut=True,
    )


def event_rate_of(epochs: mne.BaseEpochs) -> float:
    """Return the sampling rate in hertz to which ``epochs.events`` refers: the original
    recording's, before any decimation."""
    return float(np.ravel(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))[0])
