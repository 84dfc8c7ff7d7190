"""A decoder on other electrodes or at another rate, and two decoders as one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..arrays import Floats, Indices
from ..channels import channel_key, find_channels
from ..classifiers.linear import LinearClassifier
from ..core import DecoderCore
from ..errors import SweepError
from ..features import Projection, Tangent
from ..model import Member, PairClassifier
from ..signal import BandWindow, design_band_pass
from ..signal.mains import Mains
from ..signal.views import View
from .transfer import cohort_weights

HIGHEST_SHARE_OF_RATE = 0.45

AnyView = TypeVar("AnyView", bound=View)


def widened(decoder: DecoderCore, channels: Sequence[str], reference: Sequence[str]) -> DecoderCore:
    """Make a decoder take more ``channels``, and re-reference them to the mean of ``reference``."""
    places, count = np.array(find_channels(decoder.channels, channels)), len(decoder.channels)

    def moved(view: AnyView) -> AnyView:
        return replace(view, rows=places[view.rows % count] + view.rows // count * len(channels))

    amplitudes = np.full(len(channels), np.median(decoder.amplitudes))
    amplitudes[places] = decoder.amplitudes
    return replace(
        decoder,
        channels=list(channels),
        amplitudes=amplitudes,
        reference_covariances=tuple(map(moved, decoder.reference_covariances)),
        model=replace(
            decoder.model.with_projections(moved),
            n_channels=len(channels),
            reference=tuple(find_channels(reference, channels)),
        ),
    )


def joined(
    pooled: DecoderCore, ensemble: DecoderCore, share: float, order: Sequence[str]
) -> DecoderCore:
    """Average the margins of two decoders, of which ``ensemble`` gets the weight ``share``.

    The result reads the electrodes of both, in the order that they have in ``order``.
    """
    channels = [name for name in order if name in {*pooled.channels, *ensemble.channels}]
    reference = [ensemble.channels[index] for index in ensemble.model.reference]
    is_ensembles = np.isin(channels, ensemble.channels)
    pooled, ensemble = widened(pooled, channels, reference), widened(ensemble, channels, reference)
    longer = pooled if pooled.n_samples > ensemble.n_samples else ensemble
    members, means = ensemble.model.members, ensemble.reference_covariances
    return replace(
        pooled,
        window=longer.window,
        n_samples=longer.n_samples,
        amplitudes=np.where(is_ensembles, ensemble.amplitudes, pooled.amplitudes),
        reference_covariances=(*means, *pooled.reference_covariances) if means else (),
        model=replace(
            pooled.model,
            band_passes=ensemble.model.band_passes | pooled.model.band_passes,
            members=(*members, *pooled.model.members),
            shares=(*[share / len(members)] * len(members), 1 - share),
        ),
    )


def least_electrodes(count: int) -> int:
    """Return how many of a cohort's ``count`` electrodes a person must have: half, or eight."""
    return min((count + 1) // 2, 8)


def for_signal(
    decoder: DecoderCore, channels: Sequence[str] | None, sfreq: float | None
) -> DecoderCore:
    """Suit a cohort's decoder to a person's channels and rate. Any other stays as it is."""
    if decoder.is_calibrated:
        return decoder
    if channels is not None:
        decoder = _narrowed(decoder, channels)
    return _at_rate(decoder, float(sfreq or decoder.sfreq))


def _narrowed(cohort: DecoderCore, present: Sequence[str]) -> DecoderCore:
    """Keep those electrodes of a cohort's decoder that are present, spelt as they are there.

    Whitening is symmetric, so each feature belongs to two electrodes whichever others there are.
    """
    model, keys = cohort.model, set(map(channel_key, present))
    blocks = model.members[0][0].projections
    is_there = np.array([channel_key(name) in keys for name in cohort.channels])
    rows = blocks[0].rows
    if is_there[rows].sum() < least_electrodes(len(rows)):
        find_channels([cohort.channels[index] for index in rows], present)
    if len(model.reference) < len(cohort.channels):  # an average is of those that there are
        find_channels([cohort.channels[index] for index in model.reference], present)
    kept, places = np.flatnonzero(is_there), np.cumsum(is_there) - 1
    firsts, seconds = np.triu_indices(len(rows))
    entries = np.tile(is_there[rows[firsts]] & is_there[rows[seconds]], len(blocks))
    windows = (block.band_window for block in blocks)
    weights = cohort_weights(model)[:, entries]
    found = find_channels([cohort.channels[index] for index in kept], present)
    return replace(
        cohort,
        channels=[present[index] for index in found],
        amplitudes=cohort.amplitudes[kept],
        model=replace(
            model,
            n_channels=len(kept),
            members=(uncentred_member(windows, places[rows[is_there[rows]]], weights),),
            reference=tuple(int(places[i]) for i in model.reference if is_there[i]),
        ),
    )


def _at_rate(cohort: DecoderCore, sfreq: float) -> DecoderCore:
    """Move a cohort's decoder to another sampling rate. Its weights do not depend on the rate."""
    if sfreq == cohort.sfreq:
        return cohort
    model, factor = cohort.model, sfreq / cohort.sfreq
    highest = max(high for _, high in model.band_passes)
    if not highest <= HIGHEST_SHARE_OF_RATE * sfreq:
        raise SweepError(
            f"the decoder's bands reach {highest:g} Hz, which needs a sampling rate of "
            f"{highest / HIGHEST_SHARE_OF_RATE:.0f} Hz or more; the signal has {sfreq:g} Hz."
        )
    lead_in = round(round(cohort.lead_in / cohort.sfreq, 1) * sfreq)
    n_samples = lead_in + round((cohort.window[1] - cohort.window[0]) * sfreq)

    def sample(old: int) -> int:
        share = (old - cohort.lead_in) / (cohort.n_samples - cohort.lead_in)
        return lead_in + round(share * (n_samples - lead_in))

    def resampled(projection: Projection) -> Projection:
        old = projection.band_window
        lines = [line / factor for line in (old.mains.frequencies if old.mains else ())]
        kept = tuple(line for line in lines if line < 0.5)
        mains = Mains(kept, lead_in) if kept else None
        new = BandWindow(old.band, sample(old.start), sample(old.stop), mains=mains)
        return replace(projection, band_window=new)

    band_passes = {band: design_band_pass(band, sfreq) for band in model.band_passes}
    return replace(
        cohort,
        sfreq=sfreq,
        lead_in=lead_in,
        n_samples=n_samples,
        cut_samples=sample(cohort.cut_samples),
        model=replace(model.with_projections(resampled), band_passes=band_passes),
    )


def uncentred_member(blocks: Iterable[BandWindow], rows: Indices, weights: Floats) -> Member:
    """Build a cohort's linear classifiers on tangent vectors, before they are centred on a person.

    ``blocks`` are the bands and windows, ``rows`` the channels, and ``weights`` the coefficients,
    (pairs of classes, features).
    """
    parts = tuple(Tangent(block, rows, np.eye(len(rows))) for block in blocks)
    centre, spread = np.zeros(weights.shape[1]), np.ones(weights.shape[1])
    return tuple(PairClassifier(parts, centre, spread, LinearClassifier(w, 0.0)) for w in weights)
