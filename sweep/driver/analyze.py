"""``sweep analyze``: runs experiments, such as accuracy against cardinality, on each outer fold of
a finished sweep, and writes their curves."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import cast

from sweep.analysis.curves import CurvePoint, pooled
from sweep.analysis.experiments import EXPERIMENTS, across_subjects, run_experiments
from sweep.analysis.held_out_fold import Material, contenders, picks_of
from sweep.analysis.replay import with_bits
from sweep.data.discovery.subjects import Subject, find_subjects
from sweep.data.epoching.loading import load_rest
from sweep.data.epoching.whole_runs import load_whole_runs
from sweep.driver.preparation import SubjectLoader
from sweep.driver.ray.pool import open_pool
from sweep.driver.running import ShowStage
from sweep.driver.tasks import Placement, Task
from sweep.report.figures.curves import curve_figure, curve_table
from sweep.results.folder import Folder, locked
from sweep.results.store_location import store_uri
from sweep.runtime.errors import SweepError
from sweep.runtime.storage import write_whole

logger = logging.getLogger("sweep")


@dataclass
class Analysis:
    """What ``sweep analyze`` wrote, with a sentence for each omission and each failure."""

    left_out: list[str]
    failures: list[str]
    curves: list[tuple[str, int, Path]] = field(default_factory=list)
    """Each curve's name, the number of subjects in it, and the path of its figure."""


def analyze_folder(
    path: Path,
    placement: Placement,
    subjects: Sequence[str],
    only: Sequence[str],
    root: Path | None,
    show: ShowStage,
) -> Analysis:
    """Run the experiments on the sweep at ``path``, and write their curves to its ``analysis/``.

    ``subjects`` and ``only`` name the subjects and the experiments; empty means all. ``root`` is
    the recordings' folder, if they have moved.
    """
    folder = Folder.open(path)
    if named := folder.config.search.own_classifiers():
        raise SweepError(
            f"{folder.path}: the experiments would have to import {named[0].path}, and no code "
            "that an output folder names is ever run. Sweep with the built-in classifiers for them."
        )
    if unknown := [name for name in only if name not in EXPERIMENTS]:
        raise SweepError(f"--only: there is no {unknown[0]}. Choose from {', '.join(EXPERIMENTS)}.")
    names = [folder.known_subject(name) for name in dict.fromkeys(subjects)] or folder.subjects
    work = _Work(folder, names, list(dict.fromkeys(only)) or list(EXPERIMENTS), root)
    with locked(folder.path):
        points = work.run(placement, show)
        analysis = Analysis(work.left_out(), work.failures)
        if not points:
            lines = ["Nothing could be analysed.", *analysis.left_out, *analysis.failures]
            raise SweepError("\n".join(lines))
        means = across_subjects(list(points.values()))
        simulated = folder.config.data.simulate is not None
        out = folder.path / "analysis"
        left_out = "".join(f"{line}\n" for line in analysis.left_out)
        files: dict[str, bytes | str] = {"left_out.txt": left_out}
        for curve in dict.fromkeys(point.curve for point in means):
            on_curve = [point for point in means if point.curve == curve]
            files[f"{curve.name}.png"] = curve_figure(curve, on_curve, simulated)
            files[f"{curve.name}.csv"] = curve_table(curve, on_curve, points)
            n_subjects = round(max(point.weight for point in on_curve))
            analysis.curves.append((curve.name, n_subjects, out / f"{curve.name}.png"))
        for name, content in files.items():
            write_whole(out / name, content.encode() if isinstance(content, str) else content)
        show("Recording in MLflow", 0, 0)
        _record(folder, repr((sorted(subjects), sorted(only))), means, files)
    return analysis


