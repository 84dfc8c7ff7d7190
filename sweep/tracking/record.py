"""Writing a sweep's MLflow runs: a parent, and a child for each subject. Writes can be retried."""

import hashlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweep.config.schema import Config
from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.results.store_location import LOCAL_ARTIFACTS, local_uri, sqlite_path
from sweep.runtime.core import DecoderCore
from sweep.runtime.errors import SweepError
from sweep.search.pooling.results import CohortResult, Round
from sweep.search.results import SubjectResult
from sweep.tracking import contents as gather
from sweep.tracking.client import Run, connect, ensure_local_store, entities, mlflow, text
from sweep.tracking.contents import Contents, Fingerprints
from sweep.tracking.faults import TrackingFault, explain
from sweep.tracking.models import POOLING_TAG, log_decoders
from sweep.tracking.ui import saved_view

SWEEP_TAG, KEY_TAG = "sweep.id", "sweep.key"
_PARENT, _SHORTFALL_TAG = "sweep", "sweep.incomplete"
_LONGEST_VALUE = 6000

Decoders = Mapping[str, DecoderCore]


def subject_key(name: str) -> str:
    """Hash a subject's name, so that it is safe in an MLflow query whatever it holds."""
    return hashlib.sha256(name.encode()).hexdigest()[:32]


def experiment_name(config: Config) -> str:
    return config.tracking.experiment or config.name


def finished_run(
    client: mlflow.MlflowClient, config: Config, sweep_id: str, subject: str | None
) -> Run:
    """Find a subject's finished MLflow run; or, with no subject, the sweep's parent run, which
    holds the cohort's decoders."""
    if experiment := client.get_experiment_by_name(experiment_name(config)):
        tags = {SWEEP_TAG: sweep_id, KEY_TAG: _PARENT if subject is None else subject_key(subject)}
        if runs := _tagged_runs(client, experiment.experiment_id, tags, "FINISHED"):
            return runs[0]
    raise SweepError(
        f"{subject or 'The cohort'} is not recorded in this store. Run the sweep again to catch "
        "up; if the record has been lost, first delete .recorded in the output folder."
    )


def _tagged_runs(
    client: mlflow.MlflowClient, experiment: str, tags: Mapping[str, str], status: str | None = None
) -> list[Run]:
    """Find the runs that have these tags, oldest first. The tags' values go into a query, so they
    must be our own digests and words, and never a user's text."""
    query = " and ".join(f"tags.`{key}` = '{value}'" for key, value in tags.items())
    query += f" and attributes.status = '{status}'" if status else ""
    return list(client.search_runs([experiment], query, order_by=["attributes.start_time ASC"]))


def _incompleteness(run: Run) -> tuple[bool, ...]:
    """Return a sorting key that puts the most complete of several duplicate runs first."""
    return run.info.status != "FINISHED", not run.data.params, run.info.status == "RUNNING"


