"""The commands that show a sweep's results, whether or not it has finished."""

import json
import os
import sys
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Option

from sweep.cli.options import Address, InProcess, OutputFolder, PickName, Subjects, Workers
from sweep.cli.terminal import complain, print_table, progress_bar, say, shown
from sweep.search.picks import BEST

LeaderboardFormat = Literal["table", "csv", "json"]


def best(
    folder: OutputFolder,
    form: Annotated[LeaderboardFormat, Option("--format", help="How to print it.")] = "table",
    as_csv: Annotated[bool, Option("--csv", help="Short for --format csv.")] = False,
    as_json: Annotated[bool, Option("--json", help="Short for --format json.")] = False,
    pick: Annotated[PickName | None, Option(help="Rank by it; CSV and JSON list it alone.")] = None,
) -> None:
    """Print the leaderboard."""
    from sweep.cli.results import print_results
    from sweep.report.spreadsheet import to_csv
    from sweep.report.tables import LEADERBOARD_COLUMNS, leaderboard
    from sweep.results.folder import Folder

    results = Folder.open(folder).evaluate()
    rows = leaderboard(results, [pick] if pick else None)
    if as_csv or as_json:
        form = "csv" if as_csv else "json"
    if form == "table":
        print_results(results, results.ranked(pick or BEST))
        for name, summary in results.pick_summaries().items():
            gain = summary.against_reference
            if gain and gain.wilcoxon_p is not None:
                say(
                    f"{name} against CSP+LDA: {100 * gain.difference:+.1f} points, "
                    f"d = {gain.effect_size:.2f}, Wilcoxon p = {gain.wilcoxon_p:.2g}."
                )
        return
    text = json.dumps(rows, indent=1, ensure_ascii=False) + "\n"
    sys.stdout.write(to_csv(rows, LEADERBOARD_COLUMNS) if form == "csv" else text)
    complain(*results.missing)


def ui(
    folder: OutputFolder,
    port: Annotated[int | None, Option(min=1, max=65535, help="5000, or any that is free.")] = None,
    browser: Annotated[bool, Option(help="Open a browser, where there is a screen.")] = True,
) -> None:
    """Open the sweep in MLflow, on this machine alone."""
    from sweep.results.folder import Folder
    from sweep.serving.servers import serve_ui

    def ready(url: str) -> None:
        say(url)
        has_screen = sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
        if browser and has_screen and sys.stdout.isatty():
            webbrowser.open(url)

    opened = Folder.open(folder)
    complain(*opened.missing())
    with suppress(KeyboardInterrupt):
        serve_ui(opened, port, ready)


def report(
    folder: OutputFolder,
    to: Annotated[Path | None, Option("--to", "--out", help="DIR/report.html by default.")] = None,
) -> None:
    """Write one self-contained HTML page."""
    from sweep.report.page import report_page
    from sweep.results.folder import Folder
    from sweep.runtime.storage import write_whole

    opened = Folder.open(folder)
    results = opened.evaluate()
    to = to or opened.path / "report.html"
    page = report_page(results, opened.journal.result, opened.manifest.versions["sweep"])
    write_whole(to, page.encode())
    complain(*results.missing)
    say(f"Wrote {shown(to)}.")


def analyze(
    folder: OutputFolder,
    subjects: Subjects = None,
    only: Annotated[list[str] | None, Option(help="Only this experiment; may be repeated.")] = None,
    root: Annotated[Path | None, Option(help="Where the recordings are, if they moved.")] = None,
    workers: Workers = None,
    address: Address = None,
    in_process: InProcess = False,
) -> None:
    """Replay held-out runs as if live, and run the papers' experiments."""
    from sweep.driver.analyze import analyze_folder
    from sweep.driver.tasks import Placement

    placement = Placement(workers, address, in_process)
    with progress_bar() as show:
        done = analyze_folder(folder, placement, subjects or (), only or (), root, show)
    print_table(["Experiment", "Subjects", "Figure"], [(n, c, shown(p)) for n, c, p in done.curves])
    say(*done.left_out, *done.failures)
    raise typer.Exit(int(bool(done.failures)))
