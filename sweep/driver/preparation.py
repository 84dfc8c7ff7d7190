"""Reading one subject and planning its studies."""

import hashlib
from dataclasses import dataclass

from sweep.config.schema import Config
from sweep.data.discovery.subjects import Subject, fingerprint
from sweep.data.epoching.electrodes import Screening
from sweep.data.epoching.loading import load_trials
from sweep.data.epoching.prediction import describe_reading
from sweep.results.journal import Journal, SubjectManifest
from sweep.runtime.errors import SweepError
from sweep.search.plan import Plan, plan_subject
from sweep.search.trials import Trials


@dataclass(frozen=True)
class Prepared:
    trials: Trials
    plan: Plan
    admission: SubjectManifest


def prepare(config: Config, subject: Subject) -> Prepared:
    files = fingerprint(config.data, subject)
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


def prepare_again(config: Config, subject: Subject, admitted: SubjectManifest | None) -> Prepared:
    """Trials are read when they are needed, not held. They must be the ones admitted."""
    prepared = prepare(config, subject)
    before, now = admitted.fingerprint if admitted else {}, prepared.admission.fingerprint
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
