"""The forms in which trials reach an estimator."""

from typing import Any

import mne
import numpy as np

from sweep.data.in_memory import settled
from sweep.data.readers.from_mne import event_rate_of
from sweep.data.recording import are_covariances
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError


def is_list_of_epochs(X: Any) -> bool:
    is_list = isinstance(X, list | tuple) and len(X) > 0
    return is_list and all(isinstance(run, mne.BaseEpochs) for run in X)


def epochs_in(X: Any) -> mne.BaseEpochs | None:
    """Return X as one Epochs object, or None if it is an array. A list of Epochs, which is what
    scikit-learn's cross-validation makes of them, is joined."""
    if not is_list_of_epochs(X):
        return settled(X) if isinstance(X, mne.BaseEpochs) else None
    parts = list(map(settled, X))
    if len({(*p.ch_names, p.info["sfreq"], p.tmin, len(p.times)) for p in parts}) > 1:
        raise SweepError("the Epochs differ in their channels, rate or times. Make them alike.")
    signals = np.concatenate([part.get_data(verbose="error") for part in parts])
    whole = mne.EpochsArray(signals, parts[0].info, tmin=parts[0].tmin, proj=False, verbose="error")
    whole.info["bads"] = list(dict.fromkeys(name for p in parts for name in p.info["bads"]))
    names = [name for part in parts for name in event_names(part)]
    known = dict.fromkeys(name for part in parts for name in part.event_id)
    whole.event_id = {name: code for code, name in enumerate(known)}
    times = np.concatenate([part.events[:, 0] / event_rate_of(part) for part in parts])
    whole.events[:, 0] = np.rint(times * whole.info["sfreq"])
    whole.events[:, 2] = [whole.event_id[name] for name in names]
    return whole


def event_names(epochs: mne.BaseEpochs) -> list[str]:
    """Return the name of each trial's event."""
    names = {code: name for name, code in epochs.event_id.items()}
    return [names[code] for code in epochs.events[:, 2]]


def refuse_covariances(trials: Floats) -> None:
    if trials.ndim == 3 and trials.size and are_covariances(trials):
        raise SweepError(
            f"X holds covariance matrices {trials.shape}, and no signals. "
            "Give the trials that they were made from, as (trials, channels, times)."
        )
