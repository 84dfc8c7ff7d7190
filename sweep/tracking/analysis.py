"""Recording the curves of ``sweep analyze`` in an MLflow run."""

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
    """Log the curves of ``sweep analyze`` as a child of the sweep's MLflow run, replacing an
    earlier child with the same ``key``. Each line of a figure is a metric, whose step is its x
    value."""
    contents = Contents(files=files)
    for point in means:
        line = "/".join(filter(None, (point.curve.name, point.panel, point.series)))
        contents.add_metrics({line: point.value}, point.x)
    with talking_to(uri or local_uri(folder)):
        record = SweepRecord(folder, uri, config, sweep_id)
        if earlier := record.find(key):
            record.client.delete_run(earlier.info.run_id)
        run = record.child(key, "analysis", {"kind": "analysis"})
        record.complete(run, contents)
        if record.parent.info.status == "RUNNING":  # the sweep's own record has yet to catch up
            record.client.set_terminated(record.parent.info.run_id, "KILLED")
        if record.shortfall:
            raise SweepError(
                f"MLflow took the curves, but not their files: {record.shortfall.text}"
            )
