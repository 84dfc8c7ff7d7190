"""A subject's continuous runs from start to end, for replaying them."""

import numpy as np

from sweep.config.data import Data
from sweep.data.discovery.subjects import Subject
from sweep.data.epoching.runs import sources
from sweep.data.guard import reading_file
from sweep.data.resampling import resampled
from sweep.data.streaming import chunks
from sweep.runtime.arrays import Floats
from sweep.runtime.channels import find_channels
from sweep.trials import Trials

MOST_VALUES = 50_000_000


def load_whole_runs(data: Data, subject: Subject, trials: Trials) -> dict[str, Floats]:
    """(channels, samples) of each, with gaps as NaN, as far as they fit within ``MOST_VALUES``."""
    runs, room = {}, MOST_VALUES
    for source in sources(data, subject, []):
        if source.name not in trials.runs:
            continue
        with reading_file(source.name):
            recording = resampled(source.open(), trials.sfreq)
            if recording.is_cut or (size := recording.n_samples * len(trials.channels)) > room:
                continue
            room -= size
            parts = chunks(recording, find_channels(trials.channels, recording.channels))
            runs[source.name] = np.concatenate(list(parts), axis=1)
    return runs
