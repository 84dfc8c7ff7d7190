"""One study as a scikit-learn classifier, with no files, Ray or MLflow."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from sweep.config.loading import load_config
from sweep.config.schema import Config
from sweep.data.discovery.subjects import Subject
from sweep.data.epoching import cutting
from sweep.data.epoching.electrodes import Screening
from sweep.data.epoching.loading import load_trials
from sweep.data.epoching.prediction import describe_reading
from sweep.data.events.markers import Cue
from sweep.data.in_memory import data_defaults
from sweep.data.readers.from_mne import event_rate_of, from_epochs
from sweep.data.recording import UNKNOWN_UNIT, Recording, numbered_channels
from sweep.estimators.inputs import epochs_in, event_names, is_list_of_epochs, refuse_covariances
from sweep.runtime.arrays import Floats
from sweep.runtime.channels import find_channels
from sweep.runtime.core import require_rate
from sweep.runtime.decoder import Decoder
from sweep.runtime.errors import SweepError
from sweep.runtime.probability import untested_inverse_temperature
from sweep.search.fitting.refitting import refit_decoder
from sweep.search.picks import OWN_PICKS, PICKS, members_of_picks
from sweep.search.ranking import rank
from sweep.search.studies.early_warnings import whole_cap
from sweep.search.studies.plan import plan_subject
from sweep.search.studies.study import run_study, study_cache
from sweep.steps.classifiers.scikit_learn import try_out
from sweep.version import version

logger = logging.getLogger("sweep")

_SUBJECT = "X"
_OUTCOMES = ("search_score", "margin", "n_electrodes", "seconds", "error")


class DecoderSearch(ClassifierMixin, BaseEstimator):
    """Searches for one person's decoder, as a sweep's final study does.

    It takes unfiltered trials: ``mne.Epochs``, a list with one for each run, or an array of
    (trials, channels, times). It measures no accuracy. For that, give it to ``cross_val_score``.

    Parameters
    ----------
    search : dict
        The keys of a config's ``search`` section. By default it is the default search.
    window : (float, float)
        Seconds from the cue. By default it is all that follows the cue. The band-pass settles in
        the half second before it, which is made by reflection where the trials lack it.
    pick : {"best", "compact", "ensemble"}
    sfreq : float
        An array's sampling rate in hertz. Epochs bring their own ``sfreq``, ``tmin``,
        ``ch_names`` and ``modality``.
    tmin : float
        Where an array's trials start, in seconds from the cue.
    ch_names : list of str
        An array's channels. Without their names the search cannot stay off the eyes.
    modality : {"eeg", "ecog"}
        The kind of signal that an array holds.
    baseline : (float, float)
        A period of rest in every trial, in seconds from the cue, for baseline mixing.
    preprocess, selection : dict
        The keys of those sections of a config.
    inner : int
        The number of cross-validation folds that score each candidate.
    seed : int

    Attributes
    ----------
    decoder_ : Decoder
        The pick, fitted on all trials. ``decoder_.save(path)`` writes it for ``sweep live``.
    best_params_ : dict
        The pick's hyperparameters. For the ensemble, ``members`` lists those of each member.
    search_score_ : float
        The pick's score on the inner folds. It was chosen for that score, so it is no accuracy.
    cv_results_ : dict of list
        Each candidate's ``params``, ``param_KEY``, ``search_score`` and ``n_electrodes``.
    notes_ : list of str
        Sentences on what was left out or assumed, and any warnings.
    classes_ : array
        The sorted labels.
    """

    def __init__(
        self,
        search: Mapping[str, Any] | None = None,
        window: tuple[float, float] | None = None,
        pick: str = "best",
        *,
        sfreq: float | None = None,
        tmin: float = 0.0,
        ch_names: Sequence[str] | None = None,
        modality: str = "eeg",
        baseline: tuple[float, float] | None = None,
        preprocess: Mapping[str, Any] | None = None,
        selection: Mapping[str, Any] | None = None,
        inner: int = 5,
        seed: int = 0,
    ) -> None:
        self.search = search
        self.window = window
        self.pick = pick
        self.sfreq = sfreq
        self.tmin = tmin
        self.ch_names = ch_names
        self.modality = modality
        self.baseline = baseline
        self.preprocess = preprocess
        self.selection = selection
        self.inner = inner
        self.seed = seed

    def fit(self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        """Search for the best decoder of these trials, fit it on all of them, and return self.

        Parameters
        ----------
        X : Epochs, list of Epochs, or array of (trials, channels, times)
            Unfiltered trials. Epochs are in volts, and an array may be in any one unit.
        y : array of (trials,)
            Each trial's label. For Epochs it is by default the name of the trial's event.
        groups : array of (trials,)
            Each trial's run. As in a sweep, runs are screened one by one, and the inner folds mix
            them.
        """
        if self.pick not in OWN_PICKS:
            raise SweepError(f"pick must be one of {', '.join(OWN_PICKS)}; it is {self.pick!r}.")
        epochs, unit = epochs_in(X), "V"
        if epochs is None:
            if y is None:
                raise SweepError("an array has no labels of its own. Call fit(X, y).")
            epochs, unit = self._from_array(X, self.sfreq, self.tmin, self.ch_names), UNKNOWN_UNIT
        if groups is None and is_list_of_epochs(X) and len(X) < len(epochs):
            groups = np.repeat(range(len(X)), [len(epochs_in(run) or ()) for run in X])
        labels = _for_each_trial(event_names(epochs) if y is None else y, "y", epochs)
        check_classification_targets(labels)
        classes = np.unique(labels)
        order = [n for n in epochs.event_id if n in classes] if y is None else classes.tolist()
        config = self._config(epochs, order)
        runs = _for_each_trial([0] * len(epochs) if groups is None else groups, "groups", epochs)
        parts = (np.flatnonzero(runs == run) for run in dict.fromkeys(runs.tolist()))
        recordings = (replace(_run(epochs, labels, part), unit=unit) for part in parts)
        self._search(config, Subject(_SUBJECT, in_memory=tuple(recordings)))
        self.classes_ = classes
        self._columns = list(map(order.index, classes.tolist()))
        self._layout = epochs.info["sfreq"], epochs.tmin, epochs.ch_names
        self._n_times = len(epochs.times)
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """Return each trial's most probable label, (trials,). ``X`` is unfiltered Epochs or
        (trials, channels, times), as for ``predict_proba``."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> Floats:
        """Return each trial's probabilities, as (trials, classes) in the order of ``classes_``.

        ``X`` holds unfiltered trials, with the sampling rate and unit of ``fit``. An array,
        (trials, channels, times), needs the same channels and times too; Epochs need only cover the
        decoder's electrodes and window. No held-out trials calibrate the probabilities, so they are
        kept modest.
        """
        check_is_fitted(self)
        decoder, epochs = self.decoder_, epochs_in(X)
        if epochs is None:
            epochs = self._from_array(X, *self._layout)
            if abs(len(epochs.times) - self._n_times) > 1:  # MNE's tmax is one sample more
                raise SweepError(
                    f"X has {len(epochs.times)} times, and the trials of fit had {self._n_times}. "
                    "Cut and sample them alike, or give Epochs."
                )
        run = from_epochs(epochs)
        require_rate(run.sfreq, decoder.sfreq)
        start, length = round(decoder.window[0] * run.sfreq), decoder.n_samples - decoder.lead_in
        window = [cutting.Segment("window", start, length, decoder.lead_in)]
        placed, dropped = cutting.place(run, [Cue(marker, "") for marker in run.markers], window)
        if dropped:
            raise SweepError(
                f"the trials do not cover the window from {decoder.window[0]:g} to "
                f"{decoder.window[1]:g} s. Cut them as those for fit were cut."
            )
        picks = find_channels(decoder.channels, run.channels)
        (signals,) = cutting.cut(run, placed, picks, window).signals
        return decoder.predict_proba(signals)[:, self._columns]

    def score(self, X: Any, y: ArrayLike | None = None, sample_weight: Any = None) -> float:
        """Return the share of the trials ``X`` that are classified as ``y``, (trials,), from 0 to
        1.

        ``X`` is as for ``predict_proba``. For Epochs, ``y`` is by default the names of their
        events. ``sample_weight``, (trials,), weights the trials. The share is an accuracy only if
        ``fit`` saw none of them.
        """
        if y is None and (epochs := epochs_in(X)) is not None:
            y = event_names(epochs)
            if not set(y) <= set(self.classes_.tolist()):
                raise SweepError("the events' names are not the classes of fit. Call score(X, y).")
        return float(super().score(X, y, sample_weight))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _from_array(
        self, X: ArrayLike, sfreq: float | None, tmin: float, names: Sequence[str] | None
    ) -> mne.EpochsArray:
        trials = np.asarray(X)
        if trials.ndim != 3 or trials.dtype.kind not in "iuf" or not trials.size:
            raise SweepError(
                f"X must be Epochs, or numbers as (trials, channels, times); its shape is "
                f"{trials.shape}. Give a single trial as X[None]."
            )
        refuse_covariances(trials)
        if not sfreq or not sfreq > 0:
            raise SweepError("an array does not know its sampling rate. Give sfreq=, in hertz.")
        names = numbered_channels(trials.shape[1]) if names is None else names
        if len(names) != trials.shape[1]:
            raise SweepError(f"X has {trials.shape[1]} channels, where {len(names)} are expected.")
        kind = "ecog" if self.modality == "ecog" else "eeg"
        info = mne.create_info(list(names), sfreq, kind)
        return mne.EpochsArray(trials, info, tmin=tmin, verbose="error")

    def _config(self, epochs: mne.BaseEpochs, classes: Sequence[Any]) -> Config:
        data: dict[str, Any] = {"classes": list(map(str, classes)), "baseline": self.baseline}
        if self.window is not None:
            data["window"] = self.window
        if self.modality != "eeg":
            data["modality"] = self.modality
        keys = {name: getattr(self, name) or {} for name in ("search", "preprocess", "selection")}
        keys |= {"name": "search", "seed": self.seed, "data": data}
        keys["validation"] = {"outer": "none", "inner": self.inner}
        return load_config(keys, of_epochs=data_defaults([epochs]))

    def _search(self, config: Config, subject: Subject) -> None:
        """Run one study on all of the subject's trials, and set the fitted attributes from it."""
        remarks = try_out(config.search.own_classifiers())
        trials = load_trials(config.data, subject, Screening.of(config))
        plan = plan_subject(config, trials)
        for line in remarks:
            logger.warning("%s", line)
        study, metadata = plan.studies[-1], plan.metadata
        result = run_study(trials, study)
        pick = result.picks[self.pick]
        warnings = [*whole_cap(metadata.average_of, {self.pick: pick}), *metadata.warnings]
        for warning in warnings:
            logger.warning("%s", warning.text)
        if pick is None:
            rule = PICKS[self.pick]
            raise SweepError(f"{rule.obstacle}. {rule.remedy} Or choose another pick.")
        members = members_of_picks(rank(result.groups), study.selection)[self.pick]
        candidates = [study.space.candidate(member.keys) for member in members]
        with study_cache(trials, study) as cache:
            decoder = refit_decoder(trials, cache, candidates)
        info = {
            "sweep": "DecoderSearch",
            "sweep_id": "no folder",
            "subject": _SUBJECT,
            "pick": self.pick,
            "simulated": False,
            "trials": len(trials),
            "version": version(),
            "warnings": [{"code": found.code, "text": found.text} for found in warnings],
            **dict.fromkeys(("accuracy", "interval", "chance", "at_chance")),
            "params": pick.params,
            "reading": describe_reading(config.data, subject),
        }
        guess = untested_inverse_temperature(pick.search_score, len(trials), len(trials.classes))
        self.decoder_ = Decoder(replace(decoder, info=info, inverse_temperature=guess))
        self.best_params_, self.search_score_ = pick.params, pick.search_score
        self.cv_results_ = _cv_results(list(result.candidates()))
        drops = (f"Dropped {count}: {reason}." for reason, count in trials.dropped.items())
        self.notes_ = [*drops, *metadata.notes, *remarks, *(warning.text for warning in warnings)]


