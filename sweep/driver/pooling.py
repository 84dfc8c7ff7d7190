"""Learning across the finished subjects. People are split into folds; for each fold one study
learns from everyone else, and a task for each held-out subject then applies what was learnt."""

import hashlib
import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from threadpoolctl import threadpool_limits

from sweep.config.schema import Config
from sweep.data.discovery.subjects import Subject
from sweep.driver.preparation import Prepared, SubjectLoader
from sweep.driver.schedule import ShowProgress
from sweep.driver.tasks import Outcome, Pool, Task
from sweep.results.journal import Journal
from sweep.runtime.errors import SweepError
from sweep.runtime.wording import listed
from sweep.search.picks import ENSEMBLE
from sweep.search.pooling.applying import apply_priors
from sweep.search.pooling.cohort import LEAST_PEOPLE, plan_cohort, too_few
from sweep.search.pooling.people import people_of
from sweep.search.pooling.results import OFF, CohortResult, Round
from sweep.search.pooling.sources import SourceSubject, source_subject
from sweep.search.pooling.study import outer_folds, run_cohort_study
from sweep.search.results import PooledResult

logger = logging.getLogger("sweep")

_EVERYONE = ""
"""A stand-in subject name for the tasks that learn across subjects, and so need everyone's data."""


class Pooling:
    """Learns decoders across the finished subjects, and applies them to each. Work that is already
    in the journal is skipped, so an interrupted sweep resumes."""

    def __init__(
        self, config: Config, loader: SubjectLoader, subjects: Sequence[Subject], journal: Journal
    ) -> None:
        self._loader, self._journal = loader, journal
        self._subjects = {s.name: s for s in subjects if journal[s.name].status == "ok"}
        digest, overviews = hashlib.sha256(), {}
        for name in sorted(self._subjects):
            admission = journal.admission(name)
            assert admission is not None
            digest.update(repr((name, admission.fingerprint, admission.digest)).encode())
            overviews[name] = admission.overview
        self._key = digest.hexdigest()[:32] if config.selection.pooling else OFF
        self._cohort, self._causes = plan_cohort(config, config.data.window, overviews)
        self._ready: deque[Iterator[Task]] = deque()
        self._show: ShowProgress = lambda *_: None

    @property
    def is_due(self) -> bool:
        """Whether ``run`` has anything to add to the journal."""
        if self._key == OFF:
            return self._journal.round_key not in (None, OFF)
        return bool(self._subjects) and (
            self._journal.round_key != self._key or bool(self._unpooled())
        )

    def run(self, open_pool: Callable[[], Pool], show: ShowProgress) -> None:
        """Learn across subjects, and write the results to the journal. ``open_pool`` returns the
        workers, and is called only if there are enough people to learn from."""
        self._show = show
        try:
            round_ = self._round()
        except SweepError as error:
            _log_failure("the cohort", str(error))
            return
        if self._key == OFF or round_ is None:
            return
        members = {name for fold in round_.folds for name in fold}
        for name in (name for name in self._unpooled() if name not in members):
            cause = self._causes.get(name) or _too_few_people(round_)
            note = f"There are no picks pooled and headset: {cause}."
            self._journal.add_pooled(name, PooledResult(notes=[note]))
        if not members:
            return
        self._ready.append(self._studies(round_))
        for index in self._journal.cohort_indices:
            self._ready.append(self._applications(round_, index))
        for outcome in open_pool().run(self._supply, lambda *_: None):
            self._record(round_, outcome)

    def _round(self) -> Round | None:
        """Return the plan for pooling: which subjects are one person, and which each study holds
        out. The journal's plan is reused, unless the subjects changed; then a new one is written
        there."""
        if self._journal.round_key == self._key:
            return self._journal.round()
        people = people_of(self._sources) if self._cohort and self._key != OFF else []
        folds = outer_folds(people) if len(people) >= LEAST_PEOPLE else []
        round_ = Round(key=self._key, people=people, folds=folds)
        self._journal.begin_round(round_)
        return round_

    def _unpooled(self) -> list[str]:
        return [name for name in self._subjects if self._journal[name].pooled is None]

    def _prepared(self, name: str) -> Prepared:
        return self._loader.again(self._subjects[name], self._journal.admission(name))

    @cached_property
    def _sources(self) -> list[SourceSubject]:
        assert self._cohort is not None
        sources = []
        for name in self._cohort.subjects:
            self._show(0, 0)
            prepared, outer = self._prepared(name), self._journal.result(name).outer
            with threadpool_limits(1):
                sources.append(source_subject(prepared.trials, prepared.plan, outer, self._cohort))
        return sources

    def _supply(self) -> Task | None:
        while self._ready:
            if task := next(self._ready[0], None):
                return task
            self._ready.popleft()
        return None

    def _studies(self, round_: Round) -> Iterator[Task]:
        for index in sorted({*range(len(round_.folds))} - {*self._journal.cohort_indices}):
            arguments = self._cohort, round_, index
            yield Task(index, _EVERYONE, lambda: self._sources, run_cohort_study, arguments)

    def _applications(self, round_: Round, index: int) -> Iterator[Task]:
        learnt = self._journal.cohort_study(index).model_copy(update={"candidates": []})
        for name in round_.folds[index]:
            if self._journal[name].pooled is None:
                try:
                    yield self._application(name, learnt)
                except SweepError as error:
                    _log_failure(name, str(error))

    def _application(self, name: str, learnt: CohortResult) -> Task:
        prepared, result = self._prepared(name), self._journal.result(name)
        votes = (study.picks[ENSEMBLE] for study in (*result.studies, *result.shuffles))
        ensembles = [pick and pick.model_copy(update={"decoder": None}) for pick in votes]
        arguments = [*prepared.plan.studies, *prepared.plan.shuffles], ensembles, learnt
        return Task(name, name, lambda: prepared.trials, apply_priors, arguments)

    def _record(self, round_: Round, outcome: Outcome) -> None:
        if outcome.error is not None:
            _log_failure(
                outcome.key if isinstance(outcome.key, str) else "the cohort", outcome.error
            )
        elif isinstance(outcome.value, CohortResult):
            self._journal.add_cohort_study(outcome.value)
            self._ready.append(self._applications(round_, outcome.value.index))
        else:
            name, result = str(outcome.key), outcome.value
            notes = [*result.notes, *_same_person_notes(round_, name)]
            self._journal.add_pooled(name, result.model_copy(update={"notes": notes}))
        total = len(round_.folds) + len(self._subjects)
        done = len(self._journal.cohort_indices) + len(self._subjects) - len(self._unpooled())
        self._show(done, total)


def _same_person_notes(round_: Round, name: str) -> list[str]:
    return [
        f"{listed(subjects)} are taken for one person, by their names or the likeness of their "
        "signals, so none of them learns from another."
        for subjects in round_.people
        if name in subjects and len(subjects) > 1
    ]


def _too_few_people(round_: Round) -> str:
    twins = "; ".join(listed(subjects) for subjects in round_.people if len(subjects) > 1)
    return f"{too_few(len(round_.people), 'distinct one')}, since {twins} seem to be one"


def _log_failure(whose: str, error: str) -> None:
    logger.error(
        "Pooling failed for %s: %s. Run the sweep again to retry.", whose, error.rstrip(".")
    )
