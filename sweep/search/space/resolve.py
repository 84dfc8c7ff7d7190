"""Builds one subject's search space from the config's ``search`` section and the defaults.

A default that the recordings rule out is reduced or dropped. Such a value from the user is an
error.
"""

from typing import Any

import numpy as np

from sweep.config.defaults import Defaults
from sweep.config.schema import Preprocess, Procedure
from sweep.config.search import Range, Search
from sweep.runtime.channels import channel_key, find_channels
from sweep.runtime.errors import SweepError
from sweep.runtime.session.reshaping import HIGHEST_SHARE_OF_RATE
from sweep.runtime.signal import Band
from sweep.search.space.space import Dimension, Space, is_whole, values_of
from sweep.steps.methods import ChannelRanking
from sweep.steps.preprocessing import MAINS, Channels, Notch
from sweep.steps.table import CLASSIFIER_KEYS, CLASSIFIERS, KEYS, METHODS
from sweep.trials import Trials

_WIDEST_TANGENT = 64
"""The most electrodes that tangent features may use in the default search. Their number grows with
the square of the electrodes, and an SVM stores them for each support vector."""
_RANK_TRIALS = 20
LEAST_OFF_THE_EYES = 8
NOTCHES = {"auto": MAINS, "50": (50.0,), "60": (60.0,), "none": ()}


def resolve_space(procedure: Procedure, trials: Trials) -> tuple[Space, list[str]]:
    """Build a subject's search space from the config's keys, the defaults and the trials.

    Return it with a sentence for each thing that had to be assumed. Raise ``SweepError`` for a
    given value that these recordings rule out, such as a band above the Nyquist frequency.
    """
    search, defaults, notes = procedure.search, procedure.defaults, list[str]()
    given = {name: _dimension(name, value) for name, value in search.given().items()}
    reference = _reference(procedure.preprocess, trials)
    channels = allowed_channels(search, trials, reference)
    _check_against_recordings(given, trials, len(channels) + len(trials.artefact_channels))
    if defaults.avoids_eyes and search.sampler != "grid" and not (search.channels or search.manual):
        channels = _off_the_eyes(channels, trials, given, notes)
    is_open = search.sampler != "grid" and not {"method", "cardinality", "penalty"} & given.keys()
    is_open = is_open and search.manual is None and search.cardinality_by != "elbow"
    rank = signal_rank(trials, Channels(channels, reference))
    keys = _default_keys(search, defaults, trials, len(channels), rank, is_open) | given

    if trials.baselines is None:
        if min(values_of(given.get("alpha", (1,)))) < 1:
            notes.append("Without data.baseline there is no rest to mix in, so alpha is 1.")
        keys["alpha"] = (1.0,)
    if "penalty" in given and "ssp" not in values_of(keys["method"]):
        notes.append("search.lambda is not used: it applies to the method ssp alone.")
    compact = None
    if is_open and "electrodes" not in given:
        compact = procedure.selection.max_electrodes
        sizes = {compact, *defaults.shared_sizes}
        keys["electrodes"] = (*sorted(sizes), None)
    if "electrodes" in keys:
        sizes_given = values_of(keys["electrodes"])
        keys["electrodes"] = _distinct(n if n and n < len(channels) else None for n in sizes_given)
    elbow: tuple[int, ...] = ()
    if search.cardinality_by == "elbow":
        elbow = _elbow_cardinalities(keys.pop("cardinality"))
    keys["sparsity"] = ("lambda",) if "penalty" in given else ("cardinality",)
    if "penalty" in given and ("cardinality" in given or elbow):
        keys["sparsity"] = ("cardinality", "lambda")
    classifiers = [word for word in values_of(keys.pop("classifier")) if isinstance(word, str)]
    kinds = values_of(keys.pop("features"))
    features = dict.fromkeys(classifiers, kinds)
    if "features" not in given:
        features = {word: CLASSIFIERS[word].default_features or kinds for word in classifiers}
    imported = tuple(search.own_classifiers())
    used = {name for word in classifiers for name in CLASSIFIERS[word].hyperparameters()}
    widest = _WIDEST_TANGENT if {"features", "pairs"} & given.keys() else defaults.widest_tangent
    space = Space(
        sampler=search.sampler,
        budget=search.budget or defaults.budget,
        dimensions={name: keys[name] for name in keys if name not in CLASSIFIER_KEYS.keys() - used},
        features=features | {classifier.path: kinds for classifier in imported},
        own_classifiers=imported,
        channels=channels,
        manual=_channels("search.manual", search.manual, trials) if search.manual else (),
        rank=rank,
        window=trials.window,
        notch=Notch(NOTCHES[procedure.preprocess.notch]),
        reference=reference,
        rejects=procedure.preprocess.reject == "auto",
        scoring=procedure.selection.scoring,
        causal=search.causal,
        coarse_to_fine=search.coarse_to_fine,
        elbow=elbow,
        compact_size=compact,
        widest_tangent=widest if compact else None,
    )
    return space, notes


def allowed_channels(search: Search, trials: Trials, reference: tuple[int, ...]) -> tuple[int, ...]:
    """Return the indices of the channels that filters may use: ``search.channels``, or by default
    all but the non-EEG channels that were read only as a reference."""
    if search.channels and [name.lower() for name in search.channels] != ["all"]:
        return _channels("search.channels", search.channels, trials)
    only_for_reference = {i for i in reference if trials.channels[i] in trials.not_electrodes}
    return tuple(i for i in range(len(trials.channels)) if i not in only_for_reference)


