"""Scoring one subject's ``pooled`` and ``headset`` picks.

A decoder learnt from other people is calibrated on each outer fold's training trials, and only then
tested on the fold's held-out trials.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.errors import SweepError
from sweep.runtime.file.archive import decoder_from_bytes, decoder_to_bytes
from sweep.runtime.probability import fitted_inverse_temperature
from sweep.runtime.session.calibration import calibrated, centred, personal_model, usable
from sweep.runtime.session.monitor import faults
from sweep.runtime.session.reshaping import for_signal, widened
from sweep.runtime.session.transfer import UNLABELLED
from sweep.runtime.signal.views import TrialCovariances
from sweep.runtime.vote import class_scores
from sweep.search.picks import HEADSET
from sweep.search.pooling.results import CohortResult, Prior
from sweep.search.results import Pick, PooledResult
from sweep.search.studies.controls import muscle_controls
from sweep.search.studies.plan import Progress, Study
from sweep.trials import Trials

LABEL_COUNTS = (0, 5, 10, 20)

Refusals = dict[int, str]
"""Why the decoder would refuse some test trials, by their position in the test set."""


class HeldOut(NamedTuple):
    accuracy: float
    inverse_temperature: float


def apply_priors(
    trials: Trials,
    studies: Sequence[Study],
    ensembles: Sequence[Pick | None],
    learnt: CohortResult,
    progress: Progress = lambda share: None,
) -> PooledResult:
    """Calibrate the decoders ``learnt`` from other people in each of a subject's studies.

    ``ensembles`` holds the subject's own ensemble pick in each study, to average with. Return the
    pooled picks, and their held-out accuracy by the number of labelled trials and of electrodes.
    """
    outer = [study for study in studies if study.labels is None and len(study.fold.test)]
    paired = list(zip(studies, ensembles, strict=True))
    can_join = all(vote and vote.margins for study, vote in paired if len(study.fold.test))
    joined = [(study, vote if can_join else None) for study, vote in paired]
    picks: list[dict[str, Pick | None]] = [{} for _ in studies]
    by_labels, by_electrodes, inverse_temperature, notes = {}, {}, {}, []
    with threadpool_limits(1):
        for name, prior in learnt.priors.items():
            try:
                fitter = _Fitter(trials, studies[0].space.reference, prior.decoder)
                made = [fitter.pick(study, prior, vote) for study, vote in joined]
                if outer:
                    curve = fitter.with_few_labels(outer) | {"all": fitter.with_all_labels(outer)}
                    by_labels[name] = {count: held.accuracy for count, held in curve.items()}
                    ends = curve["0"], curve["all"]
                    inverse_temperature[name] = min(end.inverse_temperature for end in ends)
            except SweepError as error:
                notes.append(f"There is no {name} pick: {error}")
                continue
            for chosen, pick in zip(picks, made, strict=True):
                chosen[name] = pick
        for size, decoder in learnt.headsets.items() if outer else ():
            with suppress(SweepError):  # the subject lacks most of those electrodes
                fitter = _Fitter(trials, studies[0].space.reference, decoder)
                by_electrodes[size] = fitter.with_all_labels(outer).accuracy
        muscle = muscle_controls(trials, outer, picks[: len(outer)])
    if not can_join:
        notes.append(
            "pooled does without the ensemble, whose margins an older release did not keep."
        )
    if HEADSET not in learnt.priors:
        notes.append(
            "There is no headset pick: the reference alone takes up selection.max_electrodes."
        )
    return PooledResult(
        picks=picks,
        muscle=muscle,
        by_labels=by_labels,
        by_electrodes=by_electrodes,
        inverse_temperature=inverse_temperature,
        notes=notes,
    )


class _Fitter:
    """Calibrates and tests a decoder learnt from other people on each fold of one subject.
    ``cohort`` is that decoder's file, and ``reference`` the subject's reference channels."""

    def __init__(self, trials: Trials, reference: Sequence[int], cohort: bytes) -> None:
        decoder = for_signal(decoder_from_bytes(cohort), trials.channels, trials.sfreq)
        rows = sorted({*map(trials.channels.index, decoder.channels), *reference})
        names = np.array(trials.channels)
        decoder = widened(decoder, names[rows].tolist(), names[list(reference)].tolist())
        self._decoder = replace(decoder, cut_samples=trials.signals.shape[2])
        self._trials = trials
        chunks = trials.unlabelled(np.arange(len(trials))).chunks(np.array(rows))
        self._covariances = TrialCovariances.joined(
            decoder.model.covariances(chunk[..., : decoder.n_samples]) for chunk in chunks
        )

    def pick(self, study: Study, prior: Prior, vote: Pick | None) -> Pick:
        """Return a pooled pick, calibrated on the study's training trials. Its test outputs are
        averaged with those of the subject's ensemble ``vote``, by the prior's ``own_share``."""
        train, test = study.fold.train, study.fold.test
        labels = study.relabelled(self._trials).labels[train]
        margins, content = np.empty((0, len(self._decoder.model.members[0]))), None
        if len(test):
            (margins,), refused = self._tested(study, [labels])
        else:
            decoder, refused = calibrated(self._decoder, self._covariances[train], labels), {}
            content = decoder_to_bytes(replace(decoder, unit=self._trials.unit))
        share, used = prior.params["own_share"] if vote else 0.0, set(self._decoder.channels)
        if vote and share:
            margins += share * (np.reshape(vote.margins, margins.shape) - margins)
            refused, used = refused | vote.refused, used | set(vote.electrodes)
        return Pick(
            params=prior.params | {"own_share": share},
            search_score=prior.search_score,
            electrodes=[name for name in self._trials.channels if name in used],
            scores=class_scores(margins, len(self._trials.classes)).tolist(),
            refused=refused,
            decoder=content,
        )

    def with_all_labels(self, outer: Sequence[Study]) -> HeldOut:
        tested = [self._tested(study, [self._trials.labels[study.fold.train]]) for study in outer]
        return self._held_out(outer, [(margins, refused) for (margins,), refused in tested])

    def with_few_labels(self, outer: Sequence[Study]) -> dict[str, HeldOut]:
        """Return held-out results by how many of the first training trials are labelled.

        Calibration always gets the signals of all training trials.
        """
        counts = [n for n in LABEL_COUNTS if n < min(len(study.fold.train) for study in outer)]
        tested = []
        for study in outer:
            labels = self._trials.labels[study.fold.train]
            some = [np.where(np.arange(len(labels)) < n, labels, UNLABELLED) for n in counts]
            tested.append(self._tested(study, some))
        return {
            str(count): self._held_out(outer, [(rows[place], refused) for rows, refused in tested])
            for place, count in enumerate(counts)
        }

    def _held_out(
        self, outer: Sequence[Study], tested: Sequence[tuple[Floats, Refusals]]
    ) -> HeldOut:
        trials = np.concatenate([study.fold.test for study in outer])
        scores = class_scores(np.concatenate([m for m, _ in tested]), len(self._trials.classes))
        answered = [place not in refused for m, refused in tested for place in range(len(m))]
        labels = self._trials.labels[trials]
        accuracy = np.mean((scores.argmax(axis=1) == labels) & answered)
        inverse_temperature = fitted_inverse_temperature(scores, labels, len(set(trials)))
        return HeldOut(float(accuracy), inverse_temperature)

    def _tested(self, study: Study, labellings: Sequence[Indices]) -> tuple[list[Floats], Refusals]:
        """Calibrate once for each array of training labels in ``labellings``, and test each model.

        Return each model's margins (test trials, pairs of classes), and why any trial is refused.
        All models use the feature centring that the first array of labels gives.
        """
        cohort, labels = self._decoder, labellings[0]
        train, test = self._covariances[study.fold.train], self._covariances[study.fold.test]
        kept, check = usable(cohort, train, labels)
        centring = centred(cohort, train[kept], labels[kept])
        models = [personal_model(cohort, centring, known[kept]) for known in labellings]
        features = models[0].features(test)
        unfit = check.faults_of(test.amplitudes)
        if any(unfit):  # only then is the whole calibration needed, to look within the bands
            unfit = faults(calibrated(cohort, train, labels), test)
        refused = {place: fault.text for place, fault in enumerate(unfit) if fault}
        return [model.margins(features) for model in models], refused
