"""A round of pooling, in brief."""

from sweep.results.evaluation import PoolingSummary
from sweep.results.journal import Journal
from sweep.runtime.channels import channel_key
from sweep.runtime.decoder import decoder_from_bytes


def pooling_summary(journal: Journal) -> PoolingSummary | None:
    round_ = journal.round()
    if not round_ or not round_.folds or len(journal.cohort_indices) < len(round_.folds):
        return None
    priors = [journal.cohort_study(index).priors for index in journal.cohort_indices]
    headsets = [decoder_from_bytes(p["headset"].decoder).channels for p in priors if "headset" in p]
    keys = {channel_key(name) for own in headsets for name in own}
    admissions = (journal.admission(name) for own in round_.people for name in own)
    return PoolingSummary(
        people=round_.people,
        studies=len(priors),
        params={name: prior.params for name, prior in priors[-1].items()},
        headsets=headsets,
        overview=max(
            (each.overview for each in admissions if each),
            key=lambda overview: len(keys & set(map(channel_key, overview.channels))),
        ),
    )
