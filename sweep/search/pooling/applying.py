"""One subject's ``pooled`` and ``headset``: priors from other people, fitted on the training trials
of each of the subject's own folds, and only then shown its test trials."""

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
"""By position, why the decoder would refuse some test trials."""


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
    """``ensembles`` are the subject's own, one for each of ``studies``."""
    outer = [study for study in studies if study.labels is None and len(study.fold.test)]
    tested = [own for own, study in zip(ensembles, studies, strict=True) if len(study.fold.test)]
    can_join = all(own and own.margins for own in tested)
    picks: list[dict[str, Pick | None]] = [{} for _ in studies]
    by_labels, by_electrodes, inverse_temperature, notes = {}, {}, {}, []
    with threadpool_limits(1):
        for name, prior in learnt.priors.items():
            try:
                fitter = _Fitter(trials, studies[0].space.reference, prior.decoder)
                made = [
                    fitter.pick(study, prior, own if can_join else None)
                    for study, own in zip(studies, ensembles, strict=True)
                ]
                if outer:
                    curve = fitter.with_few_labels(outer) | {"all": fitter.with_all_labels(outer)}
                    by_labels[name] = {count: each.accuracy for count, each in curve.items()}
                    inverse_temperature[name] = min(
                        curve["0"].inverse_temperature, curve["all"].inverse_temperature
                    )
            except SweepError as error:
                notes.append(f"There is no {name} pick: {error}")
                continue
            for own, pick in zip(picks, made, strict=True):
                own[name] = pick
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
    """Calibrates a cohort's decoder on each fold of one subject, whose trials are filtered once."""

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

    def pick(self, study: Study, prior: Prior, own: Pick | None) -> Pick:
        train, test = study.fold.train, study.fold.test
        labels = study.relabelled(self._trials).labels[train]
        margins, content = np.empty((0, len(self._decoder.model.members[0]))), None
        if len(test):
            (margins,), refused = self._tested(study, [labels])
        else:
            decoder, refused = calibrated(self._decoder, self._covariances[train], labels), {}
            content = decoder_to_bytes(replace(decoder, unit=self._trials.unit))
        share, used = prior.params["own_share"] if own else 0.0, set(self._decoder.channels)
        if own and share:
            margins += share * (np.reshape(own.margins, margins.shape) - margins)
            refused, used = refused | own.refused, used | set(own.electrodes)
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
        """Those of the first so many training trials, and the signal of them all."""
        counts = [n for n in LABEL_COUNTS if n < min(len(study.fold.train) for study in outer)]
        tested = []
        for study in outer:
            labels = self._trials.labels[study.fold.train]
            some = [np.where(np.arange(len(labels)) < n, labels, UNLABELLED) for n in counts]
            tested.append(self._tested(study, some))
        return {
            str(count): self._held_out(outer, [(each[place], refused) for each, refused in tested])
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
        return HeldOut(
            float(accuracy), fitted_inverse_temperature(scores, labels, len(set(trials)))
        )

    def _tested(self, study: Study, labellings: Sequence[Indices]) -> tuple[list[Floats], Refusals]:
        """Return the test trials' margins for each labelling of the training trials.

        The first labelling centres the features for all of them.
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
