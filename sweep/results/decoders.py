"""Turning a sweep's picks into decoders that carry their own accuracy, warnings and origin."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.results.folder import Folder
from sweep.results.pooling import with_reference
from sweep.results.statistics import FOLD_DEPENDENCE, mean_interval, wilson_interval
from sweep.results.warnings import NOT_THE_BRAIN
from sweep.runtime.core import DecoderCore
from sweep.runtime.file.archive import decoder_from_bytes
from sweep.runtime.probability import untested_inverse_temperature
from sweep.runtime.session.reshaping import joined
from sweep.search.picks import ENSEMBLE, POOLED_PICKS
from sweep.search.results import SubjectResult

_HELD_OUT = ("accuracy", "interval", "chance", "at_chance")


def subject_decoder(
    folder: Folder, result: SubjectResult, evaluation: SubjectEvaluation, name: str
) -> DecoderCore | None:
    """Build the decoder of a subject's pick ``name``, with its held-out accuracy in ``info``.
    Return None if the subject is unfinished, lacks that pick, or its classifier cannot be saved."""
    admission = folder.journal.admission(result.name)
    graded = evaluation.picks.get(name)
    pick = result.final.picks.get(name) if result.status == "ok" else None
    if admission is None or graded is None or pick is None or pick.decoder is None:
        return None
    decoder = decoder_from_bytes(pick.decoder, result.name)
    if share := pick.params.get("own_share"):
        ensemble = result.final.picks[ENSEMBLE]
        if ensemble is None or ensemble.decoder is None:
            return None
        vote = decoder_from_bytes(ensemble.decoder, result.name)
        decoder = joined(decoder, vote, share, admission.overview.channels)
    info = _source(folder, result.name, name) | {
        "trials": len(admission.overview.labels),
        **{key: getattr(graded.metrics, key, None) for key in _HELD_OUT},
        "brier": graded.reliability and graded.reliability.brier,
        "warnings": evaluation.warnings_of(name),
        "params": pick.params,
        "recordings": admission.fingerprint,
        "reading": admission.reading,
    }
    if graded.reliability:
        inverse_temperature = graded.reliability.inverse_temperature
    else:
        score = None if name in POOLED_PICKS else pick.search_score  # a pooled one is a correlation
        sizes = evaluation.trials, len(evaluation.classes)
        inverse_temperature = untested_inverse_temperature(score, *sizes)
    return replace(decoder, info=info, inverse_temperature=inverse_temperature)


def cohort_name(folder: Folder) -> str:
    """Return the subject name that the cohort's decoders bear, which no real subject has."""
    name = "cohort"
    while name in folder.subjects:
        name += "_"
    return name


def cohort_decoder(folder: Folder, results: SweepResults, name: str) -> DecoderCore | None:
    """Build the decoder of the pooled pick ``name`` that was learnt from everyone, or return None.

    Its stated accuracy is cross-validated across people: each was tested with a decoder learnt
    without them, and calibrated with all of their training labels.
    """
    if not results.pooling or results.awaits_pooling or name not in results.pooling.params:
        return None
    final = folder.journal.cohort_study(results.pooling.studies - 1)
    decoder = with_reference(final, name)
    members = [s for s in results.subjects if s.picks.get(name)]
    admission = folder.journal.admission(results.people[0][0])
    assert decoder is not None and admission is not None
    info = _source(folder, cohort_name(folder), name) | {
        "trials": sum(s.trials for s in members),
        **_accuracy_on_others(results, members, name),
        "warnings": _common_warnings(members, name),
        "params": final.priors[name].params | {"own_share": 0.0},
        "reading": {**admission.reading, "subject": ""},
    }
    found = [s.inverse_temperature[name] for s in members if name in s.inverse_temperature]
    return replace(decoder, info=info, inverse_temperature=float(np.median(found or [1.0])))


def _source(folder: Folder, subject: str, pick: str) -> dict[str, Any]:
    info = {
        "sweep": folder.config.name,
        "sweep_id": folder.manifest.id,
        "version": folder.manifest.versions["sweep"],
        "subject": subject,
        "pick": pick,
        "simulated": folder.config.data.simulate is not None,
    }
    return info | {"pooling": folder.journal.round_key} if pick in POOLED_PICKS else info


def _accuracy_on_others(
    results: SweepResults, members: list[SubjectEvaluation], name: str
) -> dict[str, Any]:
    curves = {s.name: s.by_labels[name] for s in members if name in s.by_labels}
    labelled = results.by_person({subject: curve["all"] for subject, curve in curves.items()})
    without = results.by_person({subject: curve["0"] for subject, curve in curves.items()})
    if not (interval := mean_interval(labelled, within=(0.0, 1.0))):
        return dict.fromkeys(_HELD_OUT)
    graded = [metrics for subject in members if (metrics := subject.metrics(name))]
    chance = float(np.mean([metrics.chance for metrics in graded]))
    # A few people who differ widely give a wide interval, however clearly some are decoded.
    effective_size = sum(metrics.tested for metrics in graded) / FOLD_DEPENDENCE
    return {
        "accuracy": float(np.mean(labelled)),
        "interval": interval,
        "chance": chance,
        "at_chance": wilson_interval(float(np.mean(labelled)), effective_size)[0] <= chance,
        "accuracy_without_labels": float(np.mean(without)),
    }


def _common_warnings(members: list[SubjectEvaluation], name: str) -> list[dict[str, str]]:
    """Return the eye, muscle and non-EEG warnings that a quarter or more of ``members`` have for
    the pick ``name``, since the cohort's decoder may have learnt that signal too."""
    codes = Counter(found["code"] for subject in members for found in subject.warnings_of(name))
    return [
        {"code": code, "text": f"{codes[code]} of its {len(members)} subjects have this warning."}
        for code in NOT_THE_BRAIN
        if codes[code] and 4 * codes[code] >= len(members)
    ]
