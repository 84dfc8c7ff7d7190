"""The commands that export, calibrate, inspect and apply a decoder file."""

import json
import sys
from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sweep.cli.options import Adapt, DecoderFile, OutputFolder, PickOption, Threshold
from sweep.cli.terminal import complain, say, shown
from sweep.runtime.errors import SweepError
from sweep.search.picks import BEST

ClassesOption = Annotated[
    list[str] | None, Option(help="The recording's markers, as in left=T1,right=T2.")
]


def export(
    folder: OutputFolder,
    to: Annotated[Path, Option(help="The file to write.")],
    subject: Annotated[
        str | None, Option(help="Whose decoder. Without it: the cohort's, for a new person.")
    ] = None,
    pick: PickOption = BEST,
) -> None:
    """Write one decoder as one file."""
    from sweep.report.decoder import accuracy, warnings
    from sweep.results.folder import Folder
    from sweep.runtime.file.archive import decoder_to_bytes, write_decoder
    from sweep.serving.export import exported_decoder

    decoder = exported_decoder(Folder.open(folder), subject, pick)
    write_decoder(to, decoder_to_bytes(decoder))
    say(f"Wrote {shown(to)}: {len(decoder.channels)} electrodes; {accuracy(decoder)}.")
    if warned := warnings(decoder):
        say(warned)
    if not decoder.is_calibrated:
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
    classes: ClassesOption = None,
) -> None:
    """Fit a decoder to a new person or a new session."""
    from sweep.report.decoder import calibration
    from sweep.runtime.file.archive import decoder_to_bytes, read_decoder, write_decoder
    from sweep.serving.calibration import calibrated_on

    options = [text for text in inputs if "=" in text and not Path(text).exists()]
    if not (paths := [Path(text) for text in inputs if text not in options]):
        raise SweepError("there is no recording to calibrate on. Name one after the decoder.")
    if to.exists() and any(path.exists() and to.samefile(path) for path in (file, *paths)):
        raise SweepError(f"{to}: calibration never replaces its input. Choose another with --to.")
    if to.is_file() and to.stat().st_size:
        try:
            read_decoder(to)
        except SweepError:
            message = f"{to}: it is there, and is no decoder. Choose another --to."
            raise SweepError(message) from None
    made, notes = calibrated_on(read_decoder(file), paths, unlabelled, _markers(classes), options)
    write_decoder(to, decoder_to_bytes(made))
    complain(*notes)
    say(f"Wrote {shown(to)}: {len(made.channels)} electrodes, calibrated {calibration(made)}.")


def inspect(
    file: DecoderFile, as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False
) -> None:
    """Print what a decoder needs, how good it is, and where it came from."""
    from sweep.report.decoder import description
    from sweep.runtime.file.archive import read_decoder

    decoder = read_decoder(file)
    if as_json:
        keys = ("channels", "classes", "sfreq", "window", "lead_in", "n_samples", "unit")
        needs = {key: getattr(decoder, key) for key in keys}
        print(json.dumps(needs | {"bands": list(decoder.model.band_passes), **decoder.info}))
    else:
        say("\n".join(description(decoder)))


def predict(
    file: DecoderFile,
    recording: Annotated[Path, Argument(help="A recording in any format that a sweep reads.")],
    options: Annotated[
        list[str] | None, Argument(metavar="[KEY=VALUE]...", help="Reader keys, as in sfreq=250.")
    ] = None,
    classes: ClassesOption = None,
    slide: Annotated[
        float | None,
        Option("--slide", "--interval", help="Ignore markers, and decide every so many seconds."),
    ] = None,
    adapt: Adapt = False,
    threshold: Threshold = None,
) -> None:
    """Classify a recording's trials, as CSV on standard output."""
    from sweep.report.spreadsheet import write_csv
    from sweep.runtime.decisions.policy import Policy
    from sweep.runtime.file.archive import read_decoder
    from sweep.serving.prediction import cued_rows, sliding_rows
    from sweep.serving.rows import columns

    decoder = read_decoder(file)
    policy = Policy(threshold, adapt)
    names = ["onset", "label", "predicted", "score", "note"]
    if slide is None:
        cued, remarks = cued_rows(decoder, recording, _markers(classes), options or (), policy)
        rows = iter(cued)
        complain(*remarks)
    else:
        rows = sliding_rows(decoder, recording, slide, options or (), policy)
        names.append("end")
    first = next(rows)  # so that a refusal prints no header
    header = columns(decoder.classes, *names, "probability", "outcome")
    write_csv(sys.stdout, chain([first], rows), header)


def _markers(classes: list[str] | None) -> dict[str, list[str]] | None:
    """Parse ``--classes left=T1,right=T2`` into the markers of each class."""
    markers: dict[str, list[str]] = {}
    for pair in (pair for text in classes or () for pair in text.strip("{}").split(",")):
        name, _, marker = pair.rpartition("=") if "=" in pair else pair.partition(":")
        if not name.strip() or not marker.strip():
            raise SweepError(f"--classes: {pair!r} is not CLASS=MARKER. Write left=T1,right=T2.")
        markers.setdefault(name.strip(), []).append(marker.strip())
    return markers or None
