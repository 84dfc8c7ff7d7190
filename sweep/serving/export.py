"""Exporting one pick of an output folder as a decoder."""

from sweep.results.decoders import cohort_decoder, cohort_name, subject_decoder
from sweep.results.evaluation import UNPOOLED
from sweep.results.folder import Folder
from sweep.results.grading import evaluate_subject
from sweep.runtime.core import DecoderCore
from sweep.runtime.errors import SweepError
from sweep.search.picks import PICKS, POOLED_PICKS
from sweep.search.results import SubjectResult


def exported_decoder(folder: Folder, subject: str | None, pick: str) -> DecoderCore:
    """Return the decoder of a subject's pick, or the cohort's decoder if ``subject`` is None.

    Raise ``SweepError``, with the reason, if there is no such decoder.
    """
    if subject is None or (subject == cohort_name(folder) and pick in POOLED_PICKS):
        return _of_cohort(folder, pick)
    result = folder.journal.result(folder.known_subject(subject))
    if result.status == "failed":
        raise SweepError(f"{subject} has no decoder, because it failed. {result.error}")
    if result.status != "ok":
        raise SweepError(f"{subject} has not finished. Resume the sweep with `sweep run`.")
    if decoder := subject_decoder(folder, result, evaluate_subject(result), pick):
        return decoder
    if result.final.picks.get(pick):
        raise SweepError(
            f"{subject}'s {pick} pick uses a classifier that is no linear model and no SVM, so it "
            "cannot be exported. Choose another pick, or sweep again without that classifier."
        )
    others = ", ".join(name for name in PICKS if result.final.picks.get(name))
    if pick in POOLED_PICKS:
        raise SweepError(
            f"{subject} has no {pick} pick. {_why_unpooled(folder, result)} Choose from {others}."
        )
    rule = PICKS[pick]
    raise SweepError(
        f"{subject} has no {pick} pick: {rule.obstacle}. {rule.remedy} Or choose from {others}."
    )


def _of_cohort(folder: Folder, pick: str) -> DecoderCore:
    if pick not in POOLED_PICKS:
        raise SweepError(
            f"a {pick} pick belongs to one subject. Name one with --subject, or take the cohort's "
            f"decoder with --pick {' or --pick '.join(POOLED_PICKS)}."
        )
    if decoder := cohort_decoder(folder, folder.evaluate(), pick):
        return decoder
    finished = next((result for result in folder.results() if result.status == "ok"), None)
    raise SweepError(f"the cohort has no {pick} decoder. {_why_unpooled(folder, finished)}")


def _why_unpooled(folder: Folder, result: SubjectResult | None) -> str:
    if not folder.config.selection.pooling:
        return "This sweep did not pool: run it again with selection.pooling=true."
    return " ".join(result.pooled.notes if result and result.pooled else ()) or UNPOOLED
