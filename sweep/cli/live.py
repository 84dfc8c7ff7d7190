"""The command that runs a decoder on a live stream."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sweep.cli.options import Adapt, DecoderFile, Threshold
from sweep.cli.terminal import complain, status_line

if TYPE_CHECKING:
    from sweep.runtime.core import DecoderCore
    from sweep.serving.live import LiveDecision

_BAR = 20


def live(
    file: DecoderFile,
    stream: Annotated[str | None, Option(help="Its name; by default the only one of EEG.")] = None,
    outlet: Annotated[str, Option(help="The name under which decisions are published.")] = "sweep",
    interval: Annotated[float, Option(help="Seconds between decisions.")] = 0.25,
    threshold: Threshold = None,
    adapt: Adapt = False,
    seconds: Annotated[float | None, Option(min=0, help="Stop after so long.")] = None,
    channels: Annotated[
        str | None, Option(help="The stream's channels in order, if it does not name them.")
    ] = None,
) -> None:
    """Decode an LSL stream: CSV on standard output, and decisions as an LSL stream."""
    with suppress(KeyboardInterrupt, BrokenPipeError):
        from threadpoolctl import threadpool_limits

        from sweep.report.spreadsheet import write_csv
        from sweep.runtime.decisions.policy import Policy
        from sweep.runtime.file.archive import read_decoder
        from sweep.serving.live import Live, LiveOptions
        from sweep.serving.rows import columns

        decoder = read_decoder(file)
        names = [name.strip() for name in channels.split(",")] if channels else None
        options = LiveOptions(stream, outlet, interval, Policy(threshold, adapt), seconds, names)
        session = Live(decoder, options, complain)
        shown = ("time", "predicted", "probability", "note", "lsl_time", "score", "outcome")
        with threadpool_limits(1), status_line() as show:
            rows = _rows(decoder, session.decisions(), show)
            write_csv(sys.stdout, rows, columns(decoder.classes, *shown))


def _rows(
    decoder: "DecoderCore", decisions: Iterator["LiveDecision | None"], show: Any
) -> Iterator[dict[str, Any]]:
    """Yield a row for each decision, and show it. Off a terminal, name each bad electrode once."""
    from sweep.serving.rows import decision_row

    named: set[str] = set()
    for timed in decisions:
        if timed is None:
            show([("no signal", "bold red")])
            continue
        row = decision_row(timed.decision, decoder.classes)
        yield row | {"time": round(timed.time, 6), "lsl_time": round(timed.stamp, 6)}
        if not show(_state(decoder, timed)) and not named.issuperset(timed.decision.electrodes):
            complain(f"{timed.time:.1f} s: {row['note']}")
            named.update(timed.decision.electrodes)


def _state(decoder: "DecoderCore", timed: "LiveDecision") -> list[tuple[str, str]]:
    """Return the status line as texts with styles: the class, its probability, the electrodes."""
    from sweep.runtime.decisions.policy import signal_note

    decision = timed.decision
    width = max(map(len, (*decoder.classes, "unsure")))
    label, style = (decision.label, "bold") if decision.label else (decision.outcome, "dim")
    parts = [(f"{timed.time:8.1f} s  ", "dim"), (f"{label:{width}}  ", style)]
    if decision.probabilities is not None:
        chance = decision.probabilities.max()
        bar = "█" * round(_BAR * chance)
        parts.append((f"{bar:░<{_BAR}} {chance:4.0%}", "cyan" if decision.label else "dim"))
    parts.append(("\n", ""))
    for name in decoder.channels:
        is_bad = name in decision.electrodes
        parts.append((f"{name} ✗ ", "bold red") if is_bad else (f"{name} ✓ ", "green"))
    return [*parts, (f"\n{signal_note(decision) or ''}", "yellow")]
