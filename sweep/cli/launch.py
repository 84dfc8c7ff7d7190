"""The commands that lead from a folder of recordings to a finished sweep."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from sweep.cli.options import Address, ConfigPath, InProcess, Overrides, Workers
from sweep.cli.terminal import complain, print_table, progress_bar, say, shown
from sweep.runtime.errors import SweepError
from sweep.runtime.wording import first_few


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
    say(*(f"To decide: {decision}" for decision in draft.decisions))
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
    subjects = find_subjects(loaded.data)
    rows: list[Sequence[object]] = []
    faults = []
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
            rows.append([subject.name, *sizes, classes, sum(trials.dropped.values()), *search])
            drops = [f"dropped {n}: {why}." for why, n in trials.dropped.items()]
            electrodes.setdefault(" ".join(trials.channels), []).append(subject.name)
            warnings = (f"warning [{w.code}]: {w.text}" for w in plan.metadata.warnings)
            notes = (*plan.metadata.notes, *warnings)
            remarks += [f"{subject.name}: {remark}" for remark in (*drops, *notes)]
            space = space or [f"The search, as it fits {subject.name}:", *plan.describe()]
    columns = ["Subject", "Runs", "Channels", "Hz", "Trials", "Classes", "Dropped"]
    print_table([*columns, "Studies", "Proposals", "Candidates"], rows)
    say("\nProposals and candidates are the most for each study.")
    caps = [f"Electrodes of {first_few(names, 6)}: {cap}" for cap, names in electrodes.items()]
    say("\n".join([*caps, *space, *remarks]))
    complain(*faults)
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
        from sweep.cli.results import print_next_steps, print_results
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
    results = finished.results
    print_results(results, results.subjects)
    print_next_steps(results, shown(finished.folder.path), config)
    raise typer.Exit(int(bool(results.missing)))
