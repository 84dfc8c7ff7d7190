"""Which channels of a recording are electrodes on the brain, and what they are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Self

import numpy as np

from sweep.config.data import Data
from sweep.config.schema import Procedure
from sweep.data.epoching.cap import non_eeg_channels, tidy_name
from sweep.data.recording import Recording
from sweep.runtime.channels import channel_key, find_channels
from sweep.runtime.errors import SweepError

_BRAIN_KINDS = {"eeg": {"eeg", "csd"}, "ecog": {"ecog", "seeg", "dbs"}}
_KINDS_BY_NAME = {
    "eog": r".*eog.*|(loc|roc|[hv]eo[lrud]?)(-.*)?",
    "emg": r".*emg.*",
    "ecg": r".*(ecg|ekg).*",
    "stim": r"(sti|stim|stimulus|status|trig|trigger|trg|marker|mrk|mkidx|event|ttl)s?(?![a-z]).*"
    r"|markervalueint",
    "motion": r"(acc|accel|acceler[a-z]+|gyr|gyro|gyroscope)[xyz]?(?![a-z]).*|[xyz]_dir"
    r"|mot\..*|(mag|magnetometer)[xyz]?(?![a-z]).*",
    "auxiliary": r"((right|left) )?(aux|exg|erg|misc|resp|gsr|eda|temp|plet|ppg|spo2|pulse|photic"
    r"|counter|battery|validation|timestamp|(analog|digital) channel|not used|sample index)"
    r"(?![a-z]).*",
}
_EXG = re.compile(r"exg[ _]?(channel[ _]?)?\d+")
"""The name of an EXG input: an electrode in OpenBCI's files, but auxiliary beside BioSemi's cap."""
_OFF_THE_CAP = "no place on the cap"


@dataclass(frozen=True)
class Screening:
    """Which channels a sweep must read or keep, and whether it drops suspect channels and
    trials."""

    named: tuple[str, ...] = ()
    """Channels that the search names, which are read even if they do not seem to be electrodes."""
    needed: tuple[str, ...] = ()
    """Channels that the search cannot do without, which are kept even if they carry artefacts."""
    is_strict: bool = True
    """Whether to leave out artefact channels, non-EEG channels, and trials with a brief dropout."""

    @classmethod
    def of(cls, procedure: Procedure) -> Self:
        needed = procedure.needed_channels
        named = (*(procedure.search.channels or ()), *needed)
        return cls(named, needed, procedure.defaults.screens_runs)


@dataclass(frozen=True)
class Electrodes:
    picks: tuple[int, ...]
    """The indices of the chosen electrodes among the recording's channels."""
    names: tuple[str, ...]
    notes: tuple[str, ...]
    not_electrodes: dict[str, str]
    """The type (``eog``, ``emg``, ...) by channel name, for each non-brain channel that is read
    only because the config names it."""
    cap: tuple[int, ...]
    """The indices of all brain electrodes of the recording, whether they are read or not."""
    eog: dict[str, int]
    """The indices of the recording's EOG channels, by their normalised names."""


def kind_by_name(name: str, otherwise: str = "eeg") -> str:
    key = channel_key(name)
    return next(
        (kind for kind, form in _KINDS_BY_NAME.items() if re.fullmatch(form, key)), otherwise
    )


def channel_kinds(recording: Recording) -> list[str]:
    """Return each channel's type (``eeg``, ``eog``, ...). Many formats call every channel EEG, so a
    name like EOG1 overrules a stated type of ``eeg`` or ``misc``."""
    stated = zip(recording.channels, recording.kinds or repeat("eeg"), strict=False)
    kinds = [kind_by_name(n, kind) if kind in ("eeg", "misc") else kind for n, kind in stated]
    inputs = [i for i, name in enumerate(recording.channels) if _EXG.fullmatch(channel_key(name))]
    is_alone = not {"eeg", "ecog", "seeg"} & set(kinds)
    for index in inputs:
        if is_alone or "channel" in channel_key(recording.channels[index]):
            kinds[index] = "eeg"
    return kinds


