"""Fitting chosen candidates on all of a study's training trials, as a decoder."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.core import DecoderCore
from sweep.runtime.model import Member, Model, PairClassifier
from sweep.runtime.session.alignment import reference_covariance
from sweep.runtime.session.monitor import faults
from sweep.runtime.signal.check import amplitudes
from sweep.runtime.signal.views import ReferenceCovariance, View, relocate
from sweep.search.fitting.cache import WHOLE, FitCache
from sweep.search.fitting.scoring import pair_problems
from sweep.search.space.candidate import Bands, Candidate
from sweep.steps.band_pass import BandPass
from sweep.steps.chain import Steps, up_to
from sweep.steps.features import BandFeatures
from sweep.steps.preprocessing import Channels
from sweep.trials import Trials

_AMPLITUDE_TRIALS = 40
_BATCH = 16


def fitted(cache: FitCache, bands: Bands) -> list[BandFeatures]:
    """Fit each band's steps, up to its features, on all of the cache's training trials."""
    return [cache.output(steps, WHOLE) for steps in bands]


def electrodes_of(cache: FitCache, bands: Bands) -> Indices:
    """Return the indices of the channels that a candidate reads, reference electrodes included.
    ``bands`` holds the candidate's steps for each frequency band."""
    used = [band.electrodes for band in fitted(cache, bands)]
    return np.unique(np.concatenate([*used, np.array(_reference(bands), dtype=int)]))


def _reference(bands: Bands) -> tuple[int, ...]:
    return next(step.reference for step in bands[0] if isinstance(step, Channels))


def refit_decoder(trials: Trials, cache: FitCache, candidates: Sequence[Candidate]) -> DecoderCore:
    """Fit candidates on the cache's training trials, as one decoder that averages their outputs.

    The decoder reads only the electrodes and samples that the candidates need. ``trials`` gives
    only metadata, such as the channel names, the sampling rate and the window.
    """
    band_passes, n_samples, whole = {}, 0, cache.signals.length()
    for candidate in candidates:
        for band in fitted(cache, candidate.bands):
            window = band.projections[0].band_window
            band_passes[window.band] = band.sections
            n_samples = max(n_samples, window.stop if window.causal else whole)
    kept = np.unique(np.concatenate([electrodes_of(cache, c.bands) for c in candidates]))
    end = trials.window[0] + (n_samples - trials.lead_in) / trials.sfreq
    return DecoderCore(
        channels=[trials.channels[index] for index in kept],
        classes=list(trials.classes),
        sfreq=trials.sfreq,
        window=trials.window if n_samples == whole else (trials.window[0], round(end, 9)),
        lead_in=trials.lead_in,
        n_samples=n_samples,
        unit=trials.unit,
        cut_samples=whole,
        amplitudes=_median_amplitudes(cache, kept, n_samples),
        reference_covariances=tuple(_reference_covariances(cache, candidates, kept)),
        model=Model(
            n_channels=len(kept),
            n_classes=len(trials.classes),
            band_passes={band: band_passes[band] for band in sorted(band_passes)},
            members=tuple(_member(cache, candidate, kept) for candidate in candidates),
            reference=tuple(np.searchsorted(kept, _reference(candidates[0].bands)).tolist()),
        ),
    )


def decoder_margins(
    decoder: DecoderCore, channels: Sequence[str], signals: Floats, chosen: Indices
) -> tuple[Floats, dict[int, str]]:
    """Apply a decoder to the ``chosen`` trials of raw ``signals`` (trials, channels, samples).

    ``channels`` names the signals' channels. Return the margins (chosen, pairs of classes), which
    are decision values from −1 to 1, and the reason for each trial that the deployed decoder would
    refuse, by its position in ``chosen``.
    """
    model, rows = decoder.model, np.array([channels.index(name) for name in decoder.channels])
    margins, refused = np.empty((len(chosen), len(model.members[0]))), dict[int, str]()
    for start in range(0, len(chosen), _BATCH):
        batch = signals[np.ix_(chosen[start : start + _BATCH], rows)][..., : decoder.n_samples]
        trials = model.covariances(batch)
        margins[start : start + _BATCH] = model.margins(model.features(trials))
        found = enumerate(faults(decoder, trials), start)
        refused |= {place: fault.text for place, fault in found if fault}
    return margins, refused


def _median_amplitudes(cache: FitCache, channels: Indices, n_samples: int) -> Floats:
    some = cache.signals.every(max(len(cache.signals) // _AMPLITUDE_TRIALS, 1))
    chunks = (chunk[..., :n_samples].astype(float) for chunk in some.chunks(channels))
    sizes = np.concatenate(list(map(amplitudes, chunks)))
    # A channel that was dead in most trials takes the scale of its best one.
    medians = np.median(sizes, axis=0)
    return np.where(medians > 0, medians, np.maximum(sizes.max(axis=0), np.finfo(float).tiny))


def _reference_covariances(
    cache: FitCache, candidates: Sequence[Candidate], kept: Indices
) -> Iterator[ReferenceCovariance]:
    """Yield the mean training covariance for each band and window that the candidates use. ``kept``
    holds the indices of the decoder's channels among the subject's."""
    alike: dict[object, list[Steps]] = defaultdict(list)
    for candidate in candidates:
        for steps, band in zip(candidate.bands, fitted(cache, candidate.bands), strict=True):
            alike[band.projections[0].band_window, band.channels.tobytes()].append(steps)
    for chains in alike.values():
        first, *_ = bands = fitted(cache, tuple(chains))
        rows = np.unique(np.concatenate([p.rows for band in bands for p in band.projections]))
        matrices = cache.output(up_to(chains[0], BandPass), WHOLE).matrices
        training, labels = matrices[np.ix_(first.train, rows, rows)], cache.labels[first.train]
        view = View(first.projections[0].band_window, relocate(rows, first.channels, kept))
        yield reference_covariance(view, training, labels, cache.labels.max() + 1)


def _member(cache: FitCache, candidate: Candidate, kept: Indices) -> Member:
    bands, classifier, member = fitted(cache, candidate.bands), candidate.classifier, []
    for index, pair in enumerate(pair_problems(cache, candidate.bands, WHOLE, classifier)):
        projections = []
        for band in bands:
            rows = relocate(band.projections[index].rows, band.channels, kept)
            projections.append(replace(band.projections[index], rows=rows))
        trained = classifier.fit(pair.train, pair.is_second)
        member.append(PairClassifier(tuple(projections), pair.centre, pair.spread, trained))
    return tuple(member)
