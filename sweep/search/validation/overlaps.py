"""Which trials share recorded samples, and how much evidence such trials hold together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.trials import Trials


@dataclass(frozen=True, eq=False)
class Overlaps:
    pairs: Indices
    """The pairs of trials that read some sample in common: (pairs, 2)."""
    clusters: Indices
    """For each trial, the lowest index among the trials that a chain of overlaps links it to."""
    starts: Floats
    """Each trial's start, in samples after that of the trial that ``clusters`` gives for it."""

    @classmethod
    def of(cls, trials: Trials) -> Self:
        """Find the overlapping trials, from their times and from stretches of identical signal."""
        links = np.concatenate([_by_time(trials), trials.shared])
        neighbours: dict[int, list[tuple[int, int]]] = {}
        for first, second, lag in links.tolist():
            neighbours.setdefault(first, []).append((second, lag))
            neighbours.setdefault(second, []).append((first, -lag))
        clusters, starts = np.full(len(trials), -1), np.zeros(len(trials))
        for root in range(len(trials)):
            if clusters[root] >= 0:
                continue
            clusters[root], waiting = root, [root]
            while waiting:
                trial = waiting.pop()
                for other, lag in neighbours.get(trial, ()):
                    if clusters[other] < 0:
                        clusters[other], starts[other] = root, starts[trial] + lag
                        waiting.append(other)
        pairs, length = [links[:, :2]], trials.signals.shape[2] - trials.lead_in
        # An overlap that was too short to be found follows from those that were.
        for cluster in np.unique(clusters[trials.shared[:, 0]]):
            members = np.flatnonzero(clusters == cluster)
            is_close = np.abs(starts[members, None] - starts[members]) < length
            pairs.append(members[np.argwhere(np.triu(is_close, 1))])
        return cls(np.concatenate(pairs), clusters, starts)

    def in_time(self, chosen: Indices) -> Indices:
        """Sort trial indices so that overlapping trials are adjacent and in recorded order."""
        return chosen[np.lexsort((self.starts[chosen], self.clusters[chosen]))]

    def share_without_overlap(self, samples: int) -> Floats:
        """Return, for each trial, the share of its window that the previous trial's window does not
        cover, from 0 to 1. ``samples`` is a window's length."""
        order, shares = self.in_time(np.arange(len(self.starts))), np.ones(len(self.starts))
        follows = np.diff(self.clusters[order]) == 0
        shares[order[1:][follows]] = np.minimum(np.diff(self.starts[order])[follows] / samples, 1)
        return shares


def _by_time(trials: Trials) -> Indices:
    """Find the trials of one run whose spans overlap: rows of (trial, other, lag in samples)."""
    links = []
    owners = np.repeat(np.arange(len(trials)), trials.spans.shape[1])
    spans, cues = trials.spans.reshape(-1, 2), np.round(trials.onsets * trials.sfreq)
    for run in np.unique(trials.runs):
        pieces = np.flatnonzero((trials.runs[owners] == run) & np.isfinite(spans).all(axis=1))
        pieces = pieces[np.argsort(spans[pieces, 0], kind="stable")]
        reach = np.searchsorted(spans[pieces, 0], spans[pieces, 1] - 0.5 / trials.sfreq)
        for index, trial in enumerate(owners[pieces]):
            later = owners[pieces[index + 1 : reach[index]]]
            links += [
                (trial, other, cues[other] - cues[trial]) for other in later if other != trial
            ]
    return np.array(links, dtype=np.int64).reshape(-1, 3)
