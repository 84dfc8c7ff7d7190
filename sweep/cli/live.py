"""A decoder on a live stream."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sweep.cli.options import Adapt, DecoderFile
from sweep.cli.terminal import complain, status_line

if TYPE_CHECKING:
    from sweep.runtime.decoder import Decoder
    from sweep.serving.live import LiveDecision

_BAR = 20


def live(
    file: DecoderFile,
    stream: Annotated[str | None, Option(help="Its name; by default the only one of EEG.")] = None,
    outlet: Annotated[str, Option(help="The name under which decisions are published.")] = "sweep",
    interval: Annotated[float, Option(help="Seconds between decisions.")] = 0.25,
    threshold: Annotated[float | None, Option(help="Abstain below this probability.")] = None,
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
        from sweep.runtime.decoder import load_decoder
        from sweep.serving.live import Live, LiveOptions

        decoder = load_decoder(file)
        names = [name.strip() for name in channels.split(",")] if channels else None
        options = LiveOptions(stream, outlet, interval, threshold, adapt, seconds, names)
        session = Live(decoder, options, complain)
        chances = [f"probability_{name}" for name in decoder.classes]
        with threadpool_limits(1), status_line() as show:
            rows = _rows(decoder, session.decisions(), show)
            write_csv(sys.stdout, rows, ["time", "predicted", *chances, "note", "lsl_time"], True)


def _rows(
    decoder: "Decoder", decisions: Iterator["LiveDecision | None"], show: Any
) -> Iterator[dict[str, Any]]:
    told: set[str] = set()
    for each in decisions:
        if each is None:
            show([("no signal", "bold red")])
            continue
        said = each.decision
        row = {"time": round(each.time, 6), "predicted": said.label or ""}
        if said.probabilities is not None:
            chances = zip(decoder.classes, said.probabilities.round(4).tolist(), strict=True)
            row |= {f"probability_{name}": chance for name, chance in chances}
        note = " ".join(filter(None, (said.reason, said.note)))
        yield row | {"note": note, "lsl_time": round(each.stamp, 6)}
        if not show(_state(decoder, each)) and {*said._electrodes} - told:
            complain(f"{each.time:.1f} s: {note}")
            told |= {*said._electrodes}


def _state(decoder: "Decoder", each: "LiveDecision") -> list[tuple[str, str]]:
    """Texts with their styles: the class, its probability, and each electrode."""
    said, width = each.decision, max(map(len, decoder.classes))
    parts = [(f"{each.time:8.1f} s  ", "dim"), (f"{said.label or '–':{width}}  ", "bold")]
    if said.probabilities is not None:
        filled = round(_BAR * (chance := said.probabilities.max()))
        parts.append((f"{'█' * filled:░<{_BAR}} {chance:4.0%}", "cyan" if said.label else "dim"))
    parts.append(("\n", ""))
    for name in decoder.channels:
        parts.append(
            (f"{name} ✗ ", "bold red") if name in said._electrodes else (f"{name} ✓ ", "green")
        )
    trouble = said.reason if said.scores is None else said.note
    return [*parts, (f"\n{trouble or ''}", "yellow")]
