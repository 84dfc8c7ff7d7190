"""Finding the markers that a config names, however the file spells them."""

import difflib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.data.recording import MAX_MARKERS, BadSpan, Marker, Read
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

MAX_MARKERS_SHOWN = 30
SEAM = "a break in the recording"
_SEAM_NAMES = ("boundary", "edge boundary", "bad boundary", "new segment/")
_CHUNK_SAMPLES = 50_000
_NO_MARKER = ("", "0", "nan")
_HELD_SECONDS = 0.25

Annotation = tuple[float, float, str]
"""An event's onset and duration in seconds, and its text."""


@dataclass(frozen=True)
class Cue:
    """A marker at which a trial is cut."""

    marker: Marker
    label: str
    """The name of the trial's class, or "" where that is not known."""


def marker_text(value: object) -> str:
    """Return a marker as text, with whole numbers written plainly: 2.000000 gives ``2``."""
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    if re.fullmatch(r"[-+]?\d{1,15}[.,]0*", text):
        return str(int(re.split("[.,]", text)[0]))
    return text


def _spelling(name: str) -> str:
    """Return a key that is equal for markers that differ only in case, spacing or number format."""
    text = "".join(unicodedata.normalize("NFKC", marker_text(name)).casefold().split())
    text = text.rstrip(".,;") or text
    if re.fullmatch(r"[-+]?\d{1,15}(\.\d*)?(e[-+]?\d{1,2})?", text):
        return repr(float(text))
    return text


def _code(name: str) -> str:
    """Return a marker's name in a form for comparison that ignores case, spacing and BrainVision's
    prefixes, so that ``Stimulus/S  1`` equals ``1``."""
    text = re.sub(r"^(stimulus|response|comment|event|marker)/", "", _spelling(name))
    return _spelling(re.sub(r"^s(?=\d+$)", "", text))


def _meanings(present: Iterable[str], wanted: Mapping[str, str]) -> dict[str, str]:
    """Map each marker name ``present`` in a file to the key of ``wanted`` (the config's markers)
    that it matches: exactly, or else ignoring case and spacing, or else BrainVision's prefixes
    too."""
    names = set(present)
    meanings = {name: name for name in names if name in wanted}
    for key, only_unfound in ((_spelling, False), (_code, True)):
        found = set(meanings.values()) if only_unfound else set()
        keys = Counter(map(key, wanted))
        open_keys = {key(m): m for m in wanted if keys[key(m)] == 1 and m not in found}
        meanings |= {n: open_keys[key(n)] for n in names - meanings.keys() if key(n) in open_keys}
    return meanings


def _likely_slips(markers: Sequence[Marker], meanings: Mapping[str, str]) -> list[str]:
    """Return a note for each rare, unused marker that looks like a misspelling of one in use.
    ``meanings`` maps the file's names of the markers in use to the config's."""
    words = {name.casefold(): name for name in meanings.values() if re.fullmatch(r"\D{4,40}", name)}
    counts = Counter(marker.name for marker in markers if marker.name not in meanings)
    rare = [name for name, count in counts.items() if count <= 2][:1000]
    return [
        f"The marker {name!r} was not used. If it means {words[near]}, add it to that class."
        for name in rare
        for near in difflib.get_close_matches(name.casefold(), words, n=1, cutoff=0.75)
    ][:5]


def describe_markers(markers: Iterable[Marker]) -> str:
    """Return a sentence for error messages that lists the markers and their counts."""
    counts = Counter((marker.source, marker.name) for marker in markers)
    if not counts:
        return "It holds no markers"
    shown = sorted(counts.most_common(MAX_MARKERS_SHOWN), key=lambda item: item[0])
    several = len({source for source, _ in counts}) > 1
    listing = ", ".join(
        f"{name[:60]} ({count}, {source})" if several else f"{name[:60]} ({count})"
        for (source, name), count in shown
    )
    more = f" and {len(counts) - len(shown)} more" if len(counts) > len(shown) else ""
    return f"Its markers are {listing}{more}"


def by_source(markers: Iterable[Marker]) -> dict[str, list[Marker]]:
    sources: dict[str, list[Marker]] = {}
    for marker in markers:
        sources.setdefault(marker.source, []).append(marker)
    return sources


