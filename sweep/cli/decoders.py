"""Decoder files: making one, reading one, and using one."""

import json
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sweep.cli.options import DecoderFile, OutputFolder, Pick, PickName
from sweep.cli.terminal import complain, say, shown
from sweep.runtime.errors import SweepError

if TYPE_CHECKING:
    from sweep.runtime.decoder import Decoder


def export(
    folder: OutputFolder,
    subject: Annotated[str, Option(help="Whose decoder.")],
    to: Annotated[Path, Option(help="The file to write.")],
    pick: Pick = PickName.best,
) -> None:
    """Write one decoder as one file."""
    from sweep.results.folder import Folder
    from sweep.runtime.file import decoder_to_bytes, write_decoder
    from sweep.serving.export import exported_decoder

    decoder = exported_decoder(Folder.open(folder), subject, pick.value)
    write_decoder(to, decoder_to_bytes(decoder))
    say(f"Wrote {shown(to)}: {len(decoder.channels)} electrodes; {_accuracy(decoder)}.")
    for line in _warnings(decoder):
        say(line)


def inspect(
    file: DecoderFile, as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False
) -> None:
    """Print what a decoder needs, how good it is, and where it came from."""
    from sweep.report.tables import candidate_name
    from sweep.runtime.file import load_decoder

    decoder = load_decoder(file)
    info, bands = decoder.info, list(decoder._model.band_passes)
    if as_json:
        keys = ("channels", "classes", "sfreq", "window", "lead_in", "n_samples", "unit")
        print(json.dumps({key: getattr(decoder, key) for key in keys} | {"bands": bands, **info}))
        return
    lines = {
        "Classes": ", ".join(decoder.classes),
        "Electrodes": f"{len(decoder.channels)}: {', '.join(decoder.channels)}",
        "Rate": f"{decoder.sfreq:g} Hz",
        "Unit": decoder.unit,
        "Window": f"{decoder.window[0]:g} to {decoder.window[1]:g} s from the marker",
        "Input": f"{decoder.n_samples} raw samples, the first {decoder.lead_in} before the window",
        "Bands": ", ".join(f"{low:g}–{high:g} Hz" for low, high in bands),
        "Model": candidate_name(info["params"]),
        "Accuracy": _accuracy(decoder),
        "Source": f"the {info['pick']} pick of {info['subject']} in {info['sweep']} "
        f"({info['sweep_id']}), on {info['trials']} "
        f"{'simulated trials' if info['simulated'] else 'trials'}, by sweep {info['version']}",
        "Format": info["file"]["format"],
        "Checksum": f"SHA-256 {info['file']['sha256']}",
    }
    say("\n".join(f"{name:<11}{value}" for name, value in lines.items()))
    for line in _warnings(decoder):
        say(line)


def predict(
    file: DecoderFile,
    recording: Annotated[Path, Argument(help="A recording in any format that a sweep reads.")],
    options: Annotated[
        list[str] | None, Argument(metavar="[KEY=VALUE]...", help="Reader keys, as in sfreq=250.")
    ] = None,
    classes: Annotated[
        list[str] | None, Option(help="This recording's markers, as in left=T1,right=T2.")
    ] = None,
    slide: Annotated[
        float | None,
        Option("--slide", "--interval", help="Ignore markers, and decide every so many seconds."),
    ] = None,
) -> None:
    """Classify a recording's trials, as CSV on standard output."""
    from sweep.report.tables import write_csv
    from sweep.runtime.file import load_decoder
    from sweep.serving.prediction import cued_rows, sliding_rows

    decoder = load_decoder(file)
    rows: Iterator[dict[str, Any]]
    if slide is None:
        cued, notes = cued_rows(decoder, recording, _markers(classes), options or ())
        rows = iter(cued)
        for note in notes:
            complain(note)
    else:
        rows = sliding_rows(decoder, recording, slide, options or ())
    first = next(rows)  # so that a refusal prints no header
    write_csv(sys.stdout, chain([first], rows), list(first))


def _markers(classes: list[str] | None) -> dict[str, list[str]] | None:
    markers: dict[str, list[str]] = {}
    for pair in (pair for text in classes or () for pair in text.strip("{}").split(",")):
        name, _, marker = pair.rpartition("=") if "=" in pair else pair.partition(":")
        if not name.strip() or not marker.strip():
            raise SweepError(f"--classes: {pair!r} is not CLASS=MARKER. Write left=T1,right=T2.")
        markers.setdefault(name.strip(), []).append(marker.strip())
    return markers or None


def _warnings(decoder: "Decoder") -> list[str]:
    return [
        f"Warning [{each['code']}]: {each['text']}" for each in decoder.info.get("warnings", ())
    ]


def _accuracy(decoder: "Decoder") -> str:
    info = decoder.info
    if info["accuracy"] is None:
        return "no held-out accuracy was measured"
    low, high = info["interval"]
    return (
        f"{info['accuracy']:.1%} held out (95% interval {low:.0%} to {high:.0%}, chance "
        f"{info['chance']:.0%}){', which is at chance' if info['at_chance'] else ''}"
    )
