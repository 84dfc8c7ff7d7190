"""Calibrating a decoder on recordings of one person in one session."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from sweep.data.epoching.prediction import live_channels
from sweep.runtime.arrays import Floats
from sweep.runtime.channels import channel_key
from sweep.runtime.core import DecoderCore
from sweep.runtime.errors import SweepError
from sweep.runtime.session.calibration import calibrated_on_trials
from sweep.runtime.session.reshaping import for_signal
from sweep.runtime.wording import first_few
from sweep.serving.prediction import (
    Markers,
    chunks_for,
    dropped_notes,
    training_reading,
    trials_for,
)

_FORMAT_1 = (
    "This decoder's file holds only the amplitudes of its training signal, so each electrode's "
    "gain is corrected, but no shift of the cap."
)
_MOST_WINDOWS = 400
"""The most windows that are taken from a recording that has no markers."""


def calibrated_on(
    decoder: DecoderCore,
    paths: Sequence[Path],
    unlabelled: bool,
    markers: Markers | None,
    options: Sequence[str],
) -> tuple[DecoderCore, list[str]]:
    """Calibrate a decoder on the recordings at ``paths``, with their labels unless ``unlabelled``.

    Return the new decoder, and a sentence for each thing that was dropped or assumed.
    """
    fitting, notes = _for_recordings(decoder, paths, options)
    signals, labels, cued = [], list[str](), Counter[str]()
    for path in paths:
        try:
            cut = trials_for(fitting, path, markers, options)
        except SweepError as error:
            if not unlabelled:
                raise SweepError(f"{error} To use no labels, add --unlabelled.") from error
            if set(markers or ()) - set(decoder.classes):
                raise
            try:
                windows = list(islice(_windows(fitting, path, options), _MOST_WINDOWS))
            except SweepError:
                raise error from None
            signals += windows
            labels += [""] * len(windows)
            notes.append(f"{path.name}: no trial could be cut, so all of its signal is used.")
        else:
            signals += list(cut.signals)
            cued.update(cut.labels.tolist())
            labels += [""] * len(cut.labels) if unlabelled else cut.labels.tolist()
            notes += [f"{path.name}: {note}" for note in dropped_notes(cut)]
    if not unlabelled and not any(labels):
        raise SweepError(
            f"{paths[0].name}: no trial's class is known. Name the markers with --classes, or "
            "calibrate without labels, by --unlabelled."
        )
    counts = [cued[name] for name in decoder.classes]
    if unlabelled and min(counts) < max(counts) / 2:
        notes.append(
            f"By the markers, the trials are mostly {decoder.classes[int(np.argmax(counts))]}. "
            "That biases a calibration without labels: record every class, and use their labels."
        )
    trials = np.reshape(signals, (-1, len(fitting.channels), fitting.n_samples))
    made = calibrated_on_trials(fitting, trials, labels)
    record = made.info["calibration"] | {"recordings": [path.name for path in paths]}
    return replace(made, info={**made.info, "calibration": record}), notes


def _for_recordings(
    decoder: DecoderCore, paths: Sequence[Path], options: Sequence[str]
) -> tuple[DecoderCore, list[str]]:
    """Adapt a cohort's decoder to the first recording's rate and the electrodes that all have.

    Return it with notes for the user. A calibrated decoder is returned unchanged. ``options`` are
    the user's overrides of how recordings are read.
    """
    if decoder.is_calibrated:
        return decoder, [] if decoder.reference_covariances else [_FORMAT_1]
    found = [live_channels(path, training_reading(decoder), options) for path in paths]
    everywhere = set.intersection(*(set(map(channel_key, names)) for names, _ in found))
    names, sfreq = found[0]
    try:
        fitting = for_signal(decoder, [n for n in names if channel_key(n) in everywhere], sfreq)
    except SweepError as error:
        raise SweepError(f"{paths[0].name}: {error}") from error
    if missing := [name for name in decoder.channels if channel_key(name) not in everywhere]:
        return fitting, [
            f"It does without {first_few(missing, 12)}, missing, flat or marked bad. Its accuracy "
            "was measured with them."
        ]
    return fitting, []


def _windows(decoder: DecoderCore, path: Path, options: Sequence[str]) -> Iterator[Floats]:
    """Yield a recording's finite windows (channels, samples), each overlapping the last by half."""
    held, length = np.empty((len(decoder.channels), 0)), decoder.n_samples
    for chunk in chunks_for(decoder, path, options):
        held = np.concatenate([held, chunk], axis=1)
        while held.shape[1] >= length:
            if np.isfinite(window := held[:, :length]).all():
                yield window
            held = held[:, length // 2 :]
