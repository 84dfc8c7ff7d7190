"""A decoder on other electrodes or at another rate, and two decoders as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Indices
from ..channels import channel_key, find_channels
from ..classifiers import LinearClassifier
from ..errors import SweepError
from ..features import Projection, Tangent
from ..mains import Mains
from ..model import Member, PairClassifier, with_projections
from ..parts import AnyDecoder, DecoderParts
from ..signal import BandWindow, design_band_pass
from .calibration import linear_weights

HIGHEST_SHARE_OF_RATE = 0.45


def widened(decoder: AnyDecoder, channels: Sequence[str], reference: Sequence[str]) -> AnyDecoder:
    """It takes ``channels``, which hold its own, and refers them to the mean of ``reference``."""
    places, count = np.array(find_channels(decoder.channels, channels)), len(decoder.channels)

    def moved(rows: Indices) -> Indices:
        return places[rows % count] + rows // count * len(channels)

    usual = np.full(len(channels), np.median(decoder._check.usual))
    usual[places] = decoder._check.usual
    return replace(
        decoder,
        channels=list(channels),
        _check=replace(decoder._check, channels=list(channels), usual=usual),
        _usual=tuple(replace(each, rows=moved(each.rows)) for each in decoder._usual),
        _model=replace(
            decoder._model,
            n_channels=len(channels),
            members=with_projections(
                decoder._model.members, lambda part: replace(part, rows=moved(part.rows))
            ),
            reference=tuple(find_channels(reference, channels)),
        ),
    )


def joined(pooled: AnyDecoder, own: DecoderParts, share: float, order: Sequence[str]) -> AnyDecoder:
    """The margins of ``own`` count for ``share``. Its electrodes keep the order of ``order``."""
    channels = [name for name in order if name in {*pooled.channels, *own.channels}]
    reference = [own.channels[index] for index in own._model.reference]
    wide, other = widened(pooled, channels, reference), widened(own, channels, reference)
    usual = np.where(np.isin(channels, own.channels), other._check.usual, wide._check.usual)
    longer, members = wide if wide.n_samples > own.n_samples else own, other._model.members
    return replace(
        wide,
        window=longer.window,
        n_samples=longer.n_samples,
        _check=replace(wide._check, usual=usual),
        _usual=(*other._usual, *wide._usual) if other._usual else (),
        _model=replace(
            wide._model,
            band_passes=other._model.band_passes | wide._model.band_passes,
            members=(*members, *wide._model.members),
            shares=(*[share / len(members)] * len(members), 1 - share),
        ),
    )


def least_electrodes(count: int) -> int:
    """How many of a cohort's ``count`` electrodes a person must have: half, or eight."""
    return min((count + 1) // 2, 8)


def narrowed(cohort: AnyDecoder, present: Sequence[str]) -> AnyDecoder:
    """A cohort's decoder on those of its electrodes that are present, spelt as they are there.

    Whitening is symmetric, so each feature belongs to two electrodes whichever others there are.
    """
    model, keys = cohort._model, set(map(channel_key, present))
    (member,) = model.members
    is_there = np.array([channel_key(name) in keys for name in cohort.channels])
    rows = member[0].projections[0].rows
    if is_there[rows].sum() < least_electrodes(len(rows)):
        find_channels([cohort.channels[index] for index in rows], present)
    if len(model.reference) < len(cohort.channels):  # an average is of those that there are
        find_channels([cohort.channels[index] for index in model.reference], present)
    kept, places = np.flatnonzero(is_there), np.cumsum(is_there) - 1
    firsts, seconds = np.triu_indices(len(rows))
    entries = np.tile(is_there[rows[firsts]] & is_there[rows[seconds]], len(member[0].projections))
    blocks = [each.band_window for each in member[0].projections]
    weights = [linear_weights(pair)[entries] for pair in member]
    names = [present[i] for i in find_channels([cohort.channels[i] for i in kept], present)]
    return replace(
        cohort,
        channels=names,
        _check=replace(cohort._check, channels=names, usual=cohort._check.usual[kept]),
        _model=replace(
            model,
            n_channels=len(kept),
            members=(uncentred_member(blocks, places[rows[is_there[rows]]], weights),),
            reference=tuple(int(places[i]) for i in model.reference if is_there[i]),
        ),
    )


def at_rate(cohort: AnyDecoder, sfreq: float) -> AnyDecoder:
    """A cohort's decoder for another sampling rate. It holds nothing that depends on the rate."""
    if sfreq == cohort.sfreq:
        return cohort
    model, factor = cohort._model, sfreq / cohort.sfreq
    if not (highest := max(high for _, high in model.band_passes)) <= HIGHEST_SHARE_OF_RATE * sfreq:
        raise SweepError(
            f"the decoder's bands reach {highest:g} Hz, which needs a sampling rate of "
            f"{highest / HIGHEST_SHARE_OF_RATE:.0f} Hz or more; the signal has {sfreq:g} Hz."
        )
    lead_in = round(round(cohort.lead_in / cohort.sfreq, 1) * sfreq)
    n_samples = lead_in + round((cohort.window[1] - cohort.window[0]) * sfreq)

    def sample(old: int) -> int:
        share = (old - cohort.lead_in) / (cohort.n_samples - cohort.lead_in)
        return lead_in + round(share * (n_samples - lead_in))

    def resampled(part: Projection) -> Projection:
        old = part.band_window
        lines = [each / factor for each in (old.mains.frequencies if old.mains else ())]
        mains = Mains(tuple(each for each in lines if each < 0.5), lead_in)
        new = BandWindow(old.band, sample(old.start), sample(old.stop))
        return replace(part, band_window=replace(new, mains=mains if mains.frequencies else None))

    return replace(
        cohort,
        sfreq=sfreq,
        lead_in=lead_in,
        n_samples=n_samples,
        _cut_samples=sample(cohort._cut_samples),
        _model=replace(
            model,
            band_passes={band: design_band_pass(band, sfreq) for band in model.band_passes},
            members=with_projections(model.members, resampled),
        ),
    )


def uncentred_member(
    blocks: Sequence[BandWindow], rows: Indices, weights: Sequence[np.ndarray]
) -> Member:
    """One that has a weight vector for each pair of classes, and no person's centring yet."""
    parts = tuple(Tangent(block, rows, np.eye(len(rows))) for block in blocks)
    centre, spread = np.zeros(len(weights[0])), np.ones(len(weights[0]))
    return tuple(PairClassifier(parts, centre, spread, LinearClassifier(w, 0.0)) for w in weights)
