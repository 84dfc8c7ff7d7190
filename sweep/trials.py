"""One subject's raw trials, as every later stage receives them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sweep.runtime.arrays import Floats, Indices, Texts

LEAD_IN_SECONDS = 0.5
"""The seconds of signal kept before each window, in which the band-pass settles."""

_CHUNK_BYTES = 16 << 20


@dataclass(frozen=True, eq=False)
class Signals:
    """A study's trials, without their labels."""

    _trials: Floats
    _baselines: Floats | None
    _chosen: Indices
    sfreq: float = 1.0
    start: float = 0.0
    """The start of the window, in seconds from the marker."""
    lead_in: int = 0
    """The number of samples before the window, and before the baseline."""

    def __len__(self) -> int:
        return len(self._chosen)

    @property
    def has_rest(self) -> bool:
        return self._baselines is not None

    def every(self, step: int) -> Self:
        """Return every ``step``-th trial, without copying the signal."""
        return replace(self, _chosen=self._chosen[::step])

    def length(self, rest: bool = False) -> int:
        """Return the samples in a trial, or with ``rest`` in a baseline, lead-in included."""
        return self._source(rest).shape[2]

    def chunks(self, channels: Indices, rest: bool = False) -> Iterator[Floats]:
        """Yield the trials, or their baselines, a few at a time: (trials, channels, samples)."""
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
    """The raw trials: (trials, channels, lead-in + window samples)."""
    baselines: Floats | None
    """The rest beside each cue: (trials, channels, lead-in + baseline samples), or None without
    ``data.baseline``."""
    labels: Indices
    """Each trial's index in ``classes``."""
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    sfreq: float
    window: tuple[float, float]
    """The start and end of the signal to classify, in seconds from the marker."""
    lead_in: int
    """The number of samples before the window, and before the baseline, in which filters settle."""
    runs: Texts
    """The file that each trial came from, relative to ``data.root``."""
    groups: Texts
    """For each trial, the group (such as a day) that ``data.files`` gives its run, or else the
    run's name. By default, each outer fold holds out one group."""
    onsets: Floats
    """The time of each trial's marker, in seconds from the start of its run."""
    spans: Floats
    """The stretches of its run that each trial's window and baseline read, lead-in included:
    (trials, segments, 2), as start and end in seconds. Trials whose spans overlap share samples."""
    modality: str = "eeg"
    unit: str = "V"
    positions: Floats | None = None
    """The electrodes' positions in the head frame: (channels, 3) in metres, NaN where unknown."""
    dropped: dict[str, int] = field(default_factory=dict)
    """How many trials were dropped, for each reason."""
    notes: tuple[str, ...] = ()
    """Sentences for the user on whatever else was left out, assumed or found suspicious."""
    baseline: tuple[float, float] | None = None
    """The start and end of the baseline, in seconds from the marker."""
    shared: Indices = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))
    """The trials found to share a stretch of signal: (pairs, 3). Each row holds two trials, and the
    samples by which the second's marker follows the first's."""
    came_cut: bool = False
    """Whether some trials were already epoched in their file, so that ``spans`` is unreliable."""
    eog: Floats | None = None
    """The EOG, which only the eye control reads: (trials, channels, lead-in + window samples)."""
    beside_the_eyes: dict[int, int] = field(default_factory=dict)
    """The side of each electrode beside the eyes, by channel index: −1 left, 1 right, 0 middle."""
    not_electrodes: dict[str, str] = field(default_factory=dict)
    """The kind, such as ``eog``, of each non-EEG channel that was read because the config names
    it."""
    artefact_channels: dict[str, str] = field(default_factory=dict)
    """By name, the channels whose amplitude is far too large, each with a phrase on how large and
    in which run. They are left out, unless the config needs them."""
    hum: dict[float, float] = field(default_factory=dict)
    """The amplitude of the hum at each mains frequency, relative to the signal from 8 to 30 Hz."""
    average_of: int = 0
    """How many electrodes were averaged for the recordings' reference; 0 for any other
    reference."""
    is_confounded: bool = False
    """Whether class is confounded with time: it depends on the run, or comes in long streaks."""

    def __len__(self) -> int:
        return len(self.labels)

    def unlabelled(self, chosen: Indices) -> Signals:
        """Return the signals of the ``chosen`` trials, with no access to their labels."""
        return Signals(
            self.signals, self.baselines, chosen, self.sfreq, self.window[0], self.lead_in
        )

    @property
    def class_counts(self) -> dict[str, int]:
        counts = np.bincount(self.labels, minlength=len(self.classes))
        return dict(zip(self.classes, counts.tolist(), strict=True))
