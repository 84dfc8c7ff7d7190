"""The recording at rest, which the robustness analysis adds as noise."""

import os
from itertools import islice

import numpy as np

from sweep.config.data import Data
from sweep.data.discovery.patterns import find_files
from sweep.data.discovery.subjects import Subject, reading_of
from sweep.data.guard import reading_file
from sweep.data.readers.formats import recordings_among
from sweep.data.readers.opening import open_recording
from sweep.data.resampling import resampled
from sweep.data.streaming import CHUNK_SECONDS, chunks
from sweep.runtime.arrays import Floats
from sweep.runtime.channels import find_channels
from sweep.runtime.errors import SweepError
from sweep.trials import Trials

MAX_REST_SECONDS = 300
MAX_REST_VALUES = 16_000_000


def load_rest(data: Data, subject: Subject, trials: Trials) -> Floats | None:
    """Return the recording ``data.rest`` at the trials' rate, (channels, samples), or None without
    that key. It is the longest unbroken stretch in the first five minutes of the first file that
    matches."""
    if data.rest is None:
        return None
    options = reading_of(data, None, subject.name)
    matching = list(find_files(data.root, data.rest, subject.name))
    paths = recordings_among(matching, data.rest, options)
    if not paths:
        raise SweepError(
            f"data.rest: no file matches {data.rest} for {subject.name}. "
            "Correct the pattern, or leave the key out."
        )
    limit = min(round(MAX_REST_SECONDS * trials.sfreq), MAX_REST_VALUES // len(trials.channels))
    with reading_file(os.path.relpath(paths[0], data.root)):
        recording = open_recording(paths[0], options, need_markers=False)
        recording = resampled(recording, trials.sfreq)
        parts = chunks(recording, find_channels(trials.channels, recording.channels))
        first = list(islice(parts, -(-limit // round(CHUNK_SECONDS * trials.sfreq))))
        rest = _longest_clean_stretch(np.concatenate(first, axis=1)[:, :limit], trials.sfreq)
        if rest.shape[1] < trials.signals.shape[2]:
            raise SweepError(
                "it holds no unbroken stretch as long as a trial. Give data.rest a longer file."
            )
    return rest


def _longest_clean_stretch(signals: Floats, sfreq: float) -> Floats:
    """Return the longest stretch with neither NaN nor the constant padding of a file's last
    block."""
    still = np.r_[False, ~np.diff(signals).any(axis=0)]
    width = max(2, round(0.1 * sfreq))
    ends_still = np.convolve(still, np.ones(width))[: len(still)] > width - 0.5
    padding = np.convolve(ends_still, np.ones(width + 1))[width:] > 0.5
    bad = np.flatnonzero(np.r_[True, padding | ~np.isfinite(signals).all(axis=0), True])
    longest = np.diff(bad).argmax()
    return signals[:, bad[longest] : bad[longest + 1] - 1].copy()
