"""A sweep's runs: a parent, and a child for each subject. Any step may be repeated."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sweep.config.schema import Config
from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.results.store_location import LOCAL_ARTIFACTS, local_uri, sqlite_path
from sweep.runtime.core import DecoderCore
from sweep.runtime.errors import SweepError
from sweep.search.pooling.results import CohortResult, Round
from sweep.search.results import SubjectResult
from sweep.tracking.client import (
    Run,
    connect,
    ensure_local_store,
    log_files,
    log_values,
    mlflow,
    tagged_runs,
)
from sweep.tracking.contents import (
    Contents,
    cohort_contents,
    config_params,
    pooled_contents,
    subject_contents,
    sweep_contents,
)
from sweep.tracking.faults import TrackingFault, explain
from sweep.tracking.models import POOLING_TAG, log_decoders
from sweep.tracking.ui import saved_view

SWEEP_TAG, KEY_TAG = "sweep.id", "sweep.key"
_PARENT, _SHORTFALL_TAG = "sweep", "sweep.incomplete"


def subject_key(name: str) -> str:
    """Stands for a subject in queries, whatever its name holds."""
    return hashlib.sha256(name.encode()).hexdigest()[:32]


def experiment_name(config: Config) -> str:
    return config.tracking.experiment or config.name


def finished_run(
    client: mlflow.MlflowClient, config: Config, sweep_id: str, subject: str | None
) -> Run:
    """A subject's, or else the sweep's own, which holds the cohort's decoders."""
    if experiment := client.get_experiment_by_name(experiment_name(config)):
        tags = {SWEEP_TAG: sweep_id, KEY_TAG: _PARENT if subject is None else subject_key(subject)}
        for run in tagged_runs(client, experiment.experiment_id, tags):
            if run.info.status == "FINISHED":
                return run
    raise SweepError(
        f"{subject or 'The cohort'} is not recorded in this store. Run the sweep again to catch "
        "up; if the record has been lost, first delete .recorded in the output folder."
    )


def _incompleteness(run: Run) -> tuple[bool, ...]:
    return run.info.status != "FINISHED", not run.data.params, run.info.status == "RUNNING"