def _off_the_eyes(
    channels: tuple[int, ...], trials: Trials, given: dict[str, Dimension], notes: list[str]
) -> tuple[int, ...]:
    """Return ``channels`` without the electrodes beside the eyes, and say so in ``notes``. Return
    them all if fewer would remain than eight, or than the filters that the user has ``given``."""
    others = tuple(index for index in channels if index not in trials.beside_the_eyes)
    needed = max(LEAST_OFF_THE_EYES, *(2 * pairs for pairs in values_of(given.get("pairs", (1,)))))
    if len(others) == len(channels) or len(others) < needed:
        return channels
    names = ", ".join(trials.channels[index] for index in trials.beside_the_eyes)
    notes.append(
        f"The search stays off the electrodes beside the eyes: {names}. "
        "To let it use them, set search.channels to all."
    )
    return others


def _reference(preprocess: Preprocess, trials: Trials) -> tuple[int, ...]:
    if preprocess.reference_word is None:
        return _channels("preprocess.reference", preprocess.reference, trials)
    electrodes = (i for i, name in enumerate(trials.channels) if name not in trials.not_electrodes)
    return tuple(electrodes) if preprocess.reference_word == "average" else ()


def broad_band(defaults: Defaults, trials: Trials) -> Band:
    """Return the modality's usual band in Hz, or as much of it as the sampling rate allows."""
    for modality in (trials.modality, "eeg"):
        if fitted := _fit_bank((defaults.broad_bands[modality],), trials.sfreq):
            return fitted[0]
    return (0.1 * trials.sfreq, HIGHEST_SHARE_OF_RATE * trials.sfreq)


def _default_keys(
    search: Search, defaults: Defaults, trials: Trials, n_channels: int, rank: int, is_open: bool
) -> dict[str, Dimension]:
    """Return each hyperparameter's default values, limited by the sampling rate, the channels and
    the signals' ``rank``. ``is_open`` says that the user left method and sparsity to the search."""
    keys, given = defaults.spaces[trials.modality].given(), search.given()
    banks = (_fit_bank(bank, trials.sfreq) for bank in keys["band"])
    keys["band"] = _distinct(bank for bank in banks if bank) or ((broad_band(defaults, trials),),)
    if search.sampler == "grid":
        keys |= defaults.grid.given() | {"band": ((broad_band(defaults, trials),),)}
    elif not is_open:
        keys["features"] = ("log-energy",)
        keys["method"] = ("ssp",) if "penalty" in given else ("rwe",)
    if search.manual:
        keys["method"] = ("manual",)
    if search.coarse_to_fine:
        keys |= {name: key.coarse for name, key in KEYS.items() if key.coarse}
    if search.cardinality_by == "elbow":
        keys["cardinality"] = defaults.elbow
    keys["window"] = (trials.window,)
    keys["cardinality"] = _distinct(min(k, n_channels) for k in keys["cardinality"])
    limits = [rank, len(search.manual or ()) or rank, *filter(None, search.electrodes or ())]
    ranks = any(issubclass(METHODS[word], ChannelRanking) for word in given.get("method", ()))
    if ranks and search.cardinality_by != "elbow":
        limits += values_of(given.get("cardinality", keys["cardinality"]))
    most = int(min(limits) if search.sampler == "grid" else min(limits[:2]))
    keys["pairs"] = _distinct(max(min(pairs, most // 2), 1) for pairs in keys["pairs"])
    return keys


def _dimension(name: str, value: Dimension) -> Dimension:
    """Return the values to search for the hyperparameter ``name``. A range with ``steps``, or with
    equal ends, becomes a tuple of values. Those of an integer hyperparameter are rounded."""
    if not isinstance(value, Range):
        return value
    if value.steps or value.low == value.high:
        spaced = value.spaced(value.steps or 1)
        return _distinct(map(round, spaced) if is_whole(name) else spaced)
    if is_whole(name):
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
    """Return the indices of the channels ``names``, skipping any dropped for artefacts unless all
    were. ``key`` is the config key that listed them, for the error message."""
    artefacts = set(map(channel_key, trials.artefact_channels.keys() - trials.channels))
    names = tuple(name for name in names if channel_key(name) not in artefacts) or names
    try:
        return tuple(sorted(set(find_channels(names, trials.channels))))
    except SweepError as error:
        raise SweepError(f"{trials.runs[0]}: {key}: {error} Correct the list.") from error


def signal_rank(trials: Trials, channels: Channels) -> int:
    """Estimate the number of linearly independent signals among the re-referenced channels."""
    scatter = np.zeros((len(channels.channels),) * 2)
    some = trials.unlabelled(np.arange(len(trials))).every(max(len(trials) // _RANK_TRIALS, 1))
    for trial in (trial for chunk in channels.chunks(some) for trial in chunk):
        steps = np.diff(trial)
        scatter += steps @ steps.T
    sizes = np.sqrt(np.where(scatter.diagonal() > 0, scatter.diagonal(), 1.0))
    return int(np.linalg.matrix_rank(scatter / np.outer(sizes, sizes), tol=1e-9, hermitian=True))


def _fit_bank(bank: tuple[Band, ...], sfreq: float) -> tuple[Band, ...]:
    ceiling = round(HIGHEST_SHARE_OF_RATE * sfreq, 1)
    return tuple((low, min(high, ceiling)) for low, high in bank if 1.2 * low < ceiling)


def _distinct(values: Any) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))
