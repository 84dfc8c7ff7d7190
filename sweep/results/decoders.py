"""A subject's picks as decoders that describe themselves."""

from dataclasses import replace

from sweep.results.evaluation import evaluate_subject
from sweep.results.folder import Folder
from sweep.runtime.decoder import Decoder
from sweep.runtime.file import decoder_from_bytes
from sweep.search.results import PICKS, SubjectResult


def subject_decoders(folder: Folder, result: SubjectResult) -> dict[str, Decoder]:
    """Each pick that the subject has; none unless it has finished."""
    admission = folder.journal.admission(result.name)
    if result.status != "ok" or admission is None:
        return {}
    review, decoders = evaluate_subject(result), {}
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
            "warnings": review.warnings(name),
            "params": pick.params,
            "recordings": admission.fingerprint,
            "reading": admission.reading,
        }
        decoders[name] = replace(decoder_from_bytes(pick.decoder, result.name), info=info)
    return decoders
