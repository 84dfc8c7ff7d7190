"""A round of pooling, in brief."""

from sweep.results.evaluation import PoolingSummary
from sweep.results.journal import Journal
from sweep.runtime.channels import channel_key
from sweep.runtime.core import DecoderCore
from sweep.runtime.file.archive import decoder_from_bytes
from sweep.runtime.session.reshaping import widened
from sweep.search.picks import HEADSET
from sweep.search.pooling.results import CohortResult


def pooling_summary(journal: Journal) -> PoolingSummary | None:
    round_ = journal.round()
    if not round_ or not round_.folds or len(journal.cohort_indices) < len(round_.folds):
        return None
    studies = list(map(journal.cohort_study, journal.cohort_indices))
    priors = [study.priors for study in studies]
    headsets = [each.channels for study in studies if (each := with_reference(study, HEADSET))]
    keys = {channel_key(name) for own in headsets for name in own}
    admissions = (journal.admission(name) for own in round_.people for name in own)
    return PoolingSummary(
        studies=len(priors),
        params={name: prior.params for name, prior in priors[-1].items()},
        headsets=headsets,
        overview=max(
            (each.overview for each in admissions if each),
            key=lambda overview: len(keys & set(map(channel_key, overview.channels))),
        ),
    )


def with_reference(study: CohortResult, pick: str) -> DecoderCore | None:
    """A study's decoder, as a new person needs it."""
    if pick not in study.priors:
        return None
    decoder = decoder_from_bytes(study.priors[pick].decoder, pick)
    keys = set(map(channel_key, decoder.channels))
    further = (name for name in study.reference if channel_key(name) not in keys)
    return widened(decoder, [*decoder.channels, *further], study.reference)
