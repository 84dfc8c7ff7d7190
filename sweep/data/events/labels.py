"""Classes that come in a file of their own, as a competition's true labels do."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.data.events.markers import marker_text
from sweep.data.events.tables import read_text
from sweep.data.readers.arrays.variables import LABEL_NAMES, find_variable, load_variables
from sweep.data.recording import Recording
from sweep.runtime.errors import SweepError

_HEADER = re.compile(r"y|labels?|class(es)?|targets?", re.IGNORECASE)


def label_texts(values: Any) -> list[str | None]:
    """Return a vector of labels or names as texts, with None for each that is NaN or empty."""
    array = np.asarray(values)
    if np.squeeze(array).ndim > 1:
        raise SweepError(
            f"its labels have the shape {array.shape}. Give one label for each trial, in a vector."
        )
    texts = [marker_text(value) for value in array.ravel().tolist()]
    return [None if text.lower() in ("nan", "") else text for text in texts]


def without_one_hot(values: Any) -> Any:
    """Turn one-hot labels into class numbers from 0. Return any other labels as they are."""
    array = np.squeeze(np.asarray(values))
    if array.ndim != 2 or array.dtype.kind not in "iufb" or not np.isin(array, (0, 1)).all():
        return values
    array = array if array.shape[0] >= array.shape[1] else array.T
    return array.argmax(axis=1) if (array.sum(axis=1) == 1).all() else values


def _is_text(path: Path) -> bool:
    return not path.name.lower().endswith((".mat", ".mat.gz", ".npy", ".npz"))


def read_labels(path: Path) -> list[str | None]:
    """Read a label for each trial from a text, MATLAB or NumPy file; None stands for a missing
    one."""
    if not _is_text(path):
        variables = load_variables(path)
        values = find_variable(variables, None, LABEL_NAMES, "labels")
        if values is None and len(variables) != 1:
            raise SweepError(
                f"its label file {path.name} holds {', '.join(variables)}. Call the labels y."
            )
        values = next(iter(variables.values())) if values is None else values
        return label_texts(without_one_hot(values))
    lines = [line.strip(" \t,;\"'") for line in read_text(path)[0].split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    if len(lines) == 1:
        lines = re.split(r"[\s,;]+", lines[0])
    has_header = len(lines) > 1 and lines[0] not in lines[1:] and _HEADER.fullmatch(lines[0])
    return label_texts(lines[1:] if has_header else lines)


def with_labels(recording: Recording, path: Path, offset: int = 0) -> Recording:
    """Return the recording with its unlabelled cues named from the label file at ``path``, which
    lists either those cues or every cue.

    ``offset`` is added to one-digit labels: 768 turns class 1 into GDF's marker 769.
    """
    markers = list(recording.markers)
    unknown = [index for index, marker in enumerate(markers) if marker.unlabelled]
    names = read_labels(path)
    has_one_too_many = len(names) - 1 in (len(unknown), len(markers))
    if has_one_too_many and _is_text(path) and names[0] not in names[1:]:
        names = names[1:]  # a header
    names = [str(int(n) + offset) if offset and n and re.fullmatch(r"\d", n) else n for n in names]
    if len(names) not in (len(unknown), len(markers)):
        raise SweepError(
            f"it has {len(unknown)} trials without a class, but {path.name} has {len(names)} "
            "labels. Point data.labels at the file that belongs to it."
        )
    places = unknown if len(names) == len(unknown) else range(len(markers))
    for index, name in zip(places, names, strict=True):
        marker = markers[index]
        if name is not None and marker.unlabelled:
            markers[index] = replace(marker, name=name, unlabelled=False)
        elif name not in (None, marker.name):
            raise SweepError(
                f"its trial {index + 1} is of class {marker.name}, but {path.name} says {name}. "
                "Point data.labels at the file that belongs to it."
            )
    return replace(recording, markers=tuple(markers))
