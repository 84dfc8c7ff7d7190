"""Matching electrodes by name, however an amplifier spells them."""

import re
import unicodedata
from collections.abc import Sequence

from .errors import SweepError

_TYPE_PREFIX = re.compile(r"^(eeg|ecog|ieeg|seeg)[\s:_-]+(?=\S)", re.IGNORECASE)
_REFERENCE_SUFFIX = re.compile(r"(?<=\S)[\s_-]+(ref|le|ar|avg|car)$", re.IGNORECASE)


def bare_name(name: str) -> str:
    """Strip padding, type and reference: ``EEG C3-REF`` and ``C3..`` both give ``C3``."""
    text = unicodedata.normalize("NFC", name).strip().rstrip(". ")
    return _REFERENCE_SUFFIX.sub("", _TYPE_PREFIX.sub("", text)) or name


def channel_key(name: str) -> str:
    """Return the form of a channel's name in which all spellings of one electrode are equal."""
    return bare_name(name).casefold()


def find_channels(wanted: Sequence[str], present: Sequence[str]) -> list[int]:
    """Find each ``wanted`` electrode's index in ``present``. An exact spelling wins a clash."""
    places: dict[str, list[int]] = {}
    for index, name in enumerate(present):
        places.setdefault(channel_key(name), []).append(index)
    missing = [name for name in wanted if channel_key(name) not in places]
    if missing:
        raise SweepError(
            f"missing electrode{'s' if len(missing) > 1 else ''} {', '.join(missing)}. "
            f"Those present are {', '.join(present)}."
        )
    found = []
    for name in wanted:
        matches = places[channel_key(name)]
        exact = [index for index in matches if present[index] == name]
        if len(exact or matches) > 1:
            clash = " and ".join(repr(present[index]) for index in matches)
            raise SweepError(f"the channels {clash} both mean {name}. Rename or leave out one.")
        found.append((exact or matches)[0])
    return found
