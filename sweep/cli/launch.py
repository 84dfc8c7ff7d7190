"""From a folder of recordings to a finished sweep."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from sweep.cli.options import Address, ConfigPath, InProcess, Overrides, Workers
from sweep.cli.results import print_results
from sweep.cli.terminal import complain, print_table, progress_bar, say, shown
from sweep.runtime.errors import SweepError
from sweep.runtime.wording import first_few
from sweep.search.picks import BEST, COMPACT

if TYPE_CHECKING:
    from sweep.driver.running import Finished


def init(
    folder: Annotated[Path, Argument(help="A folder of recordings.")],
    to: Annotated[Path, Option("--to", "--out", help="The config to write.")] = Path("sweep.yaml"),
    force: Annotated[bool, Option("--force", help="Replace a file that is there.")] = False,
) -> None:
    """Write a config from the recordings in a folder."""
    from sweep.data.discovery.survey import draft_config
    from sweep.runtime.storage import write_whole

    if to.exists() and not force:
        raise SweepError(f"{to}: it is there already. Choose another with --to, or add --force.")
    draft = draft_config(folder, to)
    write_whole(to, draft.text.encode())
    say(f"Wrote {shown(to)}.")
    for decision in draft.decisions:
        say(f"To decide: {decision}")
    say(f"Next: sweep check {shown(to)}, then sweep run {shown(to)}")


def fetch(
    config: ConfigPath,
    overrides: Overrides = None,
    accept_terms: Annotated[
        bool, Option("--accept-terms", help="Accept the data set's terms of use.")
    ] = False,
) -> None:
    """Download the public data set that a config names. No other command downloads."""
    from sweep.config.loading import load_config
    from sweep.data.datasets.fetching import fetch as download

    data = load_config(config, overrides or ()).data
    say(f"{len(download(data, accept_terms))} files are in {shown(data.root)}.")


def simulate(
    config: ConfigPath,
    to: Annotated[Path, Option(help="The folder to write them in.")],
    overrides: Overrides = None,
) -> None:
    """Write a config's simulated recordings as FIF files, to try `sweep predict` on."""
    from sweep.config.loading import load_config
    from sweep.data.datasets.simulation import write_recordings

    data = load_config(config, overrides or ()).data
    if data.simulate is None:
        raise SweepError(f"{config}: it has no data.simulate. Try conf/demo.yaml.")
    paths = write_recordings(data, to)
    say(f"Wrote {len(paths)} simulated recordings, such as {shown(paths[0])}.")


def check(config: ConfigPath, overrides: Overrides = None) -> None:
    """Show what would be read and searched, and start nothing."""
    from sweep.config.loading import load_config
    from sweep.data.discovery.subjects import find_subjects
    from sweep.driver.preparation import prepare
    from sweep.steps.classifiers.scikit_learn import try_out

    loaded = load_config(config, overrides or ())
    subjects, rows, faults = find_subjects(loaded.data), [], []
    remarks = try_out(loaded.search.own_classifiers())
    space: list[str] = []
    electrodes: dict[str, list[str]] = {}
    with progress_bar() as show:
        for count, subject in enumerate(subjects):
            show("Reading recordings", count, len(subjects))
            try:
                prepared = prepare(loaded, subject)
            except SweepError as error:
                rows.append([subject.name, "cannot run"])
                faults.append(f"{subject.name} cannot run. {error}")
                continue
            trials, plan = prepared.trials, prepared.plan
            classes = ", ".join(f"{name} {n}" for name, n in trials.class_counts.items())
            sizes = (len(set(trials.runs)), len(trials.channels), f"{trials.sfreq:g}", len(trials))
            search = (prepared.admission.n_studies, f"{plan.proposals:,}", f"{plan.candidates:,}")
            rows.append(
                [subject.name, *map(str, (*sizes, classes, sum(trials.dropped.values()), *search))]
            )
            drops = [f"dropped {n}: {why}." for why, n in trials.dropped.items()]
            names = " ".join(trials.channels)
            electrodes.setdefault(names, []).append(subject.name)
            warnings = (f"warning [{each.code}]: {each.text}" for each in plan.metadata.warnings)
            notes = (*plan.metadata.notes, *warnings)
            remarks += [f"{subject.name}: {remark}" for remark in (*drops, *notes)]
            space = space or [f"The search, as it fits {subject.name}:", *plan.describe()]
    columns = ["Subject", "Runs", "Channels", "Hz", "Trials", "Classes", "Dropped"]
    print_table([*columns, "Studies", "Proposals", "Candidates"], rows)
    say("\nProposals and candidates are the most for each study.")
    caps = [f"Electrodes of {first_few(own, 6)}: {names}" for names, own in electrodes.items()]
    say("\n".join([*caps, *space, *remarks]))
    for fault in faults:
        complain(fault)
    raise typer.Exit(2 if len(faults) == len(subjects) else int(bool(faults)))


def run(
    config: ConfigPath,
    overrides: Overrides = None,
    out: Annotated[Path | None, Option(help="The output folder; sweeps/NAME by default.")] = None,
    workers: Workers = None,
    address: Address = None,
    in_process: InProcess = False,
) -> None:
    """Run a sweep, or resume the one in the output folder."""
    try:
        from sweep.config.loading import load_config
        from sweep.driver.running import output_path, run_pending
        from sweep.driver.tasks import Placement

        loaded = load_config(config, overrides or ())
        placement = Placement(workers, address, in_process)
        with progress_bar() as show:
            finished = run_pending(loaded, output_path(loaded, out), placement, show)
    except KeyboardInterrupt:
        complain("Stopped. Finished studies are kept: run the same command again to resume.")
        raise typer.Exit(130) from None
    review = finished.review
    print_results(review, review.subjects)
    _print_next_steps(finished, config)
    raise typer.Exit(int(bool(review.missing)))


def _print_next_steps(finished: "Finished", config: Path) -> None:
    from sweep.data.datasets.simulation import planted_channels

    review, folder = finished.review, shown(finished.folder.path)
    done = [subject for subject in review.subjects if subject.status == "ok"]
    if not done:
        return
    recording = "RECORDING"
    steps = [f"sweep ui {folder}", f"sweep report {folder}"]
    steps.append(f"sweep export {folder} --subject {shlex.quote(done[0].name)} --to decoder.sweep")
    if review.pooling:
        steps.append(f"sweep export {folder} --pick pooled --to cohort.sweep")
    if review.is_simulated:
        for subject in done[:10]:
            planted = planted_channels(review.config.data, subject.name)
            pick = subject.picks[COMPACT] or subject.picks[BEST]
            found = [name for name in planted if pick and name in pick.electrodes]
            say(f"{subject.name}: found {len(found)} of the planted {' '.join(planted)}.")
        steps.append(f"sweep simulate {shown(config)} --to recordings/simulated")
        recording = f"recordings/simulated/{done[0].name}/{done[0].name}_run1_raw.fif"
    say("\n  ".join(["\nNext:", *steps, f"sweep predict decoder.sweep {recording}"]))
