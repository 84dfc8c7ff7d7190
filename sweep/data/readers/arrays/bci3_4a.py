"""BCI Competition III, data set IVa, and Competition IV, data set 1, which shares its layout."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sweep.config.reading import Reading, Variables
from sweep.data.events.labels import label_texts
from sweep.data.readers.arrays.signals import from_variables
from sweep.data.readers.arrays.variables import load_variables
from sweep.data.recording import Recording, scaled
from sweep.runtime.arrays import Floats

_LAYOUT = Reading(
    variables=Variables(signals="cnt", sfreq="nfo.fs", channels="nfo.clab"),
    axes=("times", "channels"),
    onset_unit="samples",
)
_HEAD_RADIUS = 0.095
_HEAD_CENTRE = (0.0, 0.0, 0.04)
_OUTERMOST_ANGLE = np.radians(112)
"""The angle in radians from the vertex to the ring of electrodes through the inion."""


def _on_head(x: Floats, y: Floats) -> Floats:
    """Wrap a flat map of the cap, centred on the vertex, around a spherical head."""
    radius, azimuth = np.hypot(x, y), np.arctan2(y, x)
    polar = _OUTERMOST_ANGLE * radius / np.nanmax(radius)
    directions = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    return _HEAD_RADIUS * np.column_stack(directions) + _HEAD_CENTRE


def read(path: Path, options: Reading) -> Recording:
    variables = load_variables(path)
    recording = from_variables(variables, _LAYOUT, 1)
    markers = [replace(m, group="test" if m.unlabelled else "train") for m in recording.markers]
    if "nfo.xpos" in variables:
        flat = (np.asarray(variables[name], float).ravel() for name in ("nfo.xpos", "nfo.ypos"))
        recording = replace(recording, positions=_on_head(*flat))
    names = label_texts(variables.get("mrk.className", variables.get("nfo.classes", [])))
    codes = ("-1", "1") if any(marker.name == "-1" for marker in markers) else ("1", "2")
    aliases = {code: name for code, name in zip(codes, names, strict=False) if name}
    return scaled(replace(recording, markers=tuple(markers), aliases=aliases), 1e-7)


def label_file(path: Path) -> Path | None:
    return path.with_name(f"true_labels_{path.stem.rpartition('_')[2]}.mat")
