"""Fitting chosen candidates on all of a study's training trials, as a decoder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.decoder import Decoder
from sweep.runtime.model import Member, Model, PairClassifier, relocate
from sweep.runtime.signal_check import SignalCheck, amplitudes
from sweep.search.cache import WHOLE, FitCache
from sweep.search.candidate import Candidate
from sweep.search.results import SpatialFilter
from sweep.search.space import values_of
from sweep.steps.classifiers import fit_rule, scaling

_AMPLITUDE_TRIALS = 40
_BATCH = 16


def refit_decoder(stages: FitCache, candidates: Sequence[Candidate]) -> Decoder:
    """A decoder that reads the candidates' electrodes alone, and averages their margins."""
    trials, n_channels = stages.trials, len(stages.trials.channels)
    fits = (stages.fit(candidate.proposal, WHOLE) for candidate in candidates)
    kept = np.unique(np.concatenate([fit.electrodes(n_channels) for fit in fits]))
    bands = {band for candidate in candidates for band in candidate.proposal.band}
    model = Model(
        n_channels=len(kept),
        n_classes=len(trials.classes),
        band_passes={band: stages.band_pass(band) for band in sorted(bands)},
        members=tuple(_member(stages, candidate, kept) for candidate in candidates),
    )
    some = stages.train[:: max(len(stages.train) // _AMPLITUDE_TRIALS, 1)]
    sizes = np.concatenate([amplitudes(trials.signals[i, kept][None].astype(float)) for i in some])
    # A channel that was dead in most trials takes the scale of its best one.
    usual = np.median(sizes, axis=0)
    usual = np.where(usual > 0, usual, np.maximum(sizes.max(axis=0), np.finfo(float).tiny))
    return Decoder(
        channels=[trials.channels[index] for index in kept],
        classes=list(trials.classes),
        sfreq=trials.sfreq,
        window=trials.window,
        lead_in=trials.lead_in,
        n_samples=trials.signals.shape[2],
        unit=trials.unit,
        _check=SignalCheck([trials.channels[index] for index in kept], usual, trials.unit),
        _model=model,
    )


def score_raw(
    decoder: Decoder, channels: Sequence[str], signals: Floats, chosen: Indices
) -> Floats:
    """(chosen trials, classes) from the decoder itself. Its guards stay off: a trial with an
    artefact must count against the accuracy, not stop the study."""
    rows = np.array([channels.index(name) for name in decoder.channels])
    batches = (chosen[start : start + _BATCH] for start in range(0, len(chosen), _BATCH))
    scores = [decoder._model.scores(signals[np.ix_(batch, rows)]) for batch in batches]
    return np.concatenate(scores or [np.empty((0, len(decoder.classes)))])


def describe_filters(stages: FitCache, candidate: Candidate) -> list[SpatialFilter]:
    """The candidate's filters and patterns. Tangent features use only their electrodes; where
    those did not come from filters, CSP's first pair on them stands in for the picture."""
    proposal, trials = candidate.proposal, stages.trials
    n_channels, described = len(trials.channels), []

    def named(weights: Floats) -> dict[str, float]:
        return {trials.channels[i]: float(weights[i]) for i in np.flatnonzero(weights)}

    # Unmixed filters come in the numerator's order: each class's is where its power falls.
    exchanged = (
        proposal.mixing is None and values_of(stages.space.dimensions["mixing"])[0] == "denominator"
    )
    fit = stages.fit(replace(proposal, pairs=proposal.pairs or 1), WHOLE)
    for (first, second), pair in zip(stages.pairs, fit.pairs, strict=True):
        for projection, filters in zip(pair.projections, pair.filters, strict=True):
            centre = stages.moments(proposal, projection.view, WHOLE).classes.mean(axis=0)
            for index, each in enumerate(filters):
                is_firsts = (2 * index < len(filters)) != exchanged
                target, other = (first, second) if is_firsts else (second, first)
                weights = each.weights / np.abs(each.weights).max()
                pattern = (centre @ weights)[:n_channels]
                described.append(
                    SpatialFilter(
                        target=trials.classes[target],
                        other=trials.classes[other],
                        band=projection.view.band,
                        weights=named(weights[:n_channels]),
                        delayed_weights=named(weights[n_channels:]),
                        pattern=(pattern / np.abs(pattern).max()).round(4).tolist(),
                        ratio=each.ratio,
                        penalty=each.penalty,
                    )
                )
    return described


def _member(stages: FitCache, candidate: Candidate, kept: Indices) -> Member:
    kind, n_channels = candidate.proposal.features, len(stages.trials.channels)
    heads = []
    fit = stages.fit(candidate.proposal, WHOLE)
    for (first, second), pair in zip(stages.pairs, fit.pairs, strict=True):
        train = np.isin(stages.labels, (first, second))
        centre, spread = scaling(pair.features[train], kind, candidate.setting.classifier)
        scaled = (pair.features[train] - centre) / spread
        rule = fit_rule(candidate.setting, scaled, stages.labels[train] == second)
        projections = tuple(
            replace(part, rows=relocate(part.rows, n_channels, kept)) for part in pair.projections
        )
        heads.append(PairClassifier(projections, kind, centre, spread, rule))
    return tuple(heads)
