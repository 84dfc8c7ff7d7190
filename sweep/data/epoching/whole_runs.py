"""A subject's continuous runs from start to end, for replaying them."""

import numpy as np

from sweep.config.data import Data
from sweep.data.discovery.subjects import Subject
from sweep.data.epoching.runs import list_runs
from sweep.data.guard import reading_file
from sweep.data.resampling import resampled
from sweep.data.streaming import chunks
from sweep.runtime.arrays import Floats
from sweep.runtime.channels import find_channels
from sweep.trials import Trials

MOST_VALUES = 50_000_000


def load_whole_runs(data: Data, subject: Subject, trials: Trials) -> dict[str, Floats]:
    """Return each continuous run that gave trials, by name, as (channels, samples) with gaps as
    NaN. A run is left out if all together would then exceed 50 million values."""
    runs, room = {}, MOST_VALUES
    for spec in list_runs(data, subject, []):
        if spec.name not in trials.runs:
            continue
        with reading_file(spec.name):
            recording = resampled(spec.open(), trials.sfreq)
            size = recording.n_samples * len(trials.channels)
            if recording.is_cut or size > room:
                continue
            room -= size
            parts = chunks(recording, find_channels(trials.channels, recording.channels))
            runs[spec.name] = np.concatenate(list(parts), axis=1)
    return runs
