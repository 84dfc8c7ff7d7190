"""Reading one subject and planning its studies."""

import hashlib
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from sweep.config.schema import Config
from sweep.data.discovery.subjects import Subject, fingerprint
from sweep.data.epoching.electrodes import Screening
from sweep.data.epoching.loading import load_trials
from sweep.data.epoching.prediction import describe_reading
from sweep.results.journal import Journal, SubjectManifest
from sweep.runtime.errors import SweepError
from sweep.search.studies.plan import Plan, plan_subject
from sweep.trials import Trials

KEPT_BYTES = 256 << 20


@dataclass(frozen=True)
class Prepared:
    trials: Trials
    plan: Plan
    admission: SubjectManifest


def prepare(config: Config, subject: Subject) -> Prepared:
    files = fingerprint(config.data, subject)
    with threadpool_limits(1):  # idle BLAS threads spin, and take cores from the workers
        trials = load_trials(config.data, subject, Screening.of(config))
        plan = plan_subject(config, trials)
    admission = SubjectManifest(
        fingerprint=files,
        digest=_digest(plan),
        n_studies=len(plan.studies) + len(plan.shuffles),
        reading=describe_reading(config.data, subject),
        overview=plan.metadata,
    )
    return Prepared(trials, plan, admission)


def continues(journal: Journal, prepared: Prepared) -> bool:
    """Whether the subject's finished studies belong to this plan. Those of two plans never mix."""
    name, now = prepared.trials.subject, prepared.admission
    before = journal.admission(name)
    if not before or (before.fingerprint, before.n_studies) != (now.fingerprint, now.n_studies):
        return False
    read = {"labels", "runs", "onsets", "channels"}
    return (
        before.digest in (None, now.digest)
        and before.overview.model_dump(include=read) == now.overview.model_dump(include=read)
        and all(
            test == prepared.plan.study(index).fold.test.tolist()
            for index, test in journal.tested(name).items()
        )
    )


class SubjectLoader:
    """Trials are read when they are needed. Those of the first few subjects are kept, as far as
    they fit within a fixed size, since a sweep needs each subject's several times."""

    def __init__(self, config: Config) -> None:
        self._config, self._room = config, KEPT_BYTES
        self._kept: dict[str, Prepared] = {}

    def first(self, subject: Subject) -> Prepared:
        prepared = prepare(self._config, subject)
        trials = prepared.trials
        size = sum(
            a.nbytes for a in (trials.signals, trials.baselines, trials.eog) if a is not None
        )
        if subject.name not in self._kept and size <= self._room:
            self._kept[subject.name], self._room = prepared, self._room - size
        return prepared

    def again(self, subject: Subject, admitted: SubjectManifest | None) -> Prepared:
        """The recordings must be the ones admitted."""
        kept = self._kept.get(subject.name)
        prepared, before = kept or self.first(subject), admitted.fingerprint if admitted else {}
        now = fingerprint(self._config.data, subject) if kept else prepared.admission.fingerprint
        if changed := [file for file in before | now if before.get(file) != now.get(file)]:
            raise SweepError(
                f"{changed[0]}: it has changed since the sweep began. "
                "Restore it, or sweep again into another folder."
            )
        return prepared


def _digest(plan: Plan) -> str:
    digest = hashlib.sha256(repr((plan.describe(), plan.studies[0].space.channels)).encode())
    for study in plan.studies:
        for fold in (study.fold, *study.inner):
            digest.update(repr((fold.train.tolist(), fold.test.tolist())).encode())
    return digest.hexdigest()