class SweepRecord:
    """Writes one sweep into MLflow. It finds the runs of an earlier attempt, or creates them."""

    def __init__(self, folder: Path, uri: str | None, config: Config, sweep_id: str) -> None:
        if uri is None:
            ensure_local_store(folder)
        self.client = connect(uri or local_uri(folder))
        self._config, self._id = config, sweep_id
        self._open: set[str] = set()
        self._uri = uri
        self.shortfall: TrackingFault | None = None
        """The error, if any, that kept files or models out of MLflow and that no retry mends."""
        self.experiment = self._experiment(folder, uri)
        self.parent = self._run(_PARENT, config.name, {"kind": "sweep"})

    def begin(self, keys: Mapping[str, Any], versions: Mapping[str, str]) -> None:
        """Open the sweep's parent run, and log the config and the libraries' versions in it."""
        self._reopen(self.parent)
        if _SHORTFALL_TAG in self.parent.data.tags:
            self.client.delete_tag(self.parent.info.run_id, _SHORTFALL_TAG)
        view = saved_view(self._config.name, self._id, self.parent.info.run_id)
        self.client.set_experiment_tag(self.experiment, *view)
        params = gather.config_params(self._config.model_dump(mode="json", by_alias=True))
        params |= {f"version.{name}": version for name, version in versions.items()}
        tags = {"simulated": self._config.data.simulate is not None}
        files: dict[str, bytes | str] = {"config.json": gather.json_text(keys)}
        self._log(self.parent, Contents(params, tags=tags, files=files))

    def state_of(self, subject: str) -> tuple[bool, str | None]:
        """Return whether a subject's MLflow run is complete, and the key of its pooling, if any."""
        run = self.find(subject_key(subject))
        if run is None or _SHORTFALL_TAG in run.data.tags:
            return False, None
        return run.info.status == "FINISHED", run.data.tags.get(POOLING_TAG)

    def log_subject(
        self, result: SubjectResult, evaluation: SubjectEvaluation, decoders: Decoders
    ) -> None:
        """Write a subject's MLflow run, marking it finished last, so a partial write is redone."""
        tags = {"kind": "subject", "subject": result.name}
        run = self.child(subject_key(result.name), result.name, tags)
        if result.status != "ok":
            failure = Contents(tags={"error": result.error, "verdict": "failed"})
            self.complete(run, failure, "FAILED")
            return
        for stale in {"error", "verdict", _SHORTFALL_TAG} & run.data.tags.keys():
            self.client.delete_tag(run.info.run_id, stale)
        contents = gather.subject_contents(result, evaluation, self._config.tracking.figures)
        self.complete(run, replace(contents, decoders=decoders))

    def log_pooled(
        self,
        result: SubjectResult,
        evaluation: SubjectEvaluation,
        decoders: Decoders,
        pooling: str,
        step: int,
    ) -> None:
        """Add the pooled picks to a subject's finished MLflow run. ``pooling`` identifies the
        pooling, and is written last so that a partial write is redone. ``step`` is the metrics'
        step."""
        run = self.find(subject_key(result.name))
        assert run is not None
        self._log(run, replace(gather.pooled_contents(result, evaluation, step), decoders=decoders))
        self.client.set_tag(run.info.run_id, POOLING_TAG, pooling)

    def log_cohort(
        self, round_: Round | None, studies: Sequence[CohortResult], decoders: Decoders, step: int
    ) -> None:
        assert round_ is not None
        self._log(self.parent, gather.cohort_contents(round_, studies, decoders, step))

    def conclude(self, results: SweepResults, fingerprints: Fingerprints) -> None:
        """Log the summary of all subjects in the parent run, and mark that run finished."""
        contents = gather.sweep_contents(results, fingerprints)
        # A slow server may make a run after the search for it has found none: delete such twins.
        for run in _tagged_runs(self.client, self.experiment, {SWEEP_TAG: self._id}, "RUNNING"):
            self.find(run.data.tags[KEY_TAG])
        self.complete(self.parent, contents)

    def abandon(self) -> None:
        """Mark every run that is still open as killed."""
        for run_id in list(self._open):
            self.client.set_terminated(run_id, "KILLED")

    def child(self, key: str, name: str, tags: Mapping[str, str]) -> Run:
        """Find or create a child of the sweep's MLflow run, and mark it as running. ``key``
        identifies the child within the sweep, and ``name`` is what MLflow shows."""
        run = self._run(key, name, {"mlflow.parentRunId": self.parent.info.run_id, **tags})
        self._reopen(run)
        return run

    def complete(self, run: Run, contents: Contents, status: str = "FINISHED") -> None:
        self._log(run, contents)
        self.client.set_terminated(run.info.run_id, status)
        self._open.discard(run.info.run_id)

    def find(self, key: str) -> Run | None:
        """Return this sweep's MLflow run that is tagged with ``key``, or None. Delete any
        duplicates, which a request that timed out can leave."""
        runs = _tagged_runs(self.client, self.experiment, {SWEEP_TAG: self._id, KEY_TAG: key})
        runs.sort(key=_incompleteness)
        for twin in runs[1:]:
            self.client.set_terminated(twin.info.run_id, "KILLED")
            self.client.delete_run(twin.info.run_id)
        return runs[0] if runs else None

    def _run(self, key: str, name: str, tags: Mapping[str, str]) -> Run:
        tags = {SWEEP_TAG: self._id, KEY_TAG: key, "mlflow.source.name": "sweep", **tags}
        return self.find(key) or self.client.create_run(self.experiment, tags=tags, run_name=name)

    def _reopen(self, run: Run) -> None:
        self._open.add(run.info.run_id)
        if run.info.status != "RUNNING":
            self.client.update_run(run.info.run_id, "RUNNING")

    def _log(self, run: Run, contents: Contents) -> None:
        """Write the contents: first the values, which need nothing but the server, then the files.

        A metric takes the run's start as its time, so logging it again changes nothing.
        """
        start = run.info.start_time
        new = {key: value for key, value in contents.params.items() if key not in run.data.params}
        self.client.log_batch(
            run.info.run_id,
            [entities.Metric(key, float(v), start, step) for key, v, step in contents.metrics],
            [entities.Param(key, text(value)[:_LONGEST_VALUE]) for key, value in new.items()],
            [entities.RunTag(key, text(v)[:_LONGEST_VALUE]) for key, v in contents.tags.items()],
        )
        if contents.files:
            with self._unless_impossible(run), tempfile.TemporaryDirectory() as folder:
                for name, content in contents.files.items():
                    path = Path(folder, name)
                    path.parent.mkdir(exist_ok=True)
                    path.write_bytes(content.encode() if isinstance(content, str) else content)
                self.client.log_artifacts(run.info.run_id, folder)
        if contents.decoders:
            with self._unless_impossible(run):
                log_decoders(self.client, run, contents.decoders)

    @contextmanager
    def _unless_impossible(self, run: Run) -> Iterator[None]:
        """Catch an MLflow error that no retry would mend, and tag ``run`` with it. Raise others."""
        try:
            yield
        except Exception as error:
            if not (fault := explain(error, self._uri)).is_lasting:
                raise
            self.shortfall = fault
            self._log(run, Contents(tags={_SHORTFALL_TAG: fault.text}))

    def _experiment(self, folder: Path, uri: str | None) -> str:
        name = experiment_name(self._config)
        if experiment := self.client.get_experiment_by_name(name):
            if experiment.lifecycle_stage != "active":
                self.client.restore_experiment(experiment.experiment_id)
            return str(experiment.experiment_id)
        if uri and (store := sqlite_path(uri)):
            folder = store.parent
        is_served = uri is not None and uri.startswith(("http", "databricks"))
        return self.client.create_experiment(
            name,
            artifact_location=None if is_served else (folder / LOCAL_ARTIFACTS).as_uri(),
            tags={"mlflow.experimentKind": "custom_model_development"},  # opens on the runs table
        )
