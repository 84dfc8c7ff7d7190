"""Subjects whose trials are MNE Epochs, given in Python in place of files."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne

from sweep.config.data import Data
from sweep.data.discovery.subjects import Subject
from sweep.data.events.markers import marker_text
from sweep.data.readers.from_mne import event_rate_of, from_epochs
from sweep.runtime.errors import SweepError

Runs = Mapping[str, list[mne.BaseEpochs]]
"""The runs of each subject, by the subject's name."""


def settled(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Return the epochs with the bad ones dropped. Epochs that are not preloaded have no length
    before that."""
    return epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")


def checked_runs(subjects: object) -> Runs:
    """Check the ``subjects=`` argument of ``run_sweep``, and return it as a list of Epochs for each
    subject."""
    example = 'Give them as in subjects={"S1": epochs, "S2": [run1, run2]}.'
    if not isinstance(subjects, Mapping) or not subjects:
        raise SweepError(f"subjects must be a dict with at least one subject. {example}")
    runs = {}
    for name, given in subjects.items():
        epochs = list(given) if isinstance(given, list | tuple) else [given]
        if not epochs or not all(isinstance(run, mne.BaseEpochs) for run in epochs):
            raise SweepError(f"subjects: the trials of {name} are not MNE's Epochs. {example}")
        if not str(name).strip() or str(name) in runs:
            raise SweepError(f"subjects: the name {name!r} is empty or there twice. Change it.")
        runs[str(name)] = list(map(settled, epochs))
    return runs


def data_defaults(runs: Sequence[mne.BaseEpochs]) -> dict[str, Any]:
    """Return default ``data`` keys for Epochs: every event is a class, and the window is all that
    every run holds after the cue."""
    start = max(0.0, *(run.tmin for run in runs))
    end = min(run.tmin + len(run.times) / run.info["sfreq"] for run in runs)
    kinds = {kind for run in runs for kind in run.get_channel_types()}
    return {
        "classes": list(dict.fromkeys(marker_text(n) for run in runs for n in run.event_id)),
        "window": [round(float(start), 9), round(float(end), 9)],
        "modality": "eeg" if "eeg" in kinds or not kinds & {"ecog", "seeg"} else "ecog",
    }


def subjects_of(runs: Runs, data: Data) -> list[Subject]:
    """Return a Subject, with its Epochs as recordings, for each of ``data.subjects`` or else for
    all."""
    if absent := [name for name in data.subjects or () if name not in runs]:
        raise SweepError(
            f"data.subjects names {absent[0]}, who has no Epochs in subjects=. "
            "Correct that key, or leave it out."
        )
    return [
        Subject(name, in_memory=tuple(from_epochs(run, event_rate_of(run)) for run in runs[name]))
        for name in data.subjects or runs
    ]
