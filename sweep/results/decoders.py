"""A sweep's picks as decoders that describe themselves."""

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


def subject_decoder(
    folder: Folder, result: SubjectResult, review: SubjectEvaluation, name: str
) -> DecoderCore | None:
    """None unless the subject has finished, and has that pick, in a form that can be saved."""
    admission, graded = folder.journal.admission(result.name), review.picks.get(name)
    pick = result.final.picks.get(name) if result.status == "ok" else None
    if admission is None or graded is None or pick is None or pick.decoder is None:
        return None
    decoder, metrics = decoder_from_bytes(pick.decoder, result.name), graded.metrics
    if share := pick.params.get("own_share"):
        ensemble = result.final.picks[ENSEMBLE]
        if ensemble is None or ensemble.decoder is None:
            return None
        own = decoder_from_bytes(ensemble.decoder, result.name)
        decoder = joined(decoder, own, share, admission.overview.channels)
    info = _source(folder, result.name, name) | {
        "trials": len(admission.overview.labels),
        "accuracy": metrics and metrics.accuracy,
        "interval": metrics and metrics.interval,
        "chance": metrics and metrics.chance,
        "at_chance": metrics and metrics.at_chance,
        "brier": graded.reliability and graded.reliability.brier,
        "warnings": review.warnings_of(name),
        "params": pick.params,
        "recordings": admission.fingerprint,
        "reading": admission.reading,
    }
    return replace(decoder, info=info, inverse_temperature=_inverse_temperature(name, review))


def _inverse_temperature(name: str, subject: SubjectEvaluation) -> float:
    """Return the inverse temperature of a pick's probabilities: fitted if it can be, or guessed."""
    pick = subject.picks[name]
    assert pick is not None
    if pick.reliability:
        return pick.reliability.inverse_temperature
    score = None if name in POOLED_PICKS else pick.search_score  # a pooled one is a correlation
    return untested_inverse_temperature(score, subject.trials, len(subject.classes))


def cohort_name(folder: Folder) -> str:
    """What stands for the cohort where a subject's name would."""
    name = "cohort"
    while name in folder.subjects:
        name += "_"
    return name


def cohort_decoder(folder: Folder, review: SweepResults, name: str) -> DecoderCore | None:
    """The one that was learnt from everyone. Its accuracy is that of the others like it, each on
    people whom it never saw, after calibration with all of their training labels."""
    if not review.pooling or review.awaits_pooling or name not in review.pooling.params:
        return None
    final = folder.journal.cohort_study(review.pooling.studies - 1)
    decoder = with_reference(final, name)
    members = [each for each in review.subjects if each.picks.get(name)]
    admission = folder.journal.admission(review.people[0][0])
    assert decoder is not None and admission is not None
    info = _source(folder, cohort_name(folder), name) | {
        "trials": sum(each.trials for each in members),
        **_accuracy_on_others(review, members, name),
        "warnings": _common_warnings(members, name),
        "params": final.priors[name].params | {"own_share": 0.0},
        "reading": {**admission.reading, "subject": ""},
    }
    found = [each.inverse_temperature[name] for each in members if name in each.inverse_temperature]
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
    review: SweepResults, members: list[SubjectEvaluation], name: str
) -> dict[str, Any]:
    curves = {each.name: each.by_labels[name] for each in members if name in each.by_labels}
    labelled, without = (
        review.by_person({subject: curve[count] for subject, curve in curves.items()})
        for count in ("all", "0")
    )
    if not (interval := mean_interval(labelled)):
        return dict.fromkeys(("accuracy", "interval", "chance", "at_chance"))
    chance = float(np.mean([m.chance for each in members if (m := each.metrics(name))]))
    # A few people who differ widely give a wide interval, however clearly some are decoded.
    effective_size = (
        sum(m.tested for each in members if (m := each.metrics(name))) / FOLD_DEPENDENCE
    )
    return {
        "accuracy": float(np.mean(labelled)),
        "interval": (max(interval[0], 0.0), min(interval[1], 1.0)),
        "chance": chance,
        "at_chance": wilson_interval(float(np.mean(labelled)), effective_size)[0] <= chance,
        "accuracy_without_labels": float(np.mean(without)),
    }


def _common_warnings(members: list[SubjectEvaluation], name: str) -> list[dict[str, str]]:
    """What a quarter of the subjects show, the cohort's decoder may have learnt."""
    codes = Counter(each["code"] for subject in members for each in subject.warnings_of(name))
    return [
        {"code": code, "text": f"{codes[code]} of its {len(members)} subjects have this warning."}
        for code in NOT_THE_BRAIN
        if codes[code] and 4 * codes[code] >= len(members)
    ]