def _cv_results(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Turn a row for each candidate into columns, named as in scikit-learn's ``cv_results_``."""
    params = [{key: row[key] for key in row if key not in _OUTCOMES} for row in rows]
    keys = dict.fromkeys(key for candidate in params for key in candidate)
    columns = {f"param_{key}": [row.get(key) for row in rows] for key in keys}
    return {"params": params, **columns, **{k: [row.get(k) for row in rows] for k in _OUTCOMES}}


def _for_each_trial(values: ArrayLike, name: str, epochs: mne.BaseEpochs) -> NDArray[Any]:
    if (array := np.asarray(values)).shape != (len(epochs),):
        raise SweepError(f"there are {len(epochs)} trials, and {name} has the shape {array.shape}.")
    return array


def _run(epochs: mne.BaseEpochs, labels: NDArray[Any], chosen: NDArray[np.intp]) -> Recording:
    """Make a recording of the ``chosen`` trials, whose markers are named after their labels."""
    part = epochs if len(chosen) == len(epochs) else epochs[chosen]
    run = from_epochs(part, event_rate_of(epochs))
    named = zip(run.markers, labels[chosen].tolist(), strict=False)  # the codes' markers follow
    return replace(run, markers=tuple(replace(marker, name=str(label)) for marker, label in named))
