"""Where channels lie on an EEG cap, from their names or their recorded positions."""

import re
from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

from sweep.runtime.arrays import Floats, Mask
from sweep.runtime.channels import channel_key

_OLDER_SITE = re.compile(r"(faf|cfc|pcp|opo|ffc|ccp|ppo|oi|cb)(z|\d{1,2})|(ft|tp|po|p|f|t)(11|12)")
_SEPARATOR = r"[-:/_ ]+"
_NUMBERED = re.compile(r"([a-z]{0,2}|eeg|chan(nel)?|electrode)[ ._#-]*\d+")
_BESIDE_THE_EYES = re.compile(
    r"(n|nfp|fp|afp|af)(z|\d+h?)|(aff|f)([5-9]|10)h?|(fft|ft)([7-9]|10)h?|t(9|10)h?"
)
_NEARLY_ALL, _A_CAP = 0.85, 8
_NEAR_METRES = 0.03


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


def is_site(key: str) -> bool:
    """Of the 10-05 system or an older relative, perhaps against another: ``C3-M2``."""
    parts = re.split(_SEPARATOR, key)
    return all(part in _standard_montage() or _OLDER_SITE.fullmatch(part) for part in parts)


def strangers(names: Sequence[str], positions: Floats | None) -> Mask:
    """The channels with no place on a cap that the others show to be there. One that has only a
    number may well be an electrode, so it takes more of the others to make it a stranger."""
    keys = [channel_key(name) for name in names]
    placed = np.array([is_site(key) for key in keys], dtype=bool)
    if positions is not None:
        placed |= np.isfinite(positions).all(axis=1)
    numbered, in_series = (
        ~placed & np.array([bool(re.fullmatch(form, key)) for key in keys], dtype=bool)
        for form in (_NUMBERED, r"[a-z]*[ ._#-]*\d+")
    )
    is_cap = placed.sum() > in_series.sum() and placed.sum() >= min(_A_CAP, (len(keys) + 1) / 2)
    if placed.sum() >= _NEARLY_ALL * (placed | numbered).sum():
        return ~placed & is_cap
    return ~placed & ~numbered & is_cap


def beside_the_eyes(names: Sequence[str], positions: Floats | None) -> dict[int, int]:
    """Those electrodes, each with its side: −1 for the left, 1 for the right, 0 for the midline.
    One without a 10-05 name takes that of the site nearest to its position."""
    sites = list(_standard_montage())
    places, found = standard_positions(sites), {}
    for index, name in enumerate(names):
        site = re.split(_SEPARATOR, channel_key(name))[0]
        if site not in _standard_montage() and positions is not None:
            distances = np.linalg.norm(places - positions[index], axis=1)
            site = sites[distances.argmin()] if distances.min() < _NEAR_METRES else site
        if _BESIDE_THE_EYES.fullmatch(site):
            number = re.search(r"\d+", site)
            found[index] = 0 if not number else -1 if int(number[0]) % 2 else 1
    return found
