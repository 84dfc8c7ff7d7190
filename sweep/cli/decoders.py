"""Decoder files: making one, reading one, and using one."""

import json
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sweep.cli.options import Adapt, DecoderFile, OutputFolder, Pick, PickName
from sweep.cli.terminal import complain, say, shown
from sweep.runtime.errors import SweepError

if TYPE_CHECKING:
    from sweep.runtime.decoder import Decoder

Classes = Annotated[
    list[str] | None, Option(help="The recording's markers, as in left=T1,right=T2.")
]


def export(
    folder: OutputFolder,
    to: Annotated[Path, Option(help="The file to write.")],
    subject: Annotated[
        str | None, Option(help="Whose decoder. Without it: the cohort's, for a new person.")
    ] = None,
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
    if decoder._belongs_to_nobody:
        say(f"Next: sweep calibrate {shown(to)} RECORDING --to FILE, with the new person's signal")


def calibrate(
    file: DecoderFile,
    inputs: Annotated[
        list[str],
        Argument(metavar="RECORDING... [KEY=VALUE]...", help="Recordings, and any reader keys."),
    ],
    to: Annotated[Path, Option(help="The new decoder's file.")],
    unlabelled: Annotated[
        bool, Option("--unlabelled", "--unlabeled", help="Use no labels; it needs no markers.")
    ] = False,
    classes: Classes = None,
) -> None:
    """Fit a decoder to a new person or a new session."""
    from sweep.runtime.decoder import load_decoder
    from sweep.serving.calibration import calibrated_on

    options = [text for text in inputs if "=" in text and not Path(text).exists()]
    if not (paths := [Path(text) for text in inputs if text not in options]):
        raise SweepError("there is no recording to calibrate on. Name one after the decoder.")
    if to.exists() and any(path.exists() and to.samefile(path) for path in (file, *paths)):
        raise SweepError(f"{to}: calibration never replaces its input. Choose another with --to.")
    if to.is_file() and to.stat().st_size:
        try:
            load_decoder(to)
        except SweepError:
            raise SweepError(
                f"{to}: it is there, and is no decoder. Choose another --to."
            ) from None
    made, notes = calibrated_on(load_decoder(file), paths, unlabelled, _markers(classes), options)
    made.save(to)
    for note in notes:
        complain(note)
    say(f"Wrote {shown(to)}: {len(made.channels)} electrodes, calibrated {_calibration(made)}.")


def inspect(
    file: DecoderFile, as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False
) -> None:
    """Print what a decoder needs, how good it is, and where it came from."""
    from sweep.report.tables import candidate_name
    from sweep.runtime.decoder import load_decoder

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
        "Calibrated": _calibration(decoder),
        "Notes": None if decoder._usual else "none on a troubled signal, until it is calibrated",
        "Format": info["file"]["format"],
        "Checksum": f"SHA-256 {info['file']['sha256']}",
    }
    say("\n".join(f"{name:<11}{value}" for name, value in lines.items() if value))
    for line in _warnings(decoder):
        say(line)


def predict(
    file: DecoderFile,
    recording: Annotated[Path, Argument(help="A recording in any format that a sweep reads.")],
    options: Annotated[
        list[str] | None, Argument(metavar="[KEY=VALUE]...", help="Reader keys, as in sfreq=250.")
    ] = None,
    classes: Classes = None,
    slide: Annotated[
        float | None,
        Option("--slide", "--interval", help="Ignore markers, and decide every so many seconds."),
    ] = None,
    adapt: Adapt = False,
) -> None:
    """Classify a recording's trials, as CSV on standard output."""
    from sweep.report.spreadsheet import write_csv
    from sweep.runtime.decoder import load_decoder
    from sweep.serving.prediction import cued_rows, sliding_rows

    decoder = load_decoder(file)
    rows: Iterator[dict[str, Any]]
    if slide is None:
        cued, notes = cued_rows(decoder, recording, _markers(classes), options or (), adapt)
        rows = iter(cued)
        for note in (*notes, *_summed_up(cued)):
            complain(note)
    else:
        rows = sliding_rows(decoder, recording, slide, options or (), adapt)
    first = next(rows)  # so that a refusal prints no header
    write_csv(sys.stdout, chain([first], rows), list(first))


def _summed_up(rows: list[dict[str, Any]]) -> list[str]:
    if not (noted := [row["note"] for row in rows if row["note"]]):
        return []
    return [f"{len(noted)} of {len(rows)} trials have a note, such as: {noted[len(noted) // 2]}"]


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
    text = (
        f"{info['accuracy']:.1%} held out (95% interval {low:.0%} to {high:.0%}, chance "
        f"{info['chance']:.0%}){', which is at chance' if info['at_chance'] else ''}"
    )
    if (without := info.get("accuracy_without_labels")) is not None:
        return f"{text} on new people who gave their labels, and {without:.1%} without"
    return f"{text}, before it was calibrated" if "calibration" in info else text


def _calibration(decoder: "Decoder") -> str | None:
    if not (record := decoder.info.get("calibration")):
        return "not yet, so it cannot decide" if decoder._belongs_to_nobody else None
    labels = f"{record['labelled']} with labels" if record["labelled"] else "without labels"
    return f"on {record['trials']} trials, {labels}, from the decoder {record['parent'][:12]}"
