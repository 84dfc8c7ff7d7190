"""The ``data`` keys for public data sets, whose files do not say what their markers mean."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from sweep.data.readers.formats import format_of_name

_PHYSIONET_TASKS = (
    ("imagined left or right fist", (4, 8, 12), "{left: T1, right: T2}"),
    ("imagined fists or feet", (6, 10, 14), "{fists: T1, feet: T2}"),
    ("real left or right fist", (3, 7, 11), "{left: T1, right: T2}"),
    ("real fists or feet", (5, 9, 13), "{fists: T1, feet: T2}"),
)
_COMPETITIONS = {
    "bci3-4a": (
        "data_set_IVa_{subject}.mat",
        "classes: {right: 1, foot: 2}",
        "window: [0.5, 3.5]",
    ),
    "bci3-1": (
        "Competition_t*.mat*",
        "modality: ecog",
        "classes: {finger: -1, tongue: 1}",
        "window: [0, 3]",
    ),
    "bci4-4": (
        "{subject}_comp.mat",
        "modality: ecog",
        "classes: {thumb: 1, index: 2, middle: 3, ring: 4, little: 5}",
        "window: [0, 1]",
        "baseline: [-0.5, 0]",
    ),
}


def _physionet(files: Sequence[PurePosixPath]) -> list[str] | None:
    matches = [re.fullmatch(r"(?:(S\d{3})/)?S\d{3}R(\d\d)\.edf", str(file)) for file in files]
    if not all(matches):
        return None
    runs = {int(match[2]) for match in matches if match}
    start = "{subject}/*" if matches[0] and matches[0][1] else "{subject}"
    tasks = [task for task in _PHYSIONET_TASKS if runs & set(task[1])]
    if not tasks:
        return None
    lines = ["files:  # PhysioNet's runs; T1 and T2 mean other movements in each kind"]
    for index, (task, numbers, classes) in enumerate(tasks):
        lines.append(f"  # {task}, with classes: {classes}" if index else f"  # {task}")
        off = "# " if index else ""
        lines += [f'  {off}- "{start}R{run:02d}.edf"' for run in numbers if run in runs]
    lines += [
        f"classes: {tasks[0][2]}  # name: marker",
        "window: [0.5, 3.5]  # seconds from the marker",
        "baseline: [-2, 0]  # the rest before each cue",
    ]
    if 1 in runs:
        lines.append(f'# rest: "{start}R01.edf"  # noise for `sweep analyze`')
    return lines


def data_lines(files: Sequence[PurePosixPath]) -> list[str] | None:
    """Return the YAML lines of the ``data`` section if the files are a known data set's, or
    None."""
    for layout, (pattern, *keys) in _COMPETITIONS.items():
        matching = [file for file in files if format_of_name(file, layouts=True) == layout]
        if matching and not matching[0].name.lower().startswith("bciciv"):
            folders = {file.parent for file in matching}
            prefix = "" if folders == {PurePosixPath()} else "**/"
            if any(folder.name == "100Hz" for folder in folders):  # each comes at two rates
                prefix = "**/100Hz/"
            return [f'files: ["{prefix}{pattern}"]', *keys]
    return _physionet(files)


def cue_delay(file: PurePosixPath) -> float:
    """Return the seconds from a file's markers to the cues. This is 0, except in BNCI Horizon's
    files of BCI competition IV 2a and 2b, which mark the fixation cross."""
    found = re.fullmatch(r"([AB])0\d[TE]\.mat", file.name)
    return {"A": 2.0, "B": 3.0}[found[1]] if found else 0.0
