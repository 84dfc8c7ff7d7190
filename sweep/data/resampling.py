"""A recording at another sampling rate, computed for each stretch as it is read."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from sweep.data.recording import BadSpan, Recording
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

_HALF_FILTER = 10
"""Half the length of SciPy's anti-alias filter, in samples of the slower rate."""


def same_rate(first: float, second: float) -> bool:
    """Tell whether two sampling rates agree to 0.01%, which allows for the rounding in headers."""
    return abs(first - second) <= 1e-4 * second


def resampled(recording: Recording, sfreq: float | None) -> Recording:
    """Return the recording at ``sfreq`` Hz, with its markers and bad spans moved to match. With
    None, it is returned as it is."""
    if sfreq is None:
        return recording
    if same_rate(recording.sfreq, sfreq):
        return replace(recording, sfreq=sfreq)
    ratio = Fraction(sfreq / recording.sfreq).limit_denominator(4096)
    up, down = ratio.numerator, ratio.denominator
    if not 1 / 1000 <= ratio <= 16 or not same_rate(recording.sfreq * up / down, sfreq):
        raise SweepError(
            f"its {recording.sfreq:g} Hz cannot be resampled to {sfreq:g} Hz. "
            "Set data.resample to a simple fraction of its rate."
        )
    reach = -(-_HALF_FILTER * max(up, down) // up)
    size = recording.n_samples
    trial = next((m.limits[1] - m.limits[0] for m in recording.markers if m.limits), size)
    new_trial = trial * up // down
    if new_trial < 2:
        raise SweepError(f"it is too short to resample to {sfreq:g} Hz. Raise data.resample.")

    def read_within(picks: Sequence[int], origin: int, start: int, stop: int) -> Floats:
        first = max(0, (start * down // up - reach) // down * down)
        last = min(trial, stop * down // up + reach + 1)
        samples = recording.read(picks, origin + first, origin + last)
        # The filter's phases pass DC with slightly different gains, which an offset would show.
        offset = np.nan_to_num(np.nanmedian(samples, axis=1, keepdims=True))
        result = resample_poly(samples - offset, up, down, axis=1, padtype="edge") + offset
        return result[:, start - first * up // down : stop - first * up // down]

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        """Read a stretch at the new rate. Trials that come already cut are resampled one by one."""
        parts = []
        for index in range(start // new_trial, -(-stop // new_trial)):
            first, last = start - index * new_trial, stop - index * new_trial
            parts.append(read_within(picks, index * trial, max(first, 0), min(last, new_trial)))
        return np.concatenate(parts, axis=1)

    def read_as_recorded(picks: Sequence[int], start: int, stop: int) -> Floats:
        index = start // new_trial
        first = index * trial + (start - index * new_trial) * down // up
        last = index * trial + (stop - index * new_trial) * down // up
        return recording.read(picks, first, min(max(last, first + 1), size))

    markers = []
    for marker in recording.markers:
        index = marker.limits[0] // trial if marker.limits else 0
        sample = index * new_trial + round((marker.sample - index * trial) * ratio)
        limits = marker.limits and (index * new_trial, (index + 1) * new_trial)
        markers.append(replace(marker, sample=sample, limits=limits))
    spans = []
    for span in recording.bad_spans:
        start, stop = (span.start - reach) * up // down, (span.stop + reach) * up // down + 1
        spans.append(BadSpan(start, stop, span.reason))
    return replace(
        recording,
        sfreq=sfreq,
        n_samples=size // trial * new_trial,
        read=read,
        read_as_recorded=read_as_recorded,
        markers=tuple(markers),
        bad_spans=tuple(spans),
    ).noting(f"The signal was resampled from {recording.sfreq:g} to {sfreq:g} Hz.")
