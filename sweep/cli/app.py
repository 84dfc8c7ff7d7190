"""The list of commands, and how their faults end the process."""

import logging
import signal
import sys

import typer

from sweep.cli import decoders, jobs, launch, live, registry, review
from sweep.cli.terminal import LogPrinter, complain
from sweep.runtime.errors import SweepError
from sweep.version import version as package_version

app = typer.Typer(
    help="Find, review and deploy sparse CSP decoders of EEG and ECoG.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)

_COMMANDS = {
    "Launch": (launch.init, launch.fetch, launch.simulate, launch.check, launch.run),
    "Cluster": (jobs.submit, jobs.status, jobs.logs, jobs.stop),
    "Review": (review.best, review.ui, review.report, review.analyze),
    "Deploy": (
        decoders.export,
        decoders.inspect,
        decoders.calibrate,
        decoders.predict,
        live.live,
        registry.promote,
        registry.pull,
        registry.serve,
    ),
}
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(package_version())
        raise typer.Exit


@app.callback()
def _options(
    _: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    pass


def run_app() -> None:
    """Run the command line, and exit with 0 if done, 1 if some subject failed, 2 for a fault in the
    input, or 130 if stopped."""
    logging.getLogger("sweep").addHandler(LogPrinter())
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        app(prog_name="sweep")
    except SweepError as error:
        complain(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        complain(f"Error: {error.filename or 'the system'}: {error.strerror or error}.")
        sys.exit(2)
