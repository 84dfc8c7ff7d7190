"""One subject's raw trials, as every later stage receives them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sweep.runtime.arrays import Floats, Indices, Texts

LEAD_IN_SECONDS = 0.5
"""Signal before each window, in which the band-pass settles."""

_CHUNK_BYTES = 16 << 20


@dataclass(frozen=True, eq=False)
class Signals:
    """A study's trials, without their labels."""

    _trials: Floats
    _baselines: Floats | None
    _chosen: Indices
    sfreq: float = 1.0
    start: float = 0.0
    """Seconds from the marker to the end of the lead-in."""
    lead_in: int = 0

    def __len__(self) -> int:
        return len(self._chosen)

    @property
    def has_rest(self) -> bool:
        return self._baselines is not None

    def every(self, step: int) -> Self:
        return replace(self, _chosen=self._chosen[::step])

    def length(self, rest: bool = False) -> int:
        return self._source(rest).shape[2]

    def chunks(self, channels: Indices, rest: bool = False) -> Iterator[Floats]:
        """(trials, channels, samples) of the trials or their baselines, a few at a time."""
        step = max(_CHUNK_BYTES // (8 * len(channels) * self.length(rest)), 1)
        for first in range(0, len(self), step):
            yield self._source(rest)[np.ix_(self._chosen[first : first + step], channels)]

    def _source(self, rest: bool) -> Floats:
        source = self._baselines if rest else self._trials
        assert source is not None
        return source


@dataclass(frozen=True)
class Trials:
    """Unfiltered trials in the order recorded, in the unit in which the files were read."""

    subject: str
    signals: Floats
    """(trials, channels, lead-in + window samples)."""
    baselines: Floats | None
    """(trials, channels, lead-in + baseline samples), or None without ``data.baseline``."""
    labels: Indices
    """Each trial's index in ``classes``."""
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    sfreq: float
    window: tuple[float, float]
    """Seconds from the marker."""
    lead_in: int
    """Samples before the window, and before the baseline."""
    runs: Texts
    """The file that each trial came from, relative to ``data.root``."""
    groups: Texts
    """What each trial is held out with: its group, or else its run."""
    onsets: Floats
    """Each marker, in seconds from the start of its run."""
    spans: Floats
    """(trials, segments, 2): start and end, in seconds of the run, of the recorded signal that the
    window and the baseline read, lead-in included. Trials whose spans overlap share samples."""
    modality: str = "eeg"
    unit: str = "V"
    positions: Floats | None = None
    """(channels, 3) in metres, in the head frame; NaN for a channel without one."""
    dropped: dict[str, int] = field(default_factory=dict)
    """How many trials were dropped, for each reason."""
    notes: tuple[str, ...] = ()
    """Whatever else was left out, assumed or suspicious, a sentence each."""
    baseline: tuple[float, float] | None = None
    """Seconds from the marker."""
    shared: Indices = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))
    """(pairs, 3): two trials whose signals were found to share a stretch, and by how many samples
    the second's marker follows the first's."""
    came_cut: bool = False
    """Whether some came already cut, so that ``spans`` cannot be relied on."""
    eog: Floats | None = None
    """(trials, EOG channels, lead-in + window samples). Only a control reads them."""
    beside_the_eyes: dict[int, int] = field(default_factory=dict)
    """Those of ``channels``, each with its side: −1 for the left, 1 for the right, or 0."""
    not_electrodes: dict[str, str] = field(default_factory=dict)
    """The kind of each of ``channels`` that was read only because the config names it."""
    artefact_channels: dict[str, str] = field(default_factory=dict)
    """With how loud and where. They are left out, unless the config cannot do without them."""
    hum: dict[float, float] = field(default_factory=dict)
    """At each mains frequency, its amplitude over that of the rhythms from 8 to 30 Hz."""
    average_of: int = 0
    """How many electrodes the recordings' reference is the average of, or 0."""
    is_confounded: bool = False
    """Whether the class follows the run, or comes in blocks within one."""

    def __len__(self) -> int:
        return len(self.labels)

    def unlabelled(self, chosen: Indices) -> Signals:
        return Signals(
            self.signals, self.baselines, chosen, self.sfreq, self.window[0], self.lead_in
        )

    @property
    def class_counts(self) -> dict[str, int]:
        counts = np.bincount(self.labels, minlength=len(self.classes))
        return dict(zip(self.classes, counts.tolist(), strict=True))
