"""One subject's trials, reduced to the covariances and tangent vectors that pooling learns from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sweep.runtime.algebra import unit_rows
from sweep.runtime.arrays import Floats, Indices, Mask
from sweep.runtime.channels import channel_key, find_channels
from sweep.runtime.session.transfer import Centring, clean_in_bands
from sweep.runtime.signal import Band, BandWindow, covariances, design_band_pass
from sweep.runtime.signal.check import amplitudes
from sweep.runtime.signal.views import View
from sweep.search.picks import ENSEMBLE
from sweep.search.pooling.cohort import Cohort
from sweep.search.pooling.setting import HALVES, Block, Setting, band_window, expected_blocks
from sweep.search.results import StudyResult
from sweep.search.studies.plan import Plan
from sweep.steps.preprocessing import Channels
from sweep.trials import Trials

SOURCE_BYTES = 320 << 20
"""The bytes that all pooled subjects' covariances and tangent vectors may take together. In a large
cohort, each subject gives fewer trials to stay within it."""

_LEAST_OF_A_CLASS, _MOST_TRIALS = 5, 200
_MOST_FOLDS = 5
_MOST_VARIANCE = 1e3
"""The largest variance that is stored for one trial and electrode, as a multiple of the electrode's
median. Larger ones are clipped, so as to fit in 16-bit floats."""


@dataclass(frozen=True, eq=False)
class SourceSubject:
    subject: str
    labels: Indices
    folds: list[tuple[Indices, Indices]]
    """The training and test trials of the subject's own cross-validation."""
    own_margins: Floats | None
    """The held-out margins of the subject's own ``ensemble`` pick: (trials, pairs of classes)."""
    present: Mask
    """Which of the cohort's electrodes the subject has."""
    halves: dict[Band, Floats]
    """For each band, the covariances of the window's early and late half: (2, trials, upper
    triangle)."""
    amplitude: float
    unit: str
    ready: dict[Block, Floats] = field(default_factory=dict)
    """Precomputed tangent vectors (trials, features), by electrodes, band, window and shrinkage."""

    def vectors(self, setting: Setting) -> Floats:
        """Return unit-length tangent vectors (trials, features), with zeros for missing
        electrodes."""
        blocks = [self.ready[b] if b in self.ready else self.block(b) for b in setting.blocks]
        return unit_rows(np.concatenate(blocks, axis=1, dtype=np.float32))

    def block(self, block: Block) -> Floats:
        electrodes = np.array(block.electrodes)
        is_there = self.present[electrodes]
        firsts, seconds = np.triu_indices(len(electrodes))
        vectors = np.zeros((len(self.labels), len(firsts)), dtype=np.float16)
        if is_there.any():
            matrices = self.covariances(block.band, block.window, electrodes[is_there])
            view = View(BandWindow(block.band, 0, 0), electrodes)
            centring = Centring.of([view], [matrices], self.labels, block.shrinkage)
            vectors[:, is_there[firsts] & is_there[seconds]] = centring.vectors
        return vectors

    def covariances(self, band: Band, window: str, electrodes: Indices) -> Floats:
        """Return the covariances (trials, electrodes, electrodes) in one band and named window.
        ``electrodes`` index the cohort's electrodes, and the subject must have them all."""
        rows = (np.cumsum(self.present) - 1)[electrodes]
        places = triangle_places(int(self.present.sum()))[rows[:, None], rows]
        return self.halves[band][slice(*HALVES[window])][..., places].mean(axis=0, dtype=float)


def triangle_places(size: int) -> Indices:
    """Return each entry's index in a symmetric matrix's flattened upper triangle: (size, size)."""
    places, (firsts, seconds) = np.zeros((size, size), dtype=np.intp), np.triu_indices(size)
    places[firsts, seconds] = places[seconds, firsts] = np.arange(len(firsts))
    return places


