"""A sweep from start to end."""

import contextlib
import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from sweep.config.loading import load_config
from sweep.config.schema import Config
from sweep.data.discovery.subjects import Subject, find_subjects
from sweep.data.in_memory import checked_runs, data_defaults, subjects_of
from sweep.driver.changes import refuse_changes
from sweep.driver.mlflow_logger import MlflowLogger
from sweep.driver.pooling import Pooling
from sweep.driver.preparation import SubjectLoader, continues
from sweep.driver.ray.pool import open_pool
from sweep.driver.schedule import Schedule
from sweep.driver.tasks import Placement, Pool
from sweep.results.evaluation import SweepResults
from sweep.results.folder import Folder, existing_folder, locked
from sweep.results.journal import Failure
from sweep.results.store_location import checked_uri, sqlite_path
from sweep.runtime.errors import SweepError
from sweep.steps.classifiers.scikit_learn import try_out

logger = logging.getLogger("sweep")

ShowStage = Callable[[str, float, int], object]
"""Takes what is going on, how much of it is done, and its total."""


@dataclass(frozen=True)
class Finished:
    folder: Folder
    review: SweepResults
    summary: dict[str, Any]


def run_sweep(
    config: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    subjects: Mapping[str, Any] | None = None,
    overrides: Sequence[str] = (),
    workers: int | None = None,
    address: str | None = None,
    in_process: bool = False,
) -> dict[str, Any]:
    """Run a sweep, or resume the one in ``out``, and return what ``summary.json`` holds.

    Parameters
    ----------
    config : path or dict
        A YAML file, or its keys.
    out : path
        The output folder; ``sweeps/NAME`` by default.
    subjects : dict
        Each subject's unfiltered ``mne.Epochs`` in place of files, or a list with one for each
        run. By default every event is a class, and the window is all that follows the cue.
    overrides : list of str
        ``key=value`` texts, as on the command line.
    workers : int
        The most studies at once; by default, as many as there are cores.
    address : str
        A running Ray cluster to join, in place of a local one.
    in_process : bool
        Run the same studies without Ray.

    Notes
    -----
    A subject that fails is marked so in the summary. ``SweepError`` means that nothing could run,
    or that the sweep had to stop. Warnings go to the logger ``sweep``.
    """
    if subjects is None:
        loaded, given = load_config(config, overrides), None
    else:
        runs = checked_runs(subjects)
        loaded = load_config(config, overrides, data_defaults([*chain(*runs.values())]))
        given = subjects_of(runs, loaded.data)
    placement = Placement(workers, address, in_process)
    finished = run_pending(loaded, output_path(loaded, out), placement, subjects=given)
    for line in finished.review.warning_lines():
        logger.warning("%s", line)
    return finished.summary


def output_path(config: Config, out: str | os.PathLike[str] | None) -> Path:
    name = re.sub(r"[^\w.-]+", "-", config.name).strip(".-") or "sweep"
    return Path(Path("sweeps", name) if out is None else out).expanduser().absolute()


def run_pending(
    config: Config,
    path: Path,
    placement: Placement,
    show: ShowStage = lambda *_: None,
    subjects: list[Subject] | None = None,
) -> Finished:
    if uri := config.tracking.uri or os.environ.get("MLFLOW_TRACKING_URI"):
        tracking = config.tracking.model_copy(update={"uri": checked_uri(uri)})
        config = config.model_copy(update={"tracking": tracking})
        if (store := sqlite_path(tracking.uri or "")) and not store.exists():
            logger.warning("There is no MLflow store at %s, so a new one is made there.", store)
    subjects = subjects or find_subjects(config.data)
    for line in try_out(config.search.own_classifiers()):
        logger.warning("%s", line)
    with locked(path), contextlib.ExitStack() as stack:
        if earlier := existing_folder(path):
            config = config.under(earlier.config.defaults)
        services, reader = _Services(stack, config, placement), SubjectLoader(config)
        folder = _admit(config, reader, subjects, path, earlier, services, show)
        recorder = services.recorder(folder)
        try:
            _search(config, reader, subjects, folder, services, show)
        except BaseException:
            services.stop_pool()
            with contextlib.suppress(SweepError):
                folder.write_summary(folder.evaluate())
            raise
        services.stop_pool()
        review = folder.evaluate()
        summary = folder.write_summary(review)
        for line in review.note_lines():
            logger.warning("%s", line)
        recorder.finish(lambda *counts: show("Recording in MLflow", *counts))
    return Finished(folder, review, summary)


