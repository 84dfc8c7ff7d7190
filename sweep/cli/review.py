"""Looking at a sweep, finished or not."""

import json
import os
import sys
import webbrowser
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from sweep.cli.options import Address, InProcess, OutputFolder, PickName, Subjects, Workers
from sweep.cli.results import print_results
from sweep.cli.terminal import complain, print_table, progress_bar, say, shown


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def best(
    folder: OutputFolder,
    form: Annotated[Format, Option("--format", help="How to print it.")] = Format.table,
    as_csv: Annotated[bool, Option("--csv", help="Short for --format csv.")] = False,
    as_json: Annotated[bool, Option("--json", help="Short for --format json.")] = False,
    pick: Annotated[PickName | None, Option(help="Rank by it; CSV and JSON list it alone.")] = None,
) -> None:
    """Print the leaderboard."""
    from sweep.report.spreadsheet import to_csv
    from sweep.report.tables import LEADERBOARD_COLUMNS, leaderboard
    from sweep.results.folder import Folder

    review = Folder.open(folder).evaluate()
    rows = leaderboard(review, [pick.value] if pick else None)
    form = Format.csv if as_csv else Format.json if as_json else form
    if form == Format.table:
        by_name = {subject.name: subject for subject in review.subjects}
        print_results(review, [by_name[name] for name in dict.fromkeys(r["subject"] for r in rows)])
        for name, cohort in review.pick_summaries().items():
            gain = cohort.against_reference
            if gain and gain.wilcoxon_p is not None:
                say(
                    f"{name} against CSP+LDA: {100 * gain.difference:+.1f} points, "
                    f"d = {gain.effect_size:.2f}, Wilcoxon p = {gain.wilcoxon_p:.2g}."
                )
        return
    text = json.dumps(rows, indent=1, ensure_ascii=False) + "\n"
    sys.stdout.write(to_csv(rows, LEADERBOARD_COLUMNS) if form == Format.csv else text)
    for sentence in review.missing:
        complain(sentence)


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
    for sentence in opened.missing():
        complain(sentence)
    try:
        serve_ui(opened, port, ready)
    except KeyboardInterrupt:
        raise typer.Exit(0) from None


def report(
    folder: OutputFolder,
    to: Annotated[Path | None, Option("--to", "--out", help="DIR/report.html by default.")] = None,
) -> None:
    """Write one self-contained HTML page."""
    from sweep.report.page import report_page
    from sweep.results.folder import Folder
    from sweep.runtime.storage import write_whole

    opened = Folder.open(folder)
    review, to = opened.evaluate(), to or opened.path / "report.html"
    page = report_page(review, opened.journal.result, opened.manifest.versions["sweep"])
    write_whole(to, page.encode())
    for sentence in review.missing:
        complain(sentence)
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
    for sentence in (*done.left_out, *done.failures):
        say(sentence)
    raise typer.Exit(int(bool(done.failures)))
