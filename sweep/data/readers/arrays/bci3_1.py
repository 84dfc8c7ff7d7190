"""BCI Competition III, data set I: ECoG trials of 3 s, in a training and a test file."""

from dataclasses import replace
from pathlib import Path

from sweep.config.reading import Reading, Variables
from sweep.data.readers.arrays.signals import from_variables
from sweep.data.readers.arrays.variables import load_variables
from sweep.data.recording import Recording, scaled

_LAYOUT = Reading(
    variables=Variables(signals="X"), axes=("trials", "channels", "times"), sfreq=1000
)


def read(path: Path, options: Reading) -> Recording:
    variables = load_variables(path)
    recording = from_variables(variables, _LAYOUT.model_copy(update={"tmin": options.tmin}), 1)
    group = "train" if "Y" in variables else "test"
    markers = tuple(replace(marker, group=group) for marker in recording.markers)
    kinds = ("ecog",) * len(recording.channels)
    return scaled(replace(recording, markers=markers, kinds=kinds), 1e-6)


def label_file(path: Path) -> Path | None:
    return None if "train" in path.name.lower() else path.with_name("true_labels.txt")
