"""A subject's picks as decoders that describe themselves."""

from dataclasses import replace

from sweep.report.review import review_subject
from sweep.run.folder import Folder
from sweep.runtime.decoder import Decoder
from sweep.runtime.errors import SweepError
from sweep.runtime.file import decoder_from_bytes
from sweep.search.results import PICKS, SubjectResult


def subject_decoders(folder: Folder, result: SubjectResult) -> dict[str, Decoder]:
    """Each pick that the subject has; none unless it has finished."""
    admission = folder.journal.admission(result.name)
    if result.status != "ok" or admission is None:
        return {}
    review, decoders = review_subject(result), {}
    for name in PICKS:
        pick, graded = result.final.picks[name], review.picks[name]
        if pick is None or pick.decoder is None or graded is None:
            continue
        metrics = graded.metrics
        info = {
            "sweep": folder.config.name,
            "sweep_id": folder.manifest.id,
            "version": folder.manifest.versions["sweep"],
            "subject": result.name,
            "pick": name,
            "simulated": folder.config.data.simulate is not None,
            "trials": len(admission.overview.labels),
            "accuracy": metrics and metrics.accuracy,
            "interval": metrics and metrics.interval,
            "chance": metrics and metrics.chance,
            "at_chance": metrics and metrics.at_chance,
            "params": pick.params,
            "recordings": admission.fingerprint,
            "reading": admission.reading,
        }
        decoders[name] = replace(decoder_from_bytes(pick.decoder, result.name), info=info)
    return decoders


def exported_decoder(folder: Folder, subject: str, pick: str) -> Decoder:
    result = folder.journal.result(known_subject(folder, subject))
    if result.status == "failed":
        raise SweepError(f"{subject} has no decoder, because it failed. {result.error}")
    if result.status != "ok":
        raise SweepError(f"{subject} has not finished. Resume the sweep with `sweep run`.")
    decoders = subject_decoders(folder, result)
    if pick not in decoders:
        raise SweepError(
            f"{subject} has no {pick} pick: no candidate kept to "
            f"{folder.config.selection.max_electrodes} electrodes. Choose from "
            f"{', '.join(decoders)}, or sweep again with a lower search.cardinality."
        )
    return decoders[pick]


def known_subject(folder: Folder, subject: str) -> str:
    if subject not in folder.subjects:
        raise SweepError(
            f"{folder.path}: there is no subject {subject}. "
            f"Choose from {', '.join(folder.subjects)}."
        )
    return subject