class SweepRecord:
    def __init__(self, folder: Path, uri: str | None, config: Config, sweep_id: str) -> None:
        if uri is None:
            ensure_local_store(folder)
        self.client = connect(uri or local_uri(folder))
        self._config, self._id = config, sweep_id
        self._open: set[str] = set()
        self._uri = uri
        self.shortfall: TrackingFault | None = None
        """What has kept files or models out of the record, and will go on doing so."""
        self.experiment = self._experiment(folder, uri)
        self.parent = self._run(_PARENT, config.name, {"kind": "sweep"})

    def begin(self, keys: Mapping[str, Any], versions: Mapping[str, str]) -> None:
        self._reopen(self.parent)
        if _SHORTFALL_TAG in self.parent.data.tags:
            self.client.delete_tag(self.parent.info.run_id, _SHORTFALL_TAG)
        view = saved_view(self._config.name, self._id, self.parent.info.run_id)
        self.client.set_experiment_tag(self.experiment, *view)
        whole = self._config.model_dump(mode="json", by_alias=True)
        params = config_params(whole) | {f"version.{name}": v for name, v in versions.items()}
        tags = {"simulated": self._config.data.simulate is not None}
        files: dict[str, bytes | str] = {
            "config.json": json.dumps(keys, indent=1, ensure_ascii=False)
        }
        self._log(self.parent, Contents(params, tags=tags, files=files))

    def state_of(self, subject: str) -> tuple[bool, str | None]:
        """Whether its run is finished, and which round of pooling that holds."""
        if (run := self.find(subject_key(subject))) is None:
            return False, None
        if _SHORTFALL_TAG in run.data.tags:
            return False, None
        return run.info.status == "FINISHED", run.data.tags.get(POOLING_TAG)

    def log_subject(
        self, result: SubjectResult, review: SubjectEvaluation, decoders: Mapping[str, DecoderCore]
    ) -> None:
        """The run is marked finished last, so one that was cut short is written again."""
        run = self.child(
            subject_key(result.name), result.name, {"kind": "subject", "subject": result.name}
        )
        if result.status != "ok":
            self.complete(
                run, Contents(tags={"error": result.error, "verdict": "failed"}), "FAILED"
            )
            return
        for stale in {"error", "verdict", _SHORTFALL_TAG} & run.data.tags.keys():
            self.client.delete_tag(run.info.run_id, stale)
        contents = subject_contents(result, review, self._config.tracking.figures)
        self.complete(run, contents, decoders=decoders)

    def log_pooled(
        self,
        result: SubjectResult,
        review: SubjectEvaluation,
        decoders: Mapping[str, DecoderCore],
        pooling: str,
        step: int,
    ) -> None:
        """Into the subject's finished run. The round's tag comes last, for the same reason."""
        run = self.find(subject_key(result.name))
        assert run is not None
        self._log(run, pooled_contents(result, review, step), decoders)
        log_values(self.client, run, tags={POOLING_TAG: pooling})

    def log_cohort(
        self,
        round_: Round | None,
        studies: Sequence[CohortResult],
        decoders: Mapping[str, DecoderCore],
        step: int,
    ) -> None:
        assert round_ is not None
        self._log(self.parent, cohort_contents(round_, studies, decoders, step), decoders)

    def conclude(self, review: SweepResults, fingerprints: Mapping[str, Mapping[str, str]]) -> None:
        contents = sweep_contents(review, fingerprints)
        digest = hashlib.sha256(json.dumps(fingerprints, sort_keys=True).encode()).hexdigest()
        contents.tags["data_fingerprint"] = digest
        self._delete_late_twins()
        self.complete(self.parent, contents)

    def abandon(self) -> None:
        for run_id in list(self._open):
            self.client.set_terminated(run_id, "KILLED")

    def child(self, key: str, name: str, tags: Mapping[str, str]) -> Run:
        """The run of this key under the parent, open for writing."""
        run = self._run(key, name, {"mlflow.parentRunId": self.parent.info.run_id, **tags})
        self._reopen(run)
        return run

    def complete(
        self,
        run: Run,
        contents: Contents,
        status: str = "FINISHED",
        decoders: Mapping[str, DecoderCore] | None = None,
    ) -> None:
        self._log(run, contents, decoders)
        self.client.set_terminated(run.info.run_id, status)
        self._open.discard(run.info.run_id)

    def find(self, key: str) -> Run | None:
        """A request that timed out may still have made its run; any such twin is deleted."""
        runs = tagged_runs(self.client, self.experiment, {SWEEP_TAG: self._id, KEY_TAG: key})
        runs.sort(key=_incompleteness)
        for twin in runs[1:]:
            self.client.set_terminated(twin.info.run_id, "KILLED")
            self.client.delete_run(twin.info.run_id)
        return runs[0] if runs else None

    def _delete_late_twins(self) -> None:
        """A slow server may make a run after the search for it has found none."""
        for run in tagged_runs(self.client, self.experiment, {SWEEP_TAG: self._id}, "RUNNING"):
            self.find(run.data.tags[KEY_TAG])

    def _run(self, key: str, name: str, tags: Mapping[str, str]) -> Run:
        own = {SWEEP_TAG: self._id, KEY_TAG: key, "mlflow.source.name": "sweep"}
        return self.find(key) or self.client.create_run(
            self.experiment, tags=own | dict(tags), run_name=name
        )

    def _reopen(self, run: Run) -> None:
        self._open.add(run.info.run_id)
        if run.info.status != "RUNNING":
            self.client.update_run(run.info.run_id, "RUNNING")

    def _log(
        self, run: Run, contents: Contents, decoders: Mapping[str, DecoderCore] | None = None
    ) -> None:
        """Metrics come first, since they need nothing but the server itself."""
        log_values(self.client, run, contents.params, contents.metrics, contents.tags)
        if contents.files:
            with self._unless_impossible(run):
                log_files(self.client, run, contents.files)
        if decoders:
            with self._unless_impossible(run):
                log_decoders(self.client, run, decoders)

    @contextmanager
    def _unless_impossible(self, run: Run) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not (fault := explain(error, self._uri)).is_lasting:
                raise
            self.shortfall = fault
            log_values(self.client, run, tags={_SHORTFALL_TAG: fault.text})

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
