"""Reads one subject's trials and plans its studies."""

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
"""The driver keeps subjects' trials in memory up to this many bytes, and rereads the others."""


@dataclass(frozen=True)
class Prepared:
    """A subject's trials, the plan of its studies, and the journal's description of both."""

    trials: Trials
    plan: Plan
    admission: SubjectManifest


def prepare(config: Config, subject: Subject) -> Prepared:
    """Read a subject's recordings, cut and screen its trials, and plan its studies."""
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
    """Return whether the subject's studies in the journal were run on the same trials and folds as
    ``prepared`` has. If not, they cannot be mixed with new ones."""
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
    """Reads a subject's trials when they are needed. A sweep needs them several times, so up to 256
    MB of trials are kept in memory."""

    def __init__(self, config: Config) -> None:
        self._config, self._room = config, KEPT_BYTES
        self._kept: dict[str, Prepared] = {}

    def first(self, subject: Subject) -> Prepared:
        """Read and plan a subject, and keep the result if there is room."""
        prepared = prepare(self._config, subject)
        trials = prepared.trials
        arrays = trials.signals, trials.baselines, trials.eog
        size = sum(array.nbytes for array in arrays if array is not None)
        if subject.name not in self._kept and size <= self._room:
            self._kept[subject.name] = prepared
            self._room -= size
        return prepared

    def again(self, subject: Subject, admitted: SubjectManifest | None) -> Prepared:
        """Return a subject's trials and plan, from memory if they were kept. Raise a SweepError if
        the files differ from those that ``admitted``, the journal's record of the first reading,
        lists."""
        kept = self._kept.get(subject.name)
        prepared = kept or self.first(subject)
        before = admitted.fingerprint if admitted else {}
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
