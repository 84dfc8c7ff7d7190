"""A text recording's sampling rate, from its preamble or else from its column of times."""

import re

import numpy as np

from sweep.runtime.arrays import Floats, Indices

_STATED = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|sfreq|srate|\bfs\b)(?:\W+hz)?"
    r"\W{1,20}(?:eeg_)?(\d{1,2},\d{3}(?= ?hz)|\d{1,6}(?:\.\d+)?)"
    r"|\btime:(\d{1,6})hz",
    re.IGNORECASE,
)
_OF_ANOTHER_SENSOR = re.compile(r"(acc|gyro|motion|imu|aux|ppg|mems)\w*[ _.-]*$", re.IGNORECASE)
_USUAL = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048]
)
_NEAR = 0.004
_PAUSE_SECONDS, _JUMP_SECONDS, _BRIEF_SECONDS = 1.0, 0.4, 30.0


def stated_rate(preamble: str) -> float | None:
    """Return the EEG's sampling rate in hertz that the text above the rows states, or None."""
    for found in _STATED.finditer(preamble):
        if not _OF_ANOTHER_SENSOR.search(preamble[: found.start()][-30:]):
            return float((found[1] or found[2]).replace(",", ""))
    return None


def jumps(seconds: Floats | None, sfreq: float) -> Indices:
    """Return the rows at which otherwise regular times leap forward or start again."""
    errors = np.abs(np.diff([0, 0] if seconds is None else seconds) - 1 / sfreq)
    is_regular = np.mean(errors < 0.5 / sfreq + 5e-4) > 0.98
    return np.flatnonzero((errors > _JUMP_SECONDS) & is_regular) + 1


def in_seconds(times: Floats, name: str) -> Floats | None:
    """Convert a column of times to seconds, guessing the unit from its values and its title
    ``name``. Return None if the unit is unclear, or the column only counts rows."""
    known = times[np.isfinite(times)]
    steps = np.diff(known)
    if len(known) < 3 or not (steps > 0).any():
        return None
    step = np.mean(steps[(steps >= 0) & (steps <= np.percentile(steps, 99.5))]) or steps.max()
    if known[-1] > 1e9:  # a date, in seconds or in some thousandth of them
        return times / 1000.0 ** np.floor(np.log10(known[-1] / 1e9) / 3)
    if re.search(r"(?<![a-z])(ms|msec|milli\w*)(?![a-z])", name.casefold()):
        return times / 1000
    if step < 0.05:
        return times
    return times / 1000 if 1 < step <= 20 or (step < 1 and step > 0.2) else None


def measured_rate(seconds: Floats) -> tuple[float, bool]:
    """Return the rate in hertz that the rows' time stamps show, pauses left out, and whether the
    stamps are regular enough or the rate usual enough to trust it."""
    steps = np.diff(seconds[np.isfinite(seconds)])
    is_pause = np.abs(steps) > _PAUSE_SECONDS
    restarts = steps < -10 * np.abs(np.median(steps))  # as where each trial counts from zero
    if np.median(steps) > 0 and restarts.mean() < 0.01:
        is_pause |= restarts
    steps = steps[~is_pause]
    if not steps.sum() > 0:
        return 0.0, False
    rate = float(len(steps) / steps.sum())
    wander = np.ptp(np.cumsum(steps) - np.arange(1, len(steps) + 1) / rate)
    usual = float(_USUAL[np.abs(_USUAL / rate - 1).argmin()])
    is_near = abs(rate / usual - 1) < _NEAR
    if wander < max(0.0011, 0.1 / rate):  # as regular as rounding allows
        if is_near and steps.sum() < _BRIEF_SECONDS:
            return usual, True
        whole = round(rate)
        is_whole = abs(rate - whole) <= rate * max(wander, 1e-9) / steps.sum() * 1.5
        return (float(whole) if is_whole else float(f"{rate:.6g}")), True
    return (usual, True) if is_near and steps.sum() > 2 else (rate, False)
