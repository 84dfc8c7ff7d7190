"""A decoder applied to a recording, as rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from sweep.data.epoching.prediction import NewTrials, cut_for_prediction, stream_recording
from sweep.runtime.arrays import Floats
from sweep.runtime.core import DecoderCore
from sweep.runtime.decisions.policy import Policy, signal_note
from sweep.runtime.decisions.stream import Stream
from sweep.runtime.decisions.trials import decide_trials
from sweep.runtime.errors import SweepError
from sweep.serving.rows import decision_row

Markers = Mapping[str, Sequence[str]]
"""The markers that stand for each class in a recording."""


class _TrainingFiles(BaseModel):
    pattern: str
    classes: dict[str, list[str]]
    options: dict[str, Any]


class _Reading(BaseModel):
    subject: str = ""
    files: list[_TrainingFiles] = []


def training_reading(decoder: DecoderCore) -> dict[str, Any]:
    """Return the checked record of how the decoder's training files were read."""
    try:
        return _Reading.model_validate(decoder.info.get("reading", {})).model_dump()
    except ValidationError as error:
        raise SweepError(
            "the decoder's file is damaged: its record of how to read a recording makes no sense. "
            "Export or pull it again."
        ) from error


def trials_for(
    decoder: DecoderCore, path: Path, markers: Markers | None, options: Sequence[str]
) -> NewTrials:
    """Cut the trials that a decoder needs from a recording. ``options`` are reader keys."""
    cut = cut_for_prediction(
        path,
        reading=training_reading(decoder),
        channels=decoder.channels,
        sfreq=decoder.sfreq,
        window=decoder.window,
        lead_in=decoder.lead_in,
        classes=decoder.classes,
        markers=markers,
        options=options,
    )
    return replace(cut, signals=decoder.checked_trials(cut.signals, None, None))


def chunks_for(decoder: DecoderCore, path: Path, options: Sequence[str]) -> Iterator[Floats]:
    """Read a whole recording on the decoder's electrodes, as chunks of (channels, samples)."""
    reading, channels, sfreq = training_reading(decoder), decoder.channels, decoder.sfreq
    return stream_recording(path, reading=reading, channels=channels, sfreq=sfreq, options=options)


def dropped_notes(cut: NewTrials) -> list[str]:
    return [*(f"Dropped {n}: {why}." for why, n in cut.dropped.items()), *cut.notes]


def cued_rows(
    decoder: DecoderCore,
    path: Path,
    markers: Markers | None,
    options: Sequence[str],
    policy: Policy,
) -> tuple[list[dict[str, Any]], list[str]]:
    """Return a row for each trial of a recording, and remarks on what was dropped or is amiss.

    A trial that is unfit gets no class. If most are, the fault is the recording's.
    """
    decoder.require_calibrated()
    cut = trials_for(decoder, path, markers, options)
    decisions, remarks = decide_trials(decoder, cut.signals, policy), dropped_notes(cut)
    unfit = [decision.reason for decision in decisions if decision.outcome == "unfit"]
    if 2 * len(unfit) > len(decisions):
        raise SweepError(f"{path.name}: {unfit[len(unfit) // 2]}")
    if notes := list(filter(None, map(signal_note, decisions))):
        example = notes[len(notes) // 2]
        remarks.append(f"{len(notes)} of {len(decisions)} trials have a note, such as: {example}")
    rows = [
        {"onset": round(float(onset), 6), "label": str(label)}
        | decision_row(decision, decoder.classes)
        for onset, label, decision in zip(cut.onsets, cut.labels, decisions, strict=True)
    ]
    return rows, remarks


def sliding_rows(
    decoder: DecoderCore, path: Path, interval: float, options: Sequence[str], policy: Policy
) -> Iterator[dict[str, Any]]:
    """Yield a row every ``interval`` seconds. Its ``onset`` is where its marker would stand."""
    stream, has_decided = Stream(decoder, interval, policy), False
    for chunk in chunks_for(decoder, path, options):
        try:
            decisions = stream.push(chunk)
        except SweepError as error:
            raise SweepError(f"{path.name}: {error}") from error
        for decision in decisions:
            has_decided = True
            onset, end = round(decision.time - decoder.window[1], 6), round(decision.time, 6)
            yield {"onset": onset, "end": end} | decision_row(decision, decoder.classes)
    if not has_decided:
        raise SweepError(
            f"{path.name}: it is shorter than the {decoder.n_samples / decoder.sfreq:g} s that "
            "one decision needs."
        )