def find_cues(markers: Sequence[Marker], labels: Mapping[str, str]) -> tuple[list[Cue], list[str]]:
    """Return the cues in order of time, and notes for the user. ``labels`` maps markers to classes.

    All cues come from one source, such as the annotations or a trigger channel: the one that holds
    the most of the marker names in ``labels``, and on a tie the first.
    """
    sources = by_source(markers)
    if not sources:
        return [], []
    meant = {key: _meanings((m.name for m in held), labels) for key, held in sources.items()}
    source = max(sources, key=lambda key: len(set(meant[key].values())))
    meanings = meant[source]
    cues = [
        Cue(marker, labels[meanings[marker.name]] if marker.name in meanings else "")
        for marker in sources[source]
        if marker.name in meanings or marker.unlabelled
    ]
    notes = []
    if sum(map(bool, meant.values())) > 1:
        notes.append(f"The markers stand in several places; those of {source} were used.")
    for wanted, count in Counter(meanings.values()).items():
        if count > 1:
            spellings = sorted(repr(name) for name in meanings if meanings[name] == wanted)
            notes.append(f"The markers {' and '.join(spellings)} were all taken for {wanted}.")
    notes += _likely_slips(sources[source], meanings)
    return sorted(cues, key=lambda cue: cue.marker.sample), sorted(notes)


def check_marker_count(count: int) -> None:
    if count > MAX_MARKERS:
        raise SweepError(
            f"it holds more than {MAX_MARKERS:,} markers. "
            "Check that they come from the right channel, table or variable."
        )


def markers_from_steps(
    read: Read, channel: int, n_samples: int, sfreq: float, source: str, mask: int | None = None
) -> tuple[Marker, ...]:
    """Return a marker wherever the trigger ``channel`` steps to a value other than its resting one.
    ``mask`` selects the bits that count, and ``source`` is stored as each marker's origin."""
    starts: list[int] = []
    values: list[float] = []
    for start in range(0, n_samples, _CHUNK_SAMPLES):
        chunk = np.nan_to_num(read([channel], start, min(start + _CHUNK_SAMPLES, n_samples))[0])
        if mask is not None:
            chunk = (np.round(chunk).astype(np.int64) & mask).astype(float)
        steps = np.flatnonzero(np.diff(chunk, prepend=values[-1] if values else math.nan) != 0)
        starts += (start + steps).tolist()
        values += chunk[steps].tolist()
        check_marker_count(len(starts) // 2)
    if not values:
        return ()
    codes = _as_codes(np.array(values))
    held = np.diff(starts, append=n_samples)
    levels, level_of = np.unique(codes, return_inverse=True)
    share = np.bincount(level_of, held) / n_samples
    resting = levels[share.argmax()] if share.max() > 0.8 and 0 not in levels else 0
    moved = np.diff(codes, prepend=math.nan) != 0
    return tuple(
        Marker(f"{code:.12g}", sample, sample / sfreq, source)
        for sample, code, is_step in zip(starts, codes, moved, strict=True)
        if is_step and code != resting
    )


def markers_from_changes(
    changes: Sequence[tuple[int, str]], n_samples: int, sfreq: float, source: str
) -> tuple[Marker, ...]:
    """Return a marker for each (sample, new text) at which a column of labels changes.

    A change to 0 gives a marker only if the other labels typically last 0.25 s or more. Between
    briefer pulses, 0 means that nothing happens.
    """
    lengths = np.diff([sample for sample, _ in changes], append=n_samples)
    coded = [n for n, (_, text) in zip(lengths, changes, strict=True) if text not in _NO_MARKER]
    are_held = not coded or np.median(coded) >= _HELD_SECONDS * sfreq
    return tuple(
        Marker(name, sample, sample / sfreq, source)
        for sample, text in changes
        if text.lower() not in _NO_MARKER or (text == "0" and are_held and coded)
        for name in (text.split(":") if re.fullmatch(r"\d+(:\d+)+", text) else [text])
    )


def _as_codes(values: Floats) -> Floats:
    """Return a trigger channel's values as whole codes, without any gain or bits that are stuck
    high."""
    for codes in (values, values * 1e3, values * 1e6):  # a trigger may be filed as µV or mV
        whole = np.round(codes)
        if whole.any() and np.abs(codes - whole).max() < 0.1 and np.abs(whole).max() < 2**53:
            bits = whole.astype(np.int64)
            stuck = np.bitwise_and.reduce(bits) & ~0xFF if bits.min() > 0 else 0
            return (bits - stuck if stuck in bits else bits).astype(float)
    return values


def sort_annotations(
    annotations: Sequence[Annotation], sfreq: float
) -> tuple[tuple[Marker, ...], tuple[BadSpan, ...]]:
    """Split annotations, timed from the first sample, into markers and bad spans."""
    check_marker_count(len(annotations))
    markers, spans = [], []
    for onset, duration, name in annotations:
        sample, text = round(onset * sfreq), name.lower()
        if text in _SEAM_NAMES:
            spans.append(BadSpan(sample, sample, SEAM))
        elif text.removeprefix("comment/").startswith("bad"):
            stop = round((onset + np.nan_to_num(duration)) * sfreq)
            spans.append(BadSpan(sample, max(stop, sample + 1), "a span marked bad"))
        else:
            markers.append(Marker(marker_text(name), sample, sample / sfreq))
    return tuple(markers), tuple(spans)
