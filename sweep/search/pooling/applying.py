"""One subject's ``pooled`` and ``headset``: priors from other people, fitted on the training trials
of each of the subject's own folds, and only then shown its test trials."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.decoder import Decoder, decoder_from_bytes
from sweep.runtime.errors import SweepError
from sweep.runtime.file import decoder_to_bytes
from sweep.runtime.probability import fitted_sharpness
from sweep.runtime.session.calibration import calibrated
from sweep.runtime.session.measuring import Measured
from sweep.runtime.session.monitor import faults_in_bands
from sweep.runtime.session.reshaping import widened
from sweep.runtime.session.transfer import UNLABELLED
from sweep.runtime.vote import class_scores
from sweep.search.controls import muscle_controls
from sweep.search.plan import Study
from sweep.search.pooling.results import CohortResult, Prior
from sweep.search.results import Pick, PooledResult
from sweep.search.trials import Progress, Trials

LABEL_COUNTS = (0, 5, 10, 20)


class HeldOut(NamedTuple):
    accuracy: float
    sharpness: float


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
    by_labels, by_electrodes, sharpness, notes = {}, {}, {}, []
    with threadpool_limits(1):
        for name, prior in learnt.priors.items():
            try:
                fitter = _Fitter(trials, studies[0].space.reference, prior.decoder)
                made = [
                    fitter.pick(study, prior, own if can_join else None)
                    for study, own in zip(studies, ensembles, strict=True)
                ]
                if outer:
                    curve = fitter.by_labels(outer)
                    by_labels[name] = {count: each.accuracy for count, each in curve.items()}
                    sharpness[name] = min(curve["0"].sharpness, curve["all"].sharpness)
            except SweepError as error:
                notes.append(f"There is no {name} pick: {error}")
                continue
            for own, pick in zip(picks, made, strict=True):
                own[name] = pick
        for size, decoder in learnt.headsets.items() if outer else ():
            with suppress(SweepError):  # the subject lacks most of those electrodes
                fitter = _Fitter(trials, studies[0].space.reference, decoder)
                by_electrodes[size] = fitter.held_out(outer).accuracy
        muscle = muscle_controls(trials, outer, picks[: len(outer)])
    if not can_join:
        notes.append(
            "pooled does without the ensemble, whose margins an older release did not keep."
        )
    if "headset" not in learnt.priors:
        notes.append(
            "There is no headset pick: the reference alone takes up selection.max_electrodes."
        )
    return PooledResult(
        picks=picks,
        muscle=muscle,
        by_labels=by_labels,
        by_electrodes=by_electrodes,
        sharpness=sharpness,
        notes=notes,
    )


class _Fitter:
    """It does to the trials' covariances just what ``Decoder.calibrated`` does to trials."""

    def __init__(self, trials: Trials, reference: Sequence[int], cohort: bytes) -> None:
        decoder = decoder_from_bytes(cohort)._for_signal(trials.channels, trials.sfreq)
        rows = sorted({*map(trials.channels.index, decoder.channels), *reference})
        names, referred = ([trials.channels[i] for i in each] for each in (rows, reference))
        self._decoder = replace(
            widened(decoder, names, referred), _cut_samples=trials.signals.shape[2]
        )
        self._trials = trials
        self._measured = Measured.of(self._decoder, self._batches(np.array(rows)))

    def _batches(self, rows: Indices) -> Iterator[Floats]:
        for chunk in self._trials.unlabelled(np.arange(len(self._trials))).chunks(rows):
            yield chunk[..., : self._decoder.n_samples].astype(np.float64, copy=False)

    def pick(self, study: Study, prior: Prior, own: Pick | None) -> Pick:
        train, test = study.fold.train, study.fold.test
        decoder = self._fitted(train, study.relabelled(self._trials).labels[train])
        margins, refused = self._tested(decoder, test)
        share, used = prior.params["own_share"] if own else 0.0, set(decoder.channels)
        if own and share:
            margins += share * (np.reshape(own.margins, margins.shape) - margins)
            refused, used = refused | own.refused, used | set(own.electrodes)
        unit = self._trials.unit
        decoder = replace(decoder, unit=unit, _check=replace(decoder._check, unit=unit))
        return Pick(
            params=prior.params | {"own_share": share},
            search_score=prior.search_score,
            electrodes=[name for name in self._trials.channels if name in used],
            scores=class_scores(margins, len(decoder.classes)).tolist(),
            refused=refused,
            decoder=None if len(test) else decoder_to_bytes(decoder),
        )

    def by_labels(self, outer: Sequence[Study]) -> dict[str, HeldOut]:
        fewest = min(len(study.fold.train) for study in outer)
        some = {str(count): self.held_out(outer, count) for count in LABEL_COUNTS if count < fewest}
        return some | {"all": self.held_out(outer)}

    def held_out(self, outer: Sequence[Study], count: int | None = None) -> HeldOut:
        """With the labels of the first ``count`` training trials, and the signal of them all."""
        scores, answered = [], []
        for train, test in ((study.fold.train, study.fold.test) for study in outer):
            labels = self._trials.labels[train]
            labels[len(labels) if count is None else count :] = UNLABELLED
            margins, refused = self._tested(self._fitted(train, labels), test)
            scores.append(class_scores(margins, len(self._trials.classes)))
            answered.append(~np.isin(np.arange(len(test)), list(refused)))
        rows, tested = np.concatenate(scores), np.concatenate([each.fold.test for each in outer])
        is_right = np.concatenate(answered) & (rows.argmax(axis=1) == self._trials.labels[tested])
        sharpness = fitted_sharpness(rows, self._trials.labels[tested], len(set(tested)))
        return HeldOut(float(is_right.mean()), sharpness)

    def _fitted(self, train: Indices, labels: Indices) -> Decoder:
        return calibrated(self._decoder, self._measured[train], labels)

    def _tested(self, decoder: Decoder, test: Indices) -> tuple[Floats, dict[int, str]]:
        """(trials, pairs), and by position why the decoder would refuse some of them."""
        model, measured = decoder._model, self._measured[test]
        margins = model.margins_from(measured.features(model.projections()))
        faults = enumerate(faults_in_bands(decoder, measured))
        return margins, {place: fault.message for place, fault in faults if fault}
