"""Fits the config's search keys and the defaults to one subject's recordings.

A default shrinks to fit. A value that the user gave and that cannot work is an error.
"""

from typing import Any

import numpy as np

from sweep.config.schema import Config
from sweep.config.search import Range, Search
from sweep.runtime.channels import find_channels
from sweep.runtime.errors import SweepError
from sweep.runtime.signal import Band
from sweep.search import defaults
from sweep.search.space import KEYS, WHOLE_KEYS, Dimension, Space, values_of
from sweep.steps.spatial import RANKED
from sweep.steps.trials import Trials

_HIGHEST_SHARE_OF_RATE = 0.45
_RANK_TRIALS = 20


def resolve_space(config: Config, trials: Trials) -> tuple[Space, list[str]]:
    """The space, and a sentence for each thing that had to be assumed."""
    search, notes = config.search, []
    channels = _channels("channels", search.channels or trials.channels, trials)
    given = {
        key: dimension
        for key in (*KEYS, "features", "classifier")
        if (dimension := _dimension(key, getattr(search, key, None))) is not None
    }
    _check_against_recordings(given, trials, len(channels))
    is_open = search.sampler != "grid" and not {"method", "cardinality", "penalty"} & given.keys()
    is_open = is_open and search.manual is None and search.cardinality_by != "elbow"
    rank = _rank(trials, channels)
    keys = _defaults(search, trials, len(channels), rank, is_open) | given

    if trials.baselines is None:
        if min(values_of(given.get("alpha", (1,)))) < 1:
            notes.append("Without data.baseline there is no rest to mix in, so alpha is 1.")
        keys["alpha"] = (1.0,)
    if "penalty" in given and "ssp" not in values_of(keys["method"]):
        notes.append("search.lambda is not used: it applies to the method ssp alone.")
    compact = None
    if is_open and "electrodes" not in given:
        compact = config.selection.max_electrodes
        sizes = {compact, *defaults.ELECTRODE_STEPS}
        keys["electrodes"] = (*sorted(sizes), None)
    if "electrodes" in keys:
        sizes_given = values_of(keys["electrodes"])
        keys["electrodes"] = _distinct(n if n and n < len(channels) else None for n in sizes_given)
    elbow: tuple[int, ...] = ()
    if search.cardinality_by == "elbow":
        elbow = _elbow_cardinalities(keys.pop("cardinality"))
    by_cardinality = "cardinality" in given or "penalty" not in given or bool(elbow)
    keys["sparsity"] = ("cardinality",) * by_cardinality + ("lambda",) * ("penalty" in given)
    classifiers, features = values_of(keys.pop("classifier")), values_of(keys.pop("features"))
    if "svm-rbf" not in classifiers:
        del keys["gamma"]
        if "svm-linear" not in classifiers:
            del keys["C"]
    space = Space(
        sampler=search.sampler,
        budget=search.budget or defaults.BUDGET,
        dimensions=keys,
        features=features,
        src_features=search.features or ("power",),
        classifiers=classifiers,
        channels=channels,
        manual=_channels("manual", search.manual, trials) if search.manual else (),
        rank=rank,
        causal=search.causal,
        coarse_to_fine=search.coarse_to_fine,
        elbow=elbow,
        compact=compact,
    )
    return space, notes


def broad_band(trials: Trials) -> Band:
    """The modality's usual band, or as much of it as the sampling rate allows."""
    for modality in (trials.modality, "eeg"):
        if fitted := _fit_bank((defaults.MODALITIES[modality].broad_band,), trials.sfreq):
            return fitted[0]
    return (0.1 * trials.sfreq, _HIGHEST_SHARE_OF_RATE * trials.sfreq)


