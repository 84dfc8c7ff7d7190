"""The commands that put decoders into MLflow's model registry, fetch them and serve them."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from sweep.cli.options import OutputFolder, PickOption, Subjects, TrackingUri
from sweep.cli.terminal import complain, print_table, say, shown
from sweep.search.picks import BEST


def promote(
    folder: OutputFolder,
    pick: PickOption = BEST,
    alias: Annotated[str, Option(help="The alias to set.")] = "champion",
    subjects: Subjects = None,
    name: Annotated[str | None, Option(help="Models are NAME-SUBJECT; the sweep's name.")] = None,
    force: Annotated[bool, Option("--force", help="Even at chance, or below the holder.")] = False,
    rollback: Annotated[bool, Option("--rollback", help="Go back to the last holder.")] = False,
    tracking_uri: TrackingUri = None,
) -> None:
    """Register each subject's pick, and give it an alias if it is good enough."""
    from sweep.results.folder import Folder
    from sweep.results.store_location import without_password
    from sweep.serving.promotion import Promotion, promote_folder

    opened = Folder.open(folder)
    promotion = Promotion(name or opened.config.name, alias, pick, force, rollback)
    moves = promote_folder(opened, subjects or (), promotion, tracking_uri)
    rows = [(move.subject, move.model, move.version or "–", move.remark) for move in moves]
    print_table(["Subject", "Model", "Version", "Outcome"], rows)
    if any(move.version and not move.holds_alias for move in moves):
        say(f"Those held back are registered, but are not {alias}. --force overrules that.")
    if first := next((move for move in moves if move.holds_alias), None):
        store = without_password(tracking_uri) if tracking_uri else shown(opened.path)
        uri = f"models:/{first.model}@{alias}"
        say(f"Next: sweep pull {uri} --tracking-uri {store} --to decoder.sweep")
    registered = [move for move in moves if move.version]
    raise typer.Exit(int(registered != moves) if registered else 2)


def pull(
    model_uri: Annotated[
        str,
        Argument(
            help="models:/NAME@ALIAS or models:/NAME/VERSION; a sweep's name for all subjects."
        ),
    ],
    to: Annotated[
        Path, Option(help="The file; for all subjects a folder, or a name with {subject}.")
    ],
    tracking_uri: TrackingUri = None,
) -> None:
    """Fetch decoders from the registry."""
    from sweep.serving.promotion import pull_decoders

    written, absent = pull_decoders(model_uri, to, tracking_uri)
    say(*(f"Wrote {shown(path)}." for path in written))
    if absent:
        complain(f"No such alias or version for {', '.join(absent)}.")
    raise typer.Exit(2 if not written else int(bool(absent)))


def serve(
    model_uri: Annotated[str, Argument(help="models:/NAME@ALIAS or models:/NAME/VERSION.")],
    tracking_uri: TrackingUri = None,
    port: Annotated[int | None, Option(min=1, max=65535, help="5001, or any that is free.")] = None,
) -> None:
    """Answer HTTP requests with a registered model, on this machine alone."""
    from sweep.serving.promotion import named_store
    from sweep.serving.servers import serve_model

    with suppress(KeyboardInterrupt):
        serve_model(model_uri, named_store(tracking_uri), port, say)