def _excluded(channels: Sequence[str], exclude: Sequence[str]) -> set[str]:
    """Return the ``channels`` that ``exclude`` names. A name that spells a channel exactly matches
    only that one; any other name matches loosely, as ``cz`` does ``Cz.``."""
    loose = {channel_key(name) for name in exclude if name not in channels}
    return {name for name in channels if name in exclude or channel_key(name) in loose}


def _other_kinds(
    recording: Recording, data: Data, stim: str | None, is_strict: bool
) -> dict[int, str]:
    """Return the type of each non-brain channel by its index. ``stim`` names the trigger channel.
    With ``is_strict``, EEG channels with no standard name or position count as non-brain too."""
    kinds = channel_kinds(recording)
    for index, name in enumerate(recording.channels):
        if stim is not None and channel_key(name) == channel_key(stim):
            kinds[index] = "stim"
    choices = (_BRAIN_KINDS[data.modality], set().union(*_BRAIN_KINDS.values()), {"misc"})
    usable = next((choice for choice in choices if choice & set(kinds)), set())
    others = {index: kind for index, kind in enumerate(kinds) if kind not in usable}
    rest = np.array([index for index in range(len(kinds)) if index not in others], dtype=int)
    if is_strict and data.modality == "eeg":
        positions = None if recording.positions is None else np.asarray(recording.positions)[rest]
        off = non_eeg_channels([recording.channels[index] for index in rest], positions)
        others |= dict.fromkeys(rest[off].tolist(), _OFF_THE_CAP)
    return dict(sorted(others.items()))


def _good_channels(
    recording: Recording, others: dict[int, str], modality: str
) -> tuple[list[int], list[str]]:
    """Return the indices of the channels neither marked bad nor in ``others`` (non-brain channels'
    types by index), and notes that name those left out."""
    rest = {index: name for index, name in enumerate(recording.channels) if index not in others}
    bad = [tidy_name(name, modality) for name in rest.values() if name in recording.bad_channels]
    notes = []
    if others:
        listing = ", ".join(f"{recording.channels[i]} ({kind})" for i, kind in others.items())
        notes.append(f"Channels that are not electrodes were left out: {listing}.")
    if bad:
        notes.append(f"Channels marked bad were left out: {', '.join(bad)}.")
    return [index for index in rest if rest[index] not in recording.bad_channels], notes


def choose_electrodes(
    recording: Recording, data: Data, stim: str | None, screening: Screening
) -> Electrodes:
    """Choose the channels to read: ``data.channels``, or else every brain channel that is not
    marked bad; in either case without ``data.exclude``."""
    channels = recording.channels
    excluded = _excluded(channels, data.exclude or ())
    others = _other_kinds(recording, data, stim, screening.is_strict)
    notes: list[str] = []
    if data.channels:
        picks = list(dict.fromkeys(find_channels(data.channels, channels)))
    else:
        named = set(map(channel_key, screening.named))
        unwanted = {i: kind for i, kind in others.items() if channel_key(channels[i]) not in named}
        picks, notes = _good_channels(recording, unwanted, data.modality)
    picks = [index for index in picks if channels[index] not in excluded]
    keys = set(map(channel_key, channels))
    if absent := [name for name in data.exclude or () if channel_key(name) not in keys]:
        notes.append(f"data.exclude names channels that are not there: {', '.join(absent)}.")
    if len(picks) < 2:
        raise SweepError(
            f"fewer than two of its channels ({', '.join(channels[:40])}) are usable electrodes. "
            "List those to use in data.channels."
        )
    first: dict[str, int] = {}
    for index in picks:
        other = first.setdefault(channel_key(channels[index]), index)
        if other != index:
            raise SweepError(
                f"the channels {channels[other]!r} and {channels[index]!r} name the same "
                "electrode. Put one of them in data.exclude, or rename them with "
                "data.channel_names."
            )
    names = tuple(tidy_name(channels[index], data.modality) for index in picks)
    kinds = {name: others.get(index) for name, index in zip(names, picks, strict=True)}
    brain = set().union(*_BRAIN_KINDS.values())
    return Electrodes(
        picks=tuple(picks),
        names=names,
        notes=tuple(notes),
        not_electrodes={name: kind for name, kind in kinds.items() if kind and kind not in brain},
        cap=tuple(index for index in range(len(channels)) if index not in others),
        eog={channel_key(channels[i]): i for i, kind in others.items() if kind == "eog"},
    )
