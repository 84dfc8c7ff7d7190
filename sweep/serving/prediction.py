"""A decoder applied to a recording, as rows."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sweep.data.epoching.prediction import NewTrials, cut_for_prediction, stream_recording
from sweep.runtime.arrays import Floats
from sweep.runtime.decoder import Decoder
from sweep.runtime.errors import SweepError

Row = dict[str, Any]


def trials_for(
    decoder: Decoder,
    path: Path,
    markers: Mapping[str, Sequence[str]] | None,
    options: Sequence[str],
) -> NewTrials:
    return cut_for_prediction(
        path,
        reading=decoder.info.get("reading", {}),
        channels=decoder.channels,
        sfreq=decoder.sfreq,
        window=decoder.window,
        lead_in=decoder.lead_in,
        classes=decoder.classes,
        markers=markers,
        options=options,
    )


def chunks_for(decoder: Decoder, path: Path, options: Sequence[str]) -> Iterator[Floats]:
    return stream_recording(
        path,
        reading=decoder.info.get("reading", {}),
        channels=decoder.channels,
        sfreq=decoder.sfreq,
        options=options,
    )


def dropped_notes(cut: NewTrials) -> list[str]:
    return [*(f"Dropped {n}: {why}." for why, n in cut.dropped.items()), *cut.notes]


def cued_rows(
    decoder: Decoder,
    path: Path,
    markers: Mapping[str, Sequence[str]] | None,
    options: Sequence[str],
    adapt: bool = False,
) -> tuple[list[Row], list[str]]:
    """A row for each trial, and what was dropped or assumed.

    A trial that is unfit gets no class. If most are, the fault is the recording's.
    """
    decoder._check_calibrated()
    cut = trials_for(decoder, path, markers, options)
    verdicts = decoder._judged(cut.signals, adapt=adapt)
    if 2 * len(unfit := [note for scores, note in verdicts if scores is None]) > len(verdicts):
        raise SweepError(f"{path.name}: {unfit[len(unfit) // 2]}")
    trials = zip(cut.onsets.tolist(), cut.labels.tolist(), verdicts, strict=True)
    return [_row(decoder, onset, label, *said) for onset, label, said in trials], dropped_notes(cut)


def sliding_rows(
    decoder: Decoder, path: Path, interval: float, options: Sequence[str], adapt: bool = False
) -> Iterator[Row]:
    """At least one row. ``onset`` is where a marker would stand for that window."""
    stream, decided = decoder.stream(interval, adapt=adapt), False
    for chunk in chunks_for(decoder, path, options):
        try:
            decisions = stream.push(chunk)
        except SweepError as error:
            raise SweepError(f"{path.name}: {error}") from error
        for each in decisions:
            decided = True
            row = _row(
                decoder, each.time - decoder.window[1], "", each.scores, each.reason or each.note
            )
            yield row | {"end": round(each.time, 6)}
    if not decided:
        raise SweepError(
            f"{path.name}: it is shorter than the {decoder.n_samples / decoder.sfreq:g} s that "
            "one decision needs."
        )


def _row(
    decoder: Decoder, onset: float, label: str, scores: Floats | None, note: str | None
) -> Row:
    row: Row = {"onset": round(onset, 6), "label": label}
    row["predicted"] = "" if scores is None else decoder.classes[scores.argmax()]
    for index, name in enumerate(decoder.classes):
        row[f"score_{name}"] = "" if scores is None else round(float(scores[index]), 6)
    return row | {"note": note or ""}
