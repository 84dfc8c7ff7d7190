"""Runs or resumes one sweep: ``run_sweep``, and the stages that it goes through."""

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
"""A progress callback, which takes a stage's name, the amount done, and the total amount."""


@dataclass(frozen=True)
class Finished:
    """A sweep that has ended: its folder, its evaluated results, and its ``summary.json``."""

    folder: Folder
    results: SweepResults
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
    """Run a sweep, or resume the one in ``out``, and return its summary.

    Parameters
    ----------
    config : path-like or dict
        A YAML config file, or the keys that it would hold.
    out : path-like, optional
        The output folder; ``sweeps/NAME`` by default.
    subjects : dict, optional
        Maps each subject's name to their unfiltered ``mne.Epochs``, or to a list with one for each
        run, in place of files. By default every event is a class, and the window is all that
        follows the cue.
    overrides : sequence of str, optional
        ``key=value`` texts that change the config, as on the command line.
    workers : int, optional
        The most studies to run at once; by default, as many as the cores and the memory allow.
    address : str, optional
        ``HOST:PORT`` or ``auto``: a running Ray cluster to join, in place of a local one.
    in_process : bool, default False
        Run the same studies one by one in this process, without Ray.

    Returns
    -------
    summary : dict
        What ``summary.json`` in the output folder holds. ``summary["subjects"][NAME]`` has that
        subject's ``status``, and the ``picks`` with their held-out accuracies and electrodes.

    Raises
    ------
    SweepError
        If nothing could run, or the sweep had to stop. A subject that fails raises nothing, and
        is marked as failed in the summary.

    Notes
    -----
    Warnings go to the logger ``sweep``.
    """
    if subjects is None:
        loaded, given = load_config(config, overrides), None
    else:
        runs = checked_runs(subjects)
        loaded = load_config(config, overrides, data_defaults([*chain(*runs.values())]))
        given = subjects_of(runs, loaded.data)
    placement = Placement(workers, address, in_process)
    finished = run_pending(loaded, output_path(loaded, out), placement, subjects=given)
    for line in finished.results.warning_lines():
        logger.warning("%s", line)
    return finished.summary


def output_path(config: Config, out: str | os.PathLike[str] | None) -> Path:
    """Return the absolute output folder: ``out``, or else ``sweeps/NAME``."""
    name = re.sub(r"[^\w.-]+", "-", config.name).strip(".-") or "sweep"
    return Path(Path("sweeps", name) if out is None else out).expanduser().absolute()


def run_pending(
    config: Config,
    path: Path,
    placement: Placement,
    show: ShowStage = lambda *_: None,
    subjects: list[Subject] | None = None,
) -> Finished:
    """Run whatever the output folder at ``path`` still lacks, and return the finished sweep.

    ``placement`` says where studies run. ``subjects`` holds trials in memory; without it the
    subjects are found from ``config.data``. An interrupted sweep keeps its finished studies.
    """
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
        driver = _Driver(config, subjects, placement, show, stack)
        folder = driver.admit(path, earlier)
        try:
            with driver.pool_lifetime:
                driver.search(folder)
        except BaseException:
            with contextlib.suppress(SweepError):
                folder.write_summary(folder.evaluate())
            raise
        results = folder.evaluate()
        summary = folder.write_summary(results)
        for line in results.note_lines():
            logger.warning("%s", line)
        driver.recorder(folder).finish(partial(show, "Recording in MLflow"))
    return Finished(folder, results, summary)


@dataclass
class _Driver:
    """Runs the stages of one sweep. Ray and the process that writes to MLflow start in the
    background once there is work for them, and end when ``stack`` closes."""

    config: Config
    subjects: list[Subject]
    placement: Placement
    show: ShowStage
    stack: contextlib.ExitStack

    def __post_init__(self) -> None:
        self.pool_lifetime = contextlib.ExitStack()
        self._loader = SubjectLoader(self.config)
        self._pool: Pool | None = None
        self._recorder: MlflowLogger | None = None

    def recorder(self, folder: Folder) -> MlflowLogger:
        if self._recorder is None:
            self._recorder = MlflowLogger(folder, self.config.tracking.uri)
            self.stack.enter_context(self._recorder)
        return self._recorder

    def pool(self, folder: Folder) -> Pool:
        if self._pool is None:
            if upgrades := folder.upgrades():
                logger.warning(
                    "This sweep began with %s, so its results may differ from an unbroken run's.",
                    ", ".join(upgrades),
                )
            self.recorder(folder).start()
            opening = open_pool(self.placement, self.config.resources, folder.path / "logs")
            self._pool = self.stack.enter_context(self.pool_lifetime).enter_context(opening)
        return self._pool

    def search(self, folder: Folder) -> None:
        """Run every unfinished study of each subject, and then the pooling."""

        def advance(stage: str, done: float, total: int) -> None:
            self.recorder(folder).relay_warnings()
            self.show(stage, done, total)

        journal = folder.journal
        pending = [
            subject for subject in self.subjects if journal[subject.name].status == "pending"
        ]
        if pending:
            folder.write_summary(folder.evaluate())
            self.show("Starting" if self.placement.in_process else "Starting Ray", 0, 0)
            schedule = Schedule(self._loader, pending, journal, partial(advance, "Searching"))
            schedule.run(self.pool(folder))
        pooling = Pooling(self.config, self._loader, self.subjects, journal)
        if pooling.is_due:
            pooling.run(partial(self.pool, folder), partial(advance, "Pooling"))

    def admit(self, path: Path, earlier: Folder | None) -> Folder:
        """Read and plan every unfinished subject before any study starts, so that faults show
        early.

        Return the output folder at ``path``; ``earlier`` is that folder if the sweep is resumed. A
        new one is written only once some subject can run, so a faulty config leaves the path free.
        """
        names = [subject.name for subject in self.subjects]
        folder = None
        if earlier:
            refuse_changes(earlier, self.config, self.subjects)
            folder = Folder.write(path, self.config, names, earlier)
            folder.discard_drafts()
        errors: dict[str, str] = {}
        for count, subject in enumerate(self.subjects):
            self.show("Reading recordings", count, len(names))
            if folder and folder.journal[subject.name].status == "ok":
                continue
            try:
                prepared = self._loader.first(subject)
            except SweepError as error:
                errors[subject.name] = str(error)
                continue
            folder = folder or Folder.write(path, self.config, names, None)
            entry = folder.journal[subject.name]
            if not continues(folder.journal, prepared):
                if entry.studies:
                    logger.warning(
                        "%s starts again, because this release reads or splits its trials "
                        "otherwise than the one that began it.",
                        subject.name,
                    )
                folder.journal.admit(subject.name, prepared.admission)
            elif entry.failure and not entry.failure.is_final:
                folder.journal.retry(subject.name)
            if folder.journal[subject.name].status == "pending":
                self.pool(folder)
            del prepared  # so that two large subjects are never held at once
        if folder is None or len(errors) == len(names):
            raise SweepError("\n".join(dict.fromkeys(errors.values())))
        for name, error_text in errors.items():
            logger.error("%s cannot run. %s", name, error_text)
            folder.journal.fail(name, Failure(error=error_text))
        return folder
