"""Feeds a sweep's unfinished studies to a pool of workers, and their results to the journal."""

import logging
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

from sweep.data.discovery.subjects import Subject
from sweep.driver.preparation import Prepared, SubjectLoader
from sweep.driver.tasks import Outcome, Pool, Task
from sweep.results.journal import Failure, Journal
from sweep.runtime.errors import SweepError
from sweep.search.results import SliceResult, StudyResult
from sweep.search.studies.plan import Study
from sweep.search.studies.study import join_slices, run_slice, run_study

logger = logging.getLogger("sweep")

_LEAST_PROPOSALS_IN_A_SLICE = 8

ShowProgress = Callable[[float, int], object]
"""A progress callback, which takes the number of studies done (running ones count in part) and
their total."""


@dataclass(frozen=True)
class WorkItem:
    """Identifies a task: the subject's study number ``study``, or share number ``part`` (from 0) of
    its proposals, if the study is split into ``parts`` for several workers."""

    subject: str
    study: int
    part: int = 0
    parts: int = 1


class Schedule:
    """Runs the subjects' unfinished studies on a pool of workers. A subject's trials are read only
    when the pool has room, and a grid or random search is split among workers that would be
    idle."""

    def __init__(
        self,
        loader: SubjectLoader,
        subjects: Sequence[Subject],
        journal: Journal,
        show: ShowProgress,
    ) -> None:
        self._loader, self._journal, self._show = loader, journal, show
        self._subjects = {subject.name: subject for subject in subjects}
        self._left = {name: len(journal[name].unfinished) for name in self._subjects}
        self._total = sum(self._left.values())
        self._shares: dict[WorkItem, float] = {}
        self._slices: dict[tuple[str, int], tuple[Study, dict[int, SliceResult]]] = {}
        self._joins: deque[Task] = deque()
        self._current: Prepared | None = None

    def run(self, pool: Pool) -> None:
        """Run every study, and write each result or failure to the journal as it arrives."""
        fresh = self._tasks(pool)

        def supply() -> Task | None:
            return self._joins.popleft() if self._joins else next(fresh, None)

        for outcome in pool.run(supply, self._advance):
            self._record(outcome)
            self._show_progress()

    def _tasks(self, pool: Pool) -> Iterator[Task]:
        for name in self._subjects:
            try:
                plan = self._prepared(name).plan
            except SweepError as error:
                self._fail(name, Failure(error=str(error)))
                continue
            unfinished = self._journal[name].unfinished
            # The final study has the most trials, so it starts first.
            for index in sorted(unfinished, key=lambda index: abs(index - len(plan.studies) + 1)):
                if not self._left[name]:
                    break
                study = plan.study(index)
                spare_workers = pool.capacity // max(sum(self._left.values()), 1)
                parts = min(spare_workers, plan.proposals // _LEAST_PROPOSALS_IN_A_SLICE)
                if parts <= 1 or not study.can_be_sliced:
                    yield self._task(WorkItem(name, index), run_study, study)
                    continue
                self._slices[name, index] = (study, {})
                for part in range(parts):
                    item = WorkItem(name, index, part, parts)
                    yield self._task(item, run_slice, study, part, parts)

    def _task(self, item: WorkItem, function: Callable[..., SliceResult], *arguments: Any) -> Task:
        name = item.subject
        return Task(item, name, lambda: self._prepared(name).trials, function, arguments)

    def _prepared(self, name: str) -> Prepared:
        if self._current is None or self._current.trials.subject != name:
            self._current = None  # so that two large subjects are never held at once
            admission = self._journal.admission(name)
            self._current = self._loader.again(self._subjects[name], admission)
        return self._current

    def _record(self, outcome: Outcome) -> None:
        item = cast(WorkItem, outcome.key)
        name, study = item.subject, (item.subject, item.study)
        self._shares.pop(item, None)
        if not self._left[name]:
            self._slices.pop(study, None)
        elif outcome.error is not None:
            error = outcome.error
            if outcome.crashed:
                error = f"{name}: a study crashed: {error}."
            self._fail(name, Failure(error=error, is_final=not (outcome.crashed or outcome.unread)))
        elif isinstance(outcome.value, StudyResult):
            self._journal.add(name, outcome.value)
            self._left[name] -= 1
            self._forget_shares(name, item.study)
        else:
            plan, scored = self._slices[study]
            scored[item.part], self._shares[item] = outcome.value, 1.0
            if len(scored) == item.parts:
                slices = [scored[part] for part in range(item.parts)]
                self._joins.append(self._task(WorkItem(*study), join_slices, plan, slices))
                del self._slices[study]

    def _fail(self, name: str, failure: Failure) -> None:
        logger.error("%s failed. %s", name, failure.error)
        self._journal.fail(name, failure)
        self._left[name] = 0
        self._forget_shares(name, None)

    def _forget_shares(self, name: str, study: int | None) -> None:
        for item in [p for p in self._shares if p.subject == name and study in (None, p.study)]:
            del self._shares[item]

    def _advance(self, key: Hashable, done: float) -> None:
        item = cast(WorkItem, key)
        if self._left[item.subject]:
            self._shares[item] = done
            self._show_progress()

    def _show_progress(self) -> None:
        under_way = sum(done / item.parts for item, done in self._shares.items())
        self._show(self._total - sum(self._left.values()) + under_way, self._total)
