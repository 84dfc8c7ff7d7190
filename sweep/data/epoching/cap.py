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
_IN_SERIES = re.compile(r"[a-z]*[ ._#-]*\d+")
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
    """Return a channel's name in its 10-05 spelling where there is one: ``Cp4.`` gives ``CP4``."""
    standard = _standard_montage().get(channel_key(name)) if modality == "eeg" else None
    return standard[0] if standard else name.strip().rstrip(". ") or name


def standard_names() -> list[str]:
    return [name for name, _ in _standard_montage().values()]


def standard_positions(names: Sequence[str]) -> Floats:
    """Return the 10-05 positions in metres, (channels, 3) in the head frame; NaN for other
    names."""
    unknown = ("", np.full(3, np.nan))
    return np.array([_standard_montage().get(channel_key(name), unknown)[1] for name in names])


def is_site(key: str) -> bool:
    """Tell whether a normalised (lower-case) channel name is a site of the 10-05 system or an older
    one, or a derivation between such sites, like ``c3-m2``."""
    parts = re.split(_SEPARATOR, key)
    return all(part in _standard_montage() or _OLDER_SITE.fullmatch(part) for part in parts)


def non_eeg_channels(names: Sequence[str], positions: Floats | None) -> Mask:
    """Return a mask of the channels that have neither a standard electrode name nor a position. It
    is all False unless enough channels have one to show that this is an EEG cap.

    A merely numbered channel, like ``ch7``, may well be an electrode, so it is masked only if
    nearly all channels have a standard name or a position.
    """
    keys = [channel_key(name) for name in names]
    placed = np.array([is_site(key) for key in keys], dtype=bool)
    if positions is not None:
        placed |= np.isfinite(positions).all(axis=1)
    numbered = ~placed & np.array([bool(_NUMBERED.fullmatch(key)) for key in keys], dtype=bool)
    in_series = ~placed & np.array([bool(_IN_SERIES.fullmatch(key)) for key in keys], dtype=bool)
    is_cap = placed.sum() > in_series.sum() and placed.sum() >= min(_A_CAP, (len(keys) + 1) / 2)
    if placed.sum() >= _NEARLY_ALL * (placed | numbered).sum():
        return ~placed & is_cap
    return ~placed & ~numbered & is_cap


def beside_the_eyes(names: Sequence[str], positions: Floats | None) -> dict[int, int]:
    """Return the side of each electrode near the eyes, by channel index: −1 left, 1 right, 0
    midline. A channel without a 10-05 name counts as the site nearest to its position."""
    sites = list(_standard_montage())
    places, found = standard_positions(sites), {}
    for index, name in enumerate(names):
        site = re.split(_SEPARATOR, channel_key(name))[0]
        if site not in _standard_montage() and positions is not None:
            distances = np.linalg.norm(places - positions[index], axis=1)
            site = sites[distances.argmin()] if distances.min() < _NEAR_METRES else site
        if _BESIDE_THE_EYES.fullmatch(site):
            number = re.search(r"\d+", site)
            found[index] = (-1) ** int(number[0]) if number else 0  # odd numbers are on the left
    return found
