"""Promoting an output folder's decoders into MLflow's registry, and pulling them onto disk."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sweep.results.decoders import cohort_name
from sweep.results.folder import Folder
from sweep.results.store_location import store_uri
from sweep.runtime.errors import SweepError
from sweep.runtime.file.archive import write_decoder
from sweep.search.picks import POOLED_PICKS
from sweep.serving.export import exported_decoder
from sweep.tracking import registry
from sweep.tracking.client import talking_to
from sweep.tracking.record import finished_run

_SUBJECT = "{subject}"


@dataclass(frozen=True)
class Promotion:
    family: str
    """The prefix of the registered models' names, which are FAMILY-SUBJECT."""
    alias: str
    pick: str
    force: bool
    rollback: bool


def promote_folder(
    folder: Folder, subjects: Sequence[str], promotion: Promotion, tracking_uri: str | None
) -> list[registry.Move]:
    """Promote or roll back each subject's decoder in the registry, and return each outcome.

    Empty ``subjects`` means all, and for a pooled pick the cohort's decoder too. The outcome for a
    subject that has no such decoder holds the reason, and no version.
    """
    family, alias, moves = promotion.family, promotion.alias, []
    registry.check_alias(alias)
    cohort = [cohort_name(folder)] if promotion.pick in POOLED_PICKS else []
    named = [name if name in cohort else folder.known_subject(name) for name in subjects]
    subjects = named or [*folder.subjects, *cohort]
    with talking_to(named_store(tracking_uri or str(folder.path), writes=True)) as client:
        for subject in subjects:
            if promotion.rollback:
                moves.append(registry.roll_back(client, family, subject, alias))
                continue
            try:
                decoder = exported_decoder(folder, subject, promotion.pick)
                whose = None if subject in cohort else subject
                run = finished_run(client, folder.config, folder.manifest.id, whose)
                moves.append(registry.promote(client, run, decoder, family, alias, promotion.force))
            except SweepError as error:
                name = registry.model_name(family, subject)
                moves.append(registry.Move(subject, name, None, False, str(error)))
    return moves


def pull_decoders(uri: str, to: Path, tracking_uri: str | None) -> tuple[list[Path], list[str]]:
    """Download the decoders at a registry URI to the path ``to``.

    Return the files written, and the subjects that lack the alias or version. Every decoder is
    fetched and checked before any file is replaced.
    """
    with talking_to(named_store(tracking_uri)) as client:
        uris = registry.resolve(client, uri)
        found = {subject: model for subject, model in uris.items() if model}
        files = {_place(to, subject): registry.download(model) for subject, model in found.items()}
    for path, content in files.items():
        write_decoder(path, content)
    return list(files), [subject for subject in uris if subject and subject not in found]


def named_store(tracking_uri: str | None, writes: bool = False) -> str:
    """Return the MLflow store's URI, given a URI, an output folder, or None for the
    environment's."""
    if tracking_uri and "://" not in tracking_uri and Path(tracking_uri).is_dir():
        folder = Folder.open(tracking_uri)
        return store_uri(None, folder.path, folder.config.tracking.uri, writes)
    return store_uri(tracking_uri, writes=writes)


def _place(to: Path, subject: str | None) -> Path:
    if subject is None:
        return to
    name = registry.safe_name(subject)
    return Path(str(to).replace(_SUBJECT, name)) if _SUBJECT in str(to) else to / f"{name}.sweep"