class _Services:
    """Ray and MLflow's recorder. They start at the first sign of work for them, in the background,
    while the driver reads on."""

    def __init__(self, stack: contextlib.ExitStack, config: Config, placement: Placement) -> None:
        self._stack, self._config, self.placement = stack, config, placement
        self._pool_stack = contextlib.ExitStack()
        self._pool: Pool | None = None
        self._recorder: MlflowLogger | None = None

    def recorder(self, folder: Folder) -> MlflowLogger:
        if self._recorder is None:
            self._recorder = MlflowLogger(folder, self._config.tracking.uri)
            self._stack.enter_context(self._recorder)
        return self._recorder

    def pool(self, folder: Folder) -> Pool:
        if self._pool is None:
            if upgrades := folder.upgrades():
                logger.warning(
                    "This sweep began with %s, so its results may differ from an unbroken run's.",
                    ", ".join(upgrades),
                )
            self.recorder(folder).start()
            opening = open_pool(self.placement, self._config.resources, folder.path / "logs")
            self._pool = self._stack.enter_context(self._pool_stack).enter_context(opening)
        return self._pool

    def stop_pool(self) -> None:
        self._pool_stack.close()


def _search(
    config: Config,
    reader: SubjectLoader,
    subjects: list[Subject],
    folder: Folder,
    services: _Services,
    show: ShowStage,
) -> None:
    """Each subject's own studies, and then the pooling."""

    def advance(stage: str, done: float, total: int) -> None:
        services.recorder(folder).warn_of_trouble()
        show(stage, done, total)

    journal = folder.journal
    if pending := [each for each in subjects if journal[each.name].status == "pending"]:
        folder.write_summary(folder.evaluate())
        show("Starting" if services.placement.in_process else "Starting Ray", 0, 0)
        schedule = Schedule(reader, pending, journal, partial(advance, "Searching"))
        schedule.run(services.pool(folder))
    if (pooling := Pooling(config, reader, subjects, journal)).is_due:
        pooling.run(partial(services.pool, folder), partial(advance, "Pooling"))


def _admit(
    config: Config,
    reader: SubjectLoader,
    subjects: list[Subject],
    path: Path,
    earlier: Folder | None,
    services: _Services,
    show: ShowStage,
) -> Folder:
    """Read and plan every unfinished subject, so that each fault is named before any study starts.

    A new folder is written only once some subject can run: until then, any config may have it.
    """
    names, folder = [subject.name for subject in subjects], None
    if earlier:
        refuse_changes(earlier, config, subjects)
        folder = Folder.write(path, config, names, earlier)
        folder.discard_drafts()
    errors: dict[str, str] = {}
    for count, subject in enumerate(subjects):
        show("Reading recordings", count, len(subjects))
        if folder and folder.journal[subject.name].status == "ok":
            continue
        try:
            prepared = reader.first(subject)
        except SweepError as error:
            errors[subject.name] = str(error)
            continue
        folder = folder or Folder.write(path, config, names, None)
        entry = folder.journal[subject.name]
        if not continues(folder.journal, prepared):
            if entry.studies:
                logger.warning(
                    "%s starts again, because this release reads or splits its trials otherwise "
                    "than the one that began it.",
                    subject.name,
                )
            folder.journal.admit(subject.name, prepared.admission)
        elif entry.failure and not entry.failure.is_final:
            folder.journal.retry(subject.name)
        if folder.journal[subject.name].status == "pending":
            services.pool(folder)
        del prepared  # so that two large subjects are never held at once
    if folder is None or len(errors) == len(subjects):
        raise SweepError("\n".join(dict.fromkeys(errors.values())))
    for name, error_text in errors.items():
        logger.error("%s cannot run. %s", name, error_text)
        folder.journal.fail(name, Failure(error=error_text))
    return folder
