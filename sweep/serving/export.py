"""One pick of an output folder, as a decoder."""

from sweep.results.decoders import subject_decoders
from sweep.results.folder import Folder
from sweep.runtime.decoder import Decoder
from sweep.runtime.errors import SweepError


def exported_decoder(folder: Folder, subject: str, pick: str) -> Decoder:
    result = folder.journal.result(folder.known_subject(subject))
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
