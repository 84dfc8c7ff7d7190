"""Reading from the journal which hyperparameters and electrodes the latest pooling chose."""

from sweep.results.evaluation import PoolingSummary
from sweep.results.journal import Journal
from sweep.runtime.channels import channel_key
from sweep.runtime.core import DecoderCore
from sweep.runtime.file.archive import decoder_from_bytes
from sweep.runtime.session.reshaping import widened
from sweep.search.picks import HEADSET
from sweep.search.pooling.results import CohortResult


def pooling_summary(journal: Journal) -> PoolingSummary | None:
    """Summarise what the latest pooling across subjects chose; None until its studies finish."""
    round_ = journal.round()
    if not round_ or not round_.folds or len(journal.cohort_indices) < len(round_.folds):
        return None
    studies = list(map(journal.cohort_study, journal.cohort_indices))
    headsets = [d.channels for study in studies if (d := with_reference(study, HEADSET))]
    keys = {channel_key(name) for headset in headsets for name in headset}
    admissions = (journal.admission(name) for person in round_.people for name in person)
    overviews = (admission.overview for admission in admissions if admission)
    fullest = max(overviews, key=lambda cap: len(keys & set(map(channel_key, cap.channels))))
    params = {name: prior.params for name, prior in studies[-1].priors.items()}
    return PoolingSummary(len(studies), params, headsets, fullest)


def with_reference(study: CohortResult, pick: str) -> DecoderCore | None:
    """Load a pooled pick's decoder from a cohort's study, and add the electrodes that a new
    person's signal must be re-referenced to. Return None if the study has no such pick."""
    if pick not in study.priors:
        return None
    decoder = decoder_from_bytes(study.priors[pick].decoder, pick)
    keys = set(map(channel_key, decoder.channels))
    further = (name for name in study.reference if channel_key(name) not in keys)
    return widened(decoder, [*decoder.channels, *further], study.reference)
