"""Which channels of a recording are electrodes on the brain, and what they are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np

from sweep.config.data import Data
from sweep.data.recording import Recording
from sweep.runtime.arrays import Floats
from sweep.runtime.channels import channel_key, find_channels
from sweep.runtime.errors import SweepError

_BRAIN_KINDS = {"eeg": {"eeg", "csd"}, "ecog": {"ecog", "seeg", "dbs"}}
_KINDS_BY_NAME = {
    "eog": r".*eog.*|(loc|roc)(-.*)?",
    "emg": r".*emg.*",
    "ecg": r".*(ecg|ekg).*",
    "stim": r"(sti|stim|stimulus|status|trig|trigger|trg|marker|mrk|mkidx|event|ttl)s?(?![a-z]).*",
    "motion": r"(acc|accel|acceler[a-z]+|gyr|gyro|gyroscope)[xyz]?(?![a-z]).*|[xyz]_dir",
    "auxiliary": r"((right|left) )?(aux|exg|erg|misc|resp|gsr|eda|temp|plet|ppg|spo2|pulse|photic"
    r"|counter|battery|validation|timestamp)(?![a-z]).*",
}


@dataclass(frozen=True)
class Electrodes:
    picks: tuple[int, ...]
    """Indices among the recording's channels."""
    names: tuple[str, ...]
    notes: tuple[str, ...]


@cache
def _standard_montage() -> dict[str, tuple[str, Floats]]:
    montage = mne.channels.make_standard_montage("colin27_1005")
    places = mne.channels.transform_to_head(montage).get_positions()["ch_pos"]
    return {name.casefold(): (name, place) for name, place in places.items()}


def tidy_name(name: str, modality: str) -> str:
    """The 10-05 spelling where there is one: ``Cp4.`` gives ``CP4``."""
    standard = _standard_montage().get(channel_key(name)) if modality == "eeg" else None
    return standard[0] if standard else name.strip().rstrip(". ") or name


def standard_positions(names: Sequence[str]) -> Floats:
    """(channels, 3) in the head frame, with NaN for a name outside the 10-05 system."""
    unknown = ("", np.full(3, np.nan))
    return np.array([_standard_montage().get(channel_key(name), unknown)[1] for name in names])


def channel_kinds(recording: Recording) -> list[str]:
    """Each channel's type. Many formats call everything EEG, so a telling name overrules that."""
    kinds = list(recording.kinds or ["eeg"] * len(recording.channels))
    for index, name in enumerate(recording.channels):
        if kinds[index] in ("eeg", "misc"):
            key = channel_key(name)
            named = (kind for kind, form in _KINDS_BY_NAME.items() if re.fullmatch(form, key))
            kinds[index] = next(named, kinds[index])
    return kinds


def _excluded(channels: Sequence[str], exclude: Sequence[str]) -> set[str]:
    """An exact spelling leaves out that channel alone, which is how a clash is settled."""
    loose = {channel_key(name) for name in exclude if name not in channels}
    return {name for name in channels if name in exclude or channel_key(name) in loose}


def _by_type(recording: Recording, data: Data, stim: str | None) -> tuple[list[int], list[str]]:
    kinds = channel_kinds(recording)
    for index, name in enumerate(recording.channels):
        if stim is not None and channel_key(name) == channel_key(stim):
            kinds[index] = "stim"
    choices = (_BRAIN_KINDS[data.modality], set().union(*_BRAIN_KINDS.values()), {"misc"})
    usable = next((choice for choice in choices if choice & set(kinds)), set())
    picks, others, bad = [], [], []
    for index, (name, kind) in enumerate(zip(recording.channels, kinds, strict=True)):
        if kind not in usable:
            others.append(f"{name} ({kind})")
        elif name in recording.bad_channels:
            bad.append(tidy_name(name, data.modality))
        else:
            picks.append(index)
    notes = []
    if others:
        notes.append(f"Channels of other types were left out: {', '.join(others)}.")
    if bad:
        notes.append(f"Channels marked bad were left out: {', '.join(bad)}.")
    return picks, notes


def choose_electrodes(recording: Recording, data: Data, stim: str | None) -> Electrodes:
    """``data.channels``, or else every sound brain channel; in either case less ``exclude``."""
    channels = recording.channels
    excluded = _excluded(channels, data.exclude or ())
    notes: list[str] = []
    if data.channels:
        picks = list(dict.fromkeys(find_channels(data.channels, channels)))
    else:
        picks, notes = _by_type(recording, data, stim)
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
    return Electrodes(tuple(picks), names, tuple(notes))