def _defaults(
    search: Search, trials: Trials, n_channels: int, rank: int, is_open: bool
) -> dict[str, Dimension]:
    keys = dict(defaults.MODALITIES[trials.modality].space)
    banks = (_fit_bank(bank, trials.sfreq) for bank in keys["band"])
    keys["band"] = _distinct(bank for bank in banks if bank) or ((broad_band(trials),),)
    if search.sampler == "grid":
        keys |= {key: (value,) for key, value in defaults.GRID.items()}
        keys["band"] = ((broad_band(trials),),)
    elif not is_open:
        keys["features"] = ("log-energy",)
        keys["method"] = ("ssp",) if search.penalty else ("rwe",)
    if search.manual:
        keys["method"] = ("manual",)
    if search.coarse_to_fine:
        keys |= {"C": defaults.SHIN_C, "gamma": defaults.SHIN_GAMMA}
    if search.cardinality_by == "elbow":
        keys["cardinality"] = defaults.ELBOW_CARDINALITIES
    keys["window"] = (trials.window,)
    keys["cardinality"] = _distinct(min(k, n_channels) for k in keys["cardinality"])
    limits = [rank, len(search.manual or ()) or rank, *filter(None, search.electrodes or ())]
    if set(search.method or ()) & set(RANKED) and search.cardinality_by != "elbow":
        limits += values_of(search.cardinality or keys["cardinality"])
    most = int(min(limits) if search.sampler == "grid" else min(limits[:2]))
    keys["pairs"] = _distinct(max(min(pairs, most // 2), 1) for pairs in keys["pairs"])
    return dict(keys)


def _dimension(key: str, value: Dimension | None) -> Dimension | None:
    """A range with steps, or with no width, is a list. Counts are rounded."""
    if not isinstance(value, Range):
        return value
    is_whole = key in WHOLE_KEYS
    if value.steps or value.low == value.high:
        spaced = value.spaced(value.steps or 1)
        return _distinct(map(round, spaced) if is_whole else spaced)
    if is_whole:
        return value.model_copy(update={"low": round(value.low), "high": round(value.high)})
    return value


def _elbow_cardinalities(dimension: Dimension) -> tuple[int, ...]:
    if isinstance(dimension, Range):
        return tuple(range(int(dimension.low), int(dimension.high) + 1))
    return tuple(sorted(dimension))


def _check_against_recordings(given: dict[str, Dimension], trials: Trials, n_channels: int) -> None:
    source, rate = trials.runs[0], trials.sfreq
    leave_out = f"or leave {trials.subject} out of data.subjects"
    for low, high in (band for bank in values_of(given.get("band", ())) for band in bank):
        if high >= rate / 2:
            raise SweepError(
                f"{source}: the band {low:g}–{high:g} Hz needs a sampling rate above "
                f"{2 * high:g} Hz; this file has {rate:g} Hz. Lower search.band, {leave_out}."
            )
    start, end = trials.window
    for low, high in values_of(given.get("window", ())):
        if low < start or high > end or (high - low) * rate < 2:
            raise SweepError(
                f"search.window: [{low:g}, {high:g}] must hold two samples or more, within "
                f"data.window [{start:g}, {end:g}]. Change one of them."
            )
    delays = values_of(given.get("delay", (0,)))
    if round(max(delays) * rate) > trials.lead_in:
        raise SweepError(
            f"search.delay: {max(delays):g} s is longer than the lead-in of "
            f"{trials.lead_in / rate:g} s. Give it in seconds: one sample is {1 / rate:g}."
        )
    rows = n_channels * (2 if max(delays) else 1)
    if (largest := max(values_of(given.get("cardinality", (1,))))) > rows:
        raise SweepError(
            f"{source}: the cardinality {largest:g} is above the {n_channels} usable channels. "
            f"Lower search.cardinality, {leave_out}."
        )


def _channels(key: str, names: tuple[str, ...], trials: Trials) -> tuple[int, ...]:
    try:
        return tuple(sorted(set(find_channels(names, trials.channels))))
    except SweepError as error:
        raise SweepError(f"{trials.runs[0]}: search.{key}: {error} Correct the list.") from error


def _rank(trials: Trials, channels: tuple[int, ...]) -> int:
    scatter = np.zeros((len(channels), len(channels)))
    for trial in trials.signals[:: max(len(trials) // _RANK_TRIALS, 1)]:
        steps = np.diff(trial[list(channels)].astype(np.float64))
        scatter += steps @ steps.T
    sizes = np.sqrt(np.where(scatter.diagonal() > 0, scatter.diagonal(), 1.0))
    return int(np.linalg.matrix_rank(scatter / np.outer(sizes, sizes), tol=1e-9, hermitian=True))


def _fit_bank(bank: tuple[Band, ...], sfreq: float) -> tuple[Band, ...]:
    ceiling = round(_HIGHEST_SHARE_OF_RATE * sfreq, 1)
    return tuple((low, min(high, ceiling)) for low, high in bank if 1.2 * low < ceiling)


def _distinct(values: Any) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))