class _Work:
    """The experiments of one ``sweep analyze``, as a task for each outer fold of each subject."""

    def __init__(
        self, folder: Folder, names: list[str], wanted: list[str], root: Path | None
    ) -> None:
        self._folder, self._wanted = folder, wanted
        self._config = folder.config.with_root(root.resolve()) if root else folder.config
        self._names = [name for name in names if folder.journal[name].status == "ok"]
        self._left_out: dict[str, list[str]] = defaultdict(list)
        for name in (name for name in names if name not in self._names):
            self._left_out["Every experiment is left out: the subject has no results"].append(name)
        self.failures: list[str] = []
        if not self._names or folder.config.validation.outer == "none":
            cause = "validation.outer is none" if self._names else "no subject has finished"
            raise SweepError(f"{folder.path}: there are no held-out trials to analyse: {cause}.")
        try:
            self._subjects = {subject.name: subject for subject in find_subjects(self._config.data)}
        except SweepError as error:
            raise SweepError(f"{error} If the recordings have moved, give --root.") from error

    def run(self, placement: Placement, show: ShowStage) -> dict[str, list[CurvePoint]]:
        """Run the experiments, and return each subject's curve points, pooled over folds, by the
        subject's name. A subject with a failed fold is left out."""
        rounds = 1 + self._config.validation.permutations
        total = sum((self._folder.journal[name].n_studies - 1) // rounds for name in self._names)
        folds: dict[str, dict[int, list[CurvePoint]]] = {name: {} for name in self._names}
        shares: dict[object, float] = {}

        def advance(key: object, share: float) -> None:
            shares[key] = share
            show("Analysing", sum(shares.values()), total)

        tasks = self._tasks()
        show("Starting", 0, 0)
        with open_pool(placement, self._config.resources, self._folder.path / "logs") as pool:
            for outcome in pool.run(lambda: next(tasks, None), advance):
                name, index = cast(tuple[str, int], outcome.key)
                advance(outcome.key, 1.0)
                if name in folds and outcome.error is None:
                    folds[name][index] = outcome.value
                elif folds.pop(name, None) is not None:
                    self.failures.append(f"{name} could not be analysed. {outcome.error}")
        return {
            name: with_bits(pooled(point for index in sorted(found) for point in found[index]))
            for name, found in folds.items()
            if found
        }

    def left_out(self) -> list[str]:
        return [f"{why} ({', '.join(names)})." for why, names in self._left_out.items()]

    def _tasks(self) -> Iterator[Task]:
        journal, is_first = self._folder.journal, True
        for name in self._names:
            subject = self._subjects.get(name, Subject(name))
            try:
                prepared = SubjectLoader(self._config).again(subject, journal.admission(name))
            except SweepError as error:
                self.failures.append(f"{name} could not be analysed. {error}")
                continue
            trials, studies = prepared.trials, prepared.plan.studies
            material = Material(trials, None)
            try:
                material = Material(trials, load_rest(self._config.data, subject, trials))
            except SweepError as error:
                logger.warning("%s Baseline periods stand in for it.", error)
            if "replay" in self._wanted:
                runs = load_whole_runs(self._config.data, subject, trials)
                material = replace(material, runs=runs)
            allowed, whole = [], journal.result(name)
            for experiment in self._wanted:
                if obstacle := EXPERIMENTS[experiment].obstacle(material, studies[0]):
                    self._left_out[f"{experiment} is left out: {obstacle}"].append(name)
                else:
                    allowed.append(experiment)
            for study, result in zip(studies, whole.outer, strict=False):
                chosen = [kind for kind in allowed if is_first or not EXPERIMENTS[kind].once]
                arguments = study, contenders(study, result.groups), chosen, picks_of(study, whole)
                is_first = False
                if chosen:
                    load = partial(lambda given: given, material)
                    yield Task((name, study.index), name, load, run_experiments, arguments)


def _record(
    folder: Folder, selection: str, means: Sequence[CurvePoint], files: dict[str, bytes | str]
) -> None:
    """Log the curves' ``means`` over subjects and their ``files`` in MLflow, replacing any earlier
    analysis of the same ``selection`` (subjects and experiments, as text). A failure only warns."""
    from sweep.tracking.analysis import log_analysis

    key = "analysis-" + hashlib.sha256(selection.encode()).hexdigest()[:16]
    try:
        recorded_at = folder.config.tracking.uri
        uri = recorded_at and store_uri(None, folder.path, recorded_at)
        log_analysis(folder.path, uri, folder.config, folder.manifest.id, key, means, files)
    except SweepError as error:
        logger.warning("The curves are not recorded. %s They are in the output folder.", error)
