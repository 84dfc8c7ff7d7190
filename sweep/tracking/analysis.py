"""The run that holds the curves of ``sweep analyze``."""

from collections.abc import Sequence
from pathlib import Path

from sweep.analysis.curves import CurvePoint
from sweep.config.schema import Config
from sweep.results.store_location import local_uri
from sweep.runtime.errors import SweepError
from sweep.tracking.client import talking_to
from sweep.tracking.contents import Contents
from sweep.tracking.record import SweepRecord


def log_analysis(
    folder: Path,
    uri: str | None,
    config: Config,
    sweep_id: str,
    key: str,
    means: Sequence[CurvePoint],
    files: dict[str, bytes | str],
) -> None:
    """Each line is a metric, stepped by its x. An earlier analysis of this key is replaced."""
    metrics = [
        (
            "/".join(filter(None, (point.curve.name, point.panel, point.series))),
            point.value,
            point.x,
        )
        for point in means
    ]
    with talking_to(uri or local_uri(folder)):
        record = SweepRecord(folder, uri, config, sweep_id)
        if earlier := record.find(key):
            record.client.delete_run(earlier.info.run_id)
        run = record.child(key, "analysis", {"kind": "analysis"})
        record.complete(run, Contents(metrics=metrics, files=files))
        if record.parent.info.status == "RUNNING":  # the sweep's own record has yet to catch up
            record.client.set_terminated(record.parent.info.run_id, "KILLED")
        if record.shortfall:
            raise SweepError(
                f"MLflow took the curves, but not their files: {record.shortfall.text}"
            )
