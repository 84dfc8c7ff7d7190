"""Fitting chosen candidates on all of a study's training trials, as a decoder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.decoder import Decoder
from sweep.runtime.features import relocate
from sweep.runtime.model import Member, Model, PairClassifier
from sweep.runtime.parts import ReferenceCovariance
from sweep.runtime.session.alignment import usual_of
from sweep.runtime.session.monitor import faults
from sweep.runtime.signal import BandWindow
from sweep.runtime.signal_check import SignalCheck, amplitudes
from sweep.runtime.vote import class_scores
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
    return [cache.output(steps, WHOLE) for steps in bands]


def electrodes_of(cache: FitCache, bands: Bands) -> Indices:
    """Those that the features read, and those that their reference is made of."""
    used = [band.electrodes for band in fitted(cache, bands)]
    return np.unique(np.concatenate([*used, np.array(_reference(bands), dtype=int)]))


def _reference(bands: Bands) -> tuple[int, ...]:
    return next(step.reference for step in bands[0] if isinstance(step, Channels))


def refit_decoder(trials: Trials, cache: FitCache, candidates: Sequence[Candidate]) -> Decoder:
    """A decoder that reads only the electrodes and samples that the candidates need, and averages
    their margins. Of ``trials`` it takes the header alone."""
    needs = [
        (band.projections[0].band_window, band.sections)
        for candidate in candidates
        for band in fitted(cache, candidate.bands)
    ]
    kept = np.unique(np.concatenate([electrodes_of(cache, each.bands) for each in candidates]))
    names, whole = [trials.channels[index] for index in kept], cache.signals.length()
    n_samples = max(each.stop if each.causal else whole for each, _ in needs)
    end = trials.window[0] + (n_samples - trials.lead_in) / trials.sfreq
    band_passes = {each.band: sections for each, sections in needs}
    return Decoder(
        channels=names,
        classes=list(trials.classes),
        sfreq=trials.sfreq,
        window=trials.window if n_samples == whole else (trials.window[0], round(end, 9)),
        lead_in=trials.lead_in,
        n_samples=n_samples,
        unit=trials.unit,
        _cut_samples=whole,
        _check=SignalCheck(names, _usual_amplitudes(cache, kept, n_samples), trials.unit),
        _usual=_usual_signals(cache, candidates, kept),
        _model=Model(
            n_channels=len(kept),
            n_classes=len(trials.classes),
            band_passes=dict(sorted(band_passes.items(), key=lambda item: item[0])),
            members=tuple(_member(cache, candidate, kept) for candidate in candidates),
            reference=tuple(np.searchsorted(kept, _reference(candidates[0].bands)).tolist()),
        ),
    )


def apply_decoder(
    decoder: Decoder, channels: Sequence[str], signals: Floats, chosen: Indices
) -> tuple[Floats, dict[int, str]]:
    """(chosen trials, classes), and by position why the decoder would refuse some of them."""
    margins, refused = decoder_margins(decoder, channels, signals, chosen)
    return class_scores(margins, len(decoder.classes)), refused


def decoder_margins(
    decoder: Decoder, channels: Sequence[str], signals: Floats, chosen: Indices
) -> tuple[Floats, dict[int, str]]:
    """The same, with (chosen trials, pairs)."""
    rows = np.array([channels.index(name) for name in decoder.channels])
    margins, refused = [np.empty((0, len(decoder._model.members[0])))], dict[int, str]()
    for start in range(0, len(chosen), _BATCH):
        batch = signals[np.ix_(chosen[start : start + _BATCH], rows)][..., : decoder.n_samples]
        batch = batch.astype(np.float64, copy=False)
        margins.append(decoder._model.margins(batch))
        found = enumerate(faults(decoder, batch), start)
        refused |= {place: fault.message for place, fault in found if fault}
    return np.concatenate(margins), refused


def _usual_amplitudes(cache: FitCache, channels: Indices, n_samples: int) -> Floats:
    some = cache.signals.every(max(len(cache.signals) // _AMPLITUDE_TRIALS, 1))
    sizes = np.concatenate(
        [amplitudes(chunk[..., :n_samples].astype(float)) for chunk in some.chunks(channels)]
    )
    # A channel that was dead in most trials takes the scale of its best one.
    usual = np.median(sizes, axis=0)
    return np.where(usual > 0, usual, np.maximum(sizes.max(axis=0), np.finfo(float).tiny))


def _usual_signals(
    cache: FitCache, candidates: Sequence[Candidate], kept: Indices
) -> tuple[ReferenceCovariance, ...]:
    """One for each band and window, on all the rows that are read in it."""
    read: dict[tuple[BandWindow, bytes], tuple[Steps, BandFeatures, list[Indices]]] = {}
    for steps in (steps for candidate in candidates for steps in candidate.bands):
        band = cache.output(steps, WHOLE)
        key = band.projections[0].band_window, band.channels.tobytes()
        rows = read.setdefault(key, (up_to(steps, BandPass), band, []))[2]
        rows.extend(part.rows for part in band.projections)
    found = []
    for steps, band, parts in read.values():
        own, labels = np.unique(np.concatenate(parts)), cache.labels[band.train]
        matrices = cache.output(steps, WHOLE).matrices[np.ix_(band.train, own, own)]
        view = replace(band.projections[0], rows=relocate(own, band.channels, kept))
        found.append(usual_of(view, matrices, labels, cache.labels.max() + 1))
    return tuple(found)


def _member(cache: FitCache, candidate: Candidate, kept: Indices) -> Member:
    bands, classifier, member = fitted(cache, candidate.bands), candidate.classifier, []
    for index, pair in enumerate(pair_problems(cache, candidate.bands, WHOLE, classifier)):
        projections = tuple(
            replace(part, rows=relocate(part.rows, band.channels, kept))
            for band in bands
            for part in [band.projections[index]]
        )
        rule = classifier.fit(pair.train, pair.is_second)
        member.append(PairClassifier(projections, pair.centre, pair.spread, rule))
    return tuple(member)
