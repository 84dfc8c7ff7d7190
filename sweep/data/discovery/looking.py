"""A first look into recordings: which markers are likely classes, and which seconds to use."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from sweep.config.reading import Reading
from sweep.data.datasets import known_layouts
from sweep.data.discovery.patterns import natural_order
from sweep.data.events.markers import by_source
from sweep.data.guard import reading_file
from sweep.data.readers.opening import open_recording
from sweep.data.recording import Marker, Recording, UnknownRateError
from sweep.runtime.errors import SweepError

FILES_TRIED = 3
MAX_CLASSES = 5
SOME_RATE = 250.0
"""The sampling rate in hertz that is assumed in order to open a file that states none."""
_NO_CLASS = re.compile(
    r".*(start|end|stop|begin|fixation|cross|pause|break|beep|sync|feedback|blank|correct)"
    r"(?![a-z]).*|response/.*|ovtk_stimulationid.*|/(?!marker).*"
    r"|-1|768|800|89[78]|10(10|23|72)|27[67]|78[156]|3276[69]|3277\d|3328[12]",
    re.IGNORECASE,
)
_RESTING = re.compile(r"(.*/)?(rest|baseline|idle|relax|T0|0)", re.IGNORECASE)


@dataclass(frozen=True)
class Look:
    """The markers, sampling rate and length of one file that matches ``pattern``. A config is
    drafted from these."""

    pattern: str
    n_files: int
    markers: tuple[Marker, ...] = ()
    sfreq: float = 1.0
    seconds: float = 0.0
    intracranial: bool = False
    cue_delay: float = 0.0
    fault: str = ""
    rate_fault: str = ""

    @property
    def counts(self) -> Counter[str]:
        return Counter(marker.name for marker in self.markers)


def _likeliest_markers(recording: Recording) -> tuple[Marker, ...]:
    """Return the markers of one source (annotations, a trigger channel, ...): the first that seems
    to hold two to five classes, or failing that the first with more."""

    def plausibility(markers: list[Marker]) -> tuple[bool, bool]:
        n_classes = len(likely_classes(Counter(marker.name for marker in markers)))
        return 2 <= n_classes <= MAX_CLASSES, n_classes > 1

    sources = by_source(marker for marker in recording.markers if not marker.unlabelled)
    return tuple(max(sources.values(), key=plausibility, default=()))


def _open(path: Path, name: str) -> tuple[Recording, str]:
    """Open a file, called ``name`` in errors, and return the recording and "". A file that states
    no sampling rate is opened at 250 Hz, and "" is replaced by a message that asks for the rate."""
    try:
        with reading_file(name):
            return open_recording(path, Reading()), ""
    except SweepError as error:
        if isinstance(error.__cause__, UnknownRateError):
            with suppress(SweepError), reading_file(name):
                return open_recording(path, Reading(sfreq=SOME_RATE)), str(error)
        raise


def look_into(folder: Path, pattern: str, files: Sequence[PurePosixPath]) -> Look:
    """Summarise one of the ``files`` in ``folder`` that match ``pattern``: of the first three, the
    first with several kinds of marker, or else the most informative."""
    looks = []
    for file in files[:FILES_TRIED]:
        try:
            recording, rate_fault = _open(folder / file, str(file))
        except SweepError as error:
            looks.append(Look(pattern, len(files), fault=str(error)))
            continue
        look = Look(
            pattern,
            len(files),
            markers=_likeliest_markers(recording),
            sfreq=recording.sfreq,
            seconds=recording.n_samples / recording.sfreq,
            intracranial=bool({"ecog", "seeg"} & set(recording.kinds or ())),
            cue_delay=known_layouts.cue_delay(file),
            rate_fault=rate_fault,
        )
        looks.append(look)
        if len(look.counts) > 1:
            break
    return max(looks, key=lambda look: (len(look.counts), not look.fault, -look.seconds))


def likely_classes(counts: Counter[str]) -> list[str]:
    """Guess from their counts which markers are classes: the frequent ones, except any that opens
    every trial or stands for rest."""
    most = max(counts.values(), default=0)
    names = [name for name, count in counts.items() if count >= max(2, most / 12)]
    for unlikely in (_NO_CLASS, _RESTING):
        likely = [name for name in names if not unlikely.fullmatch(name)]
        names = likely if len(likely) > 1 else names
    rarer = [name for name in names if counts[name] < 0.9 * most]
    if len(rarer) > 1 and abs(sum(counts[name] for name in rarer) - most) <= 0.1 * most:
        names = rarer
    return sorted(names, key=natural_order)


def window_within(first: float, last: float) -> tuple[float, float]:
    """Suggest a window (start, end) for pre-cut trials that span ``first`` to ``last``, all in
    seconds from the marker."""
    start, end = max(first, 0.0), np.floor(100 * last) / 100
    reaction = 0.5 if end - start >= 2 else 0.0
    return float(np.ceil(100 * start) / 100 + reaction), float(min(end, start + 4))


def likely_window(look: Look, classes: Sequence[str]) -> tuple[float, float]:
    """Suggest a window in seconds from the marker, from the trials' length or the cues' spacing."""
    cues = [marker for marker in look.markers if marker.name in classes]
    edges = np.array([np.subtract(cue.limits, cue.sample) for cue in cues if cue.limits])
    if len(edges):
        return window_within(edges[:, 0].max() / look.sfreq, edges[:, 1].min() / look.sfreq)
    if look.cue_delay:
        return look.cue_delay + 0.5, look.cue_delay + 3.5
    gaps = np.diff(sorted({cue.onset for cue in cues}))
    room = float(np.median(gaps)) if len(gaps) else 4.0
    if look.intracranial or room < 2:
        return 0.0, max(0.1, min(1.0, round(room, 1)))
    return 0.5, min(3.5, max(1.5, round(room / 2, 1)))
