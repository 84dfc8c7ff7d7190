"""Printing. Results go to standard output and all else to standard error; text is never markup."""

import logging
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.live import Live
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LINE_SECONDS = 15
_UNBOUNDED = 100_000

_output = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def say(*lines: str) -> None:
    """Print each line on standard output, with control characters escaped."""
    for line in lines:
        _output.print(_printable(line))


def complain(*lines: str) -> None:
    """Print each line on standard error, with control characters escaped."""
    for line in lines:
        _errors.print(_printable(line))


def shown(path: Path | str) -> str:
    """Return a path as the user would type it: quoted, and relative if under the working folder."""
    path, here = Path(path), Path.cwd()
    return shlex.quote(str(path.relative_to(here) if path.is_relative_to(here) else path))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(_printable(str(value)) for value in row))
    # A file or a pipe gets whole lines, whatever width the console assumes for it.
    width = None if _output.is_terminal else _UNBOUNDED
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


class LogPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, int], None]]:
    """Yield ``show(stage, done, total)``, which draws one progress bar for each stage in turn. Off
    a terminal it prints a line every 15 seconds."""
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=_errors,
        transient=True,
        speed_estimate_period=600,
        disable=not _errors.is_terminal,
    )
    task, current = bar.add_task("", total=None), ""
    began = printed = 0.0

    def show(stage: str, done: float, total: int) -> None:
        nonlocal current, began, printed, task
        now = time.monotonic()
        if stage != current:
            current, began, printed = stage, now, now - _LINE_SECONDS
            bar.remove_task(task)
            task = bar.add_task(stage, total=total or None)
        bar.update(task, completed=done)
        if bar.disable and now - printed >= _LINE_SECONDS:
            printed, left = now, ""
            if done and now > began:
                left = f", about {(now - began) * (total - done) / done:.0f} s left"
            complain(f"{stage}: {done:.0f} of {total}{left}" if total else stage)

    with bar:
        yield show


@contextmanager
def status_line() -> Iterator[Callable[[Sequence[tuple[str, str]]], bool]]:
    """Yield a function that shows (text, style) pairs in place of the last ones, and returns True.
    Off a terminal that function shows nothing, and returns False."""
    if not _errors.is_terminal:
        yield lambda parts: False
        return
    with Live(console=_errors, redirect_stdout=sys.stdout.isatty(), transient=True) as live:

        def show(parts: Sequence[tuple[str, str]]) -> bool:
            live.update(Text.assemble(*((_printable(text), style) for text, style in parts)))
            return True

        yield show


def _printable(text: str) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)
