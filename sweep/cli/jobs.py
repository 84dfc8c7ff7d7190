"""The commands that run a sweep as a job on a Ray cluster."""

import time
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from sweep.cli.options import ConfigPath, Overrides
from sweep.cli.terminal import complain, print_table, say
from sweep.runtime.errors import SweepError

if TYPE_CHECKING:
    from sweep.driver.ray.jobs import Job, Jobs

_LOCAL_SERVER = "http://127.0.0.1:8265"
_LAST_LINES = 5

Server = Annotated[str, Option(envvar="RAY_API_SERVER_ADDRESS", help="Ray's job server.")]
JobId = Annotated[str | None, Argument(metavar="[JOB]", help="As `sweep submit` printed it.")]


def submit(
    config: ConfigPath,
    overrides: Overrides = None,
    address: Server = _LOCAL_SERVER,
    out: Annotated[
        str | None, Option(help="The output folder on the head node; sweeps/NAME by default.")
    ] = None,
    workers: Annotated[
        int | None, Option(help="The most studies at once. By default, all that the nodes hold.")
    ] = None,
    wait: Annotated[bool, Option("--wait", help="Print its log, and exit as it does.")] = False,
) -> None:
    """Run or resume a sweep as a Ray job, and print its id. data.root is a path on the head."""
    from sweep.driver.ray.jobs import Jobs, job_keys

    keys = job_keys(config, overrides or ())
    jobs = Jobs(address)
    job_id = jobs.submit(keys, out, workers)
    say(job_id)
    if wait:
        _follow(jobs, jobs.find(job_id))
    steps = [f"sweep {v} {job_id} --address {jobs.address}" for v in ("status", "logs", "stop")]
    complain("\n  ".join(["Submitted. It goes on without this machine. Next:", *steps]))


def status(job: JobId = None, address: Server = _LOCAL_SERVER) -> None:
    """List the cluster's sweeps, or show where one stands."""
    from sweep.driver.ray.jobs import Jobs

    jobs = Jobs(address)
    listed = [jobs.find(job)] if job else jobs.all()
    rows = [
        (found.id, found.name, time.strftime("%F %R", time.localtime(found.started)), found.state)
        for found in listed
    ]
    print_table(["Job", "Sweep", "Submitted", "State"], rows)
    if job:
        say("\n".join(["", *jobs.log(listed[0])[-_LAST_LINES:], listed[0].fault or ""]).rstrip())


def logs(
    job: JobId = None,
    address: Server = _LOCAL_SERVER,
    follow: Annotated[bool, Option("--follow", "-f", help="Go on until the job ends.")] = False,
) -> None:
    """Print what a submitted sweep has printed; by default, the latest."""
    from sweep.driver.ray.jobs import Jobs

    jobs = Jobs(address)
    found = jobs.find(job)
    if follow:
        _follow(jobs, found)
    say("\n".join(jobs.log(found)))


def stop(job: JobId = None, address: Server = _LOCAL_SERVER) -> None:
    """Stop a submitted sweep; by default, the only one that is running."""
    from sweep.driver.ray.jobs import Jobs

    jobs = Jobs(address)
    chosen = [jobs.find(job)] if job else [j for j in jobs.all() if j.exit_status is None]
    if len(chosen) != 1:
        names = ", ".join(found.id for found in chosen)
        raise SweepError(f"Name the job to stop: {names}." if names else "No sweep is running.")
    if chosen[0].exit_status is not None:
        say(f"{chosen[0].id} has ended already: {chosen[0].state}.")
        return
    after = jobs.stop(chosen[0])
    if after.exit_status is None:
        raise SweepError(f"{after.id} was told to stop, and still runs. See `sweep status`.")
    say(f"{after.id}: {after.state}. Finished studies are kept: submit it again to resume.")


def _follow(jobs: "Jobs", job: "Job") -> None:
    """Print a job's log until it ends, and then exit with the job's status."""
    try:
        for line in jobs.follow(job):
            say(line)
        job = jobs.find(job.id)
    except SweepError as error:
        raise SweepError(
            f"{error} The job itself goes on. To follow it again: "
            f"sweep logs {job.id} --follow --address {jobs.address}"
        ) from None
    except KeyboardInterrupt:
        complain(f"The job goes on. To end it: sweep stop {job.id} --address {jobs.address}")
        raise typer.Exit(130) from None
    if job.fault:
        complain(f"Error: {job.fault}")
    raise typer.Exit(job.exit_status or 0)
