"""From a folder and a few keys to trials, and on to a prediction's trials."""

import json

from sweep.config.loading import load_config
from sweep.data.discovery.subjects import find_subjects
from sweep.data.epoching.loading import load_trials
from sweep.data.epoching.prediction import cut_for_prediction, describe_reading

DEFAULTS = {"files": "*", "classes": {"left": 1, "right": 2}, "window": [0.5, 2.5]}


def data_in(folder, **keys):
    return load_config({"name": "test", "data": {"root": folder, **DEFAULTS, **keys}}).data


def trials_of(data):
    return load_trials(data, find_subjects(data)[0])


def load(folder, **keys):
    return trials_of(data_in(folder, **keys))


def noted(trials, *words):
    return any(all(word in note for word in words) for note in trials.notes)


def predict(path, data, channels=None, trials=None, **keys):
    """Cut a file as a decoder that was trained on ``data``, which gives ``trials``, would."""
    trials = trials or trials_of(data)
    return cut_for_prediction(
        path,
        reading=json.loads(json.dumps(describe_reading(data, find_subjects(data)[0]))),
        channels=channels or trials.channels,
        sfreq=trials.sfreq,
        window=trials.window,
        lead_in=trials.lead_in,
        classes=trials.classes,
        **keys,
    )
