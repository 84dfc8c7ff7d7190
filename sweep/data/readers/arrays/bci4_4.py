"""BCI Competition IV, data set 4: ECoG with no markers but a data glove."""

from pathlib import Path

import numpy as np

from sweep.config.reading import Reading
from sweep.data.events.glove import FINGERS, find_movements, full_flexion
from sweep.data.events.markers import SEAM
from sweep.data.readers.arrays.variables import describe_variables, load_variables
from sweep.data.recording import (
    UNKNOWN_UNIT,
    BadSpan,
    Marker,
    Recording,
    block_reader,
    numbered_channels,
)
from sweep.runtime.errors import SweepError

_SFREQ = 1000.0


def label_file(path: Path) -> Path | None:
    return path.with_name(f"{path.stem.removesuffix('_comp')}_testlabels.mat")


def read(path: Path, options: Reading) -> Recording:
    """Read the training part and then, after a break, the test part, with markers from the
    glove."""
    variables = dict(load_variables(path))
    if not {"train_data", "train_dg"} <= variables.keys():
        raise SweepError(
            f"it lacks train_data or train_dg. {describe_variables(variables)}. "
            "Point data.files at the files named like sub1_comp.mat."
        )
    if options.labels:
        variables |= load_variables(path.parent / options.labels)
    parts = [part for part in ("train", "test") if f"{part}_data" in variables]
    signals = [np.asarray(variables[f"{part}_data"]) for part in parts]
    starts = np.cumsum([0, *map(len, signals)]).tolist()
    flexion = full_flexion(np.asarray(variables["train_dg"], float))
    markers, notes = [], ["Onsets and fingers were taken from the glove."]
    for part, signal, start in zip(parts, signals, starts, strict=False):
        if f"{part}_dg" not in variables:
            notes.append("The test part was left out, since no label file gives its glove.")
            continue
        glove = np.asarray(variables[f"{part}_dg"], float)
        if glove.shape != (len(signal), len(FINGERS)):
            raise SweepError(
                f"{part}_dg has the shape {glove.shape}, and {part}_data {signal.shape}. "
                "Check that the label file belongs to this subject."
            )
        markers += [
            Marker(str(finger + 1), start + sample, (start + sample) / _SFREQ, group=part)
            for sample, finger in find_movements(glove / flexion, _SFREQ)
        ]
    count = signals[0].shape[1]
    return Recording(
        sfreq=_SFREQ,
        channels=numbered_channels(count),
        n_samples=starts[-1],
        read=block_reader(signals),
        markers=tuple(markers),
        aliases={str(number): finger for number, finger in enumerate(FINGERS, 1)},
        kinds=("ecog",) * count,
        bad_spans=tuple(BadSpan(start, start, SEAM) for start in starts[1:-1]),
        unit=UNKNOWN_UNIT,
        notes=tuple(notes),
    )