def source_subject(
    trials: Trials, plan: Plan, outer: Sequence[StudyResult], cohort: Cohort
) -> SourceSubject:
    """Summarise one subject's trials, so that models for other people can be trained on them.

    The result holds their covariances and tangent vectors as float16, on the cohort's electrodes.
    For scoring such models, it also holds the folds of the subject's ``plan``, and the held-out
    margins of the subject's own ``ensemble`` pick, which come from the ``outer`` studies.
    """
    keys = set(map(channel_key, trials.channels))
    present = np.array([channel_key(name) in keys for name in cohort.electrodes])
    rows = find_channels(np.array(cohort.electrodes)[present].tolist(), trials.channels)
    channels = Channels(tuple(rows), plan.studies[0].space.reference)
    blocks = expected_blocks(cohort)
    bands = list(dict.fromkeys(band for bank in cohort.space.band for band in bank))
    chosen = _spread_evenly(trials.labels, _allowance(cohort, blocks, len(bands)))
    halves = {band: _halves(trials, channels, chosen, cohort, band) for band in bands}
    labels, kept = trials.labels[chosen], np.ones(len(chosen), dtype=bool)
    if cohort.rejects:
        kept = clean_in_bands([both.mean(axis=0) for both in halves.values()], labels)
    source = SourceSubject(
        subject=trials.subject,
        labels=labels[kept],
        folds=_folds(plan, chosen[kept]),
        own_margins=_own_margins(outer, len(trials), chosen[kept]),
        present=present,
        halves={band: _packed(both[:, kept]) for band, both in halves.items()},
        amplitude=float(np.median(amplitudes(trials.signals[chosen[:10]][:, rows].astype(float)))),
        unit=trials.unit,
    )
    source.ready.update({block: source.block(block) for block in blocks})
    return source


def _allowance(cohort: Cohort, blocks: Sequence[Block], n_bands: int) -> int:
    """Return how many trials each subject may give to pooling within the shared memory limit. A
    trial stores a tangent vector for each of ``blocks``, and covariances in ``n_bands`` bands."""
    sizes = [len(block.electrodes) for block in blocks] + [len(cohort.electrodes)] * 2 * n_bands
    trial_bytes = sum(size * (size + 1) for size in sizes)
    return min(SOURCE_BYTES // len(cohort.subjects) // trial_bytes, _MOST_TRIALS)


def _spread_evenly(labels: Indices, most: int) -> Indices:
    """Choose about ``most`` trials, evenly from every class and every part of the recording."""
    if len(labels) <= most:
        return np.arange(len(labels))
    chosen = []
    for members in (np.flatnonzero(labels == label) for label in np.unique(labels)):
        count = min(len(members), max(most // len(np.unique(labels)), _LEAST_OF_A_CLASS))
        chosen.append(members[np.arange(count) * len(members) // count])
    return np.sort(np.concatenate(chosen))


def _halves(
    trials: Trials, channels: Channels, chosen: Indices, cohort: Cohort, band: Band
) -> Floats:
    """Return the covariances of the window's two halves: (2, trials, electrodes, electrodes)."""
    length = trials.signals.shape[2] - trials.lead_in
    whole = band_window(cohort, band, "whole", trials.sfreq, trials.lead_in, length)
    sections, parts = design_band_pass(band, trials.sfreq), []
    for chunk in channels.chunks(trials.unlabelled(chosen)):
        halves = np.split(whole.samples(chunk, sections), [length // 2], axis=2)
        parts.append([covariances(half) for half in halves])
    return np.concatenate(parts, axis=1)


def _packed(halves: Floats) -> Floats:
    """Return the covariances' upper triangles in 16 bits, in units of each electrode's median
    variance. That scaling changes no tangent vector."""
    variances = np.einsum("hnii->hni", halves)
    medians = np.median(variances.mean(axis=0), axis=0)
    gains = np.maximum(np.where(medians > 0, medians, 1.0), variances / _MOST_VARIANCE) ** -0.5
    firsts, seconds = np.triu_indices(halves.shape[2])
    scaled = halves[..., firsts, seconds] * gains[..., firsts] * gains[..., seconds]
    return scaled.astype(np.float16)


def _folds(plan: Plan, chosen: Indices) -> list[tuple[Indices, Indices]]:
    """Return up to five of the subject's folds, as training and test positions in ``chosen``.

    They are the outer folds if there are one to five, and else the final study's inner folds.
    """
    *outer, final = plan.studies
    folds = [study.fold for study in outer] if 1 <= len(outer) <= _MOST_FOLDS else final.inner
    among = [[np.flatnonzero(np.isin(chosen, part)) for part in (f.train, f.test)] for f in folds]
    return [(train, test) for train, test in among if len(train) and len(test)][:_MOST_FOLDS]


def _own_margins(outer: Sequence[StudyResult], count: int, chosen: Indices) -> Floats | None:
    votes = [(study.test, pick.margins) for study in outer if (pick := study.picks[ENSEMBLE])]
    if not votes or not all(margins for _, margins in votes):
        return None
    margins = np.zeros((count, len(votes[0][1][0])))
    for test, held_out in votes:
        margins[test] = held_out
    return margins[chosen]
