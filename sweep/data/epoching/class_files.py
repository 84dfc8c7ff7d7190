"""Files whose folder or name gives their class. Each is one trial, or a block of trials."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from sweep.config.data import Data, FileEntry
from sweep.config.reading import Reading
from sweep.data.discovery.patterns import class_of, natural_order
from sweep.data.guard import reading_file
from sweep.data.readers.joining import trials_end_to_end
from sweep.data.readers.opening import open_recording
from sweep.data.recording import Marker, Recording, array_reader, check_whole_size
from sweep.data.resampling import same_rate
from sweep.runtime.errors import SweepError
from sweep.runtime.wording import first_few

_FEWEST_TRIALS = 10
"""With fewer files of a class, they are taken for blocks."""
_GROUPS = 5


@dataclass(frozen=True)
class ClassFile:
    file: str
    marker: str
    label: str


def in_time(files: Sequence[str], data: Data, entry: FileEntry) -> list[ClassFile]:
    """In the order of their names without the class, and of their folders if names recur."""
    classes = entry.classes or data.classes or {}
    labels = {m.casefold(): (m, name) for name, markers in classes.items() for m in markers}
    found, bare = [], {}
    for file in files:
        spelt = class_of(entry.pattern, PurePosixPath(file), data.markers_of(entry)) or ""
        found.append(ClassFile(file, *labels[spelt.casefold()]))
        own = rf"(?<!\d){re.escape(spelt)}(?!\d)" if spelt.isdigit() else re.escape(spelt)
        parts = PurePosixPath(file).parts
        bare[file] = "/".join(re.sub(own, "", part, count=1, flags=re.I) for part in parts)
    names = {file: path.rpartition("/")[2] for file, path in bare.items()}
    are_unique = len({(each.marker, names[each.file]) for each in found}) == len(found)
    return sorted(found, key=lambda each: natural_order((names if are_unique else bare)[each.file]))


def are_blocks(files: Sequence[ClassFile], options: Reading) -> bool:
    if options.blocks is not None:
        return options.blocks
    return min(Counter(each.label for each in files).values(), default=0) < _FEWEST_TRIALS


def marked(
    recording: Recording, marker: str | None, reach: Sequence[float], tmin: float, is_block: bool
) -> Recording:
    """One file, with the marker of its class in place of any of its own. ``reach`` is the seconds
    around a marker that a trial reads."""
    if recording.is_cut:
        places = list({m.sample: m for m in recording.markers}.values())
    else:
        start, end = (round(edge * recording.sfreq) for edge in reach)
        first = max(-round(tmin * recording.sfreq), -start if is_block else -recording.n_samples)
        last = max(recording.n_samples - end, first) if is_block else first
        samples = range(first, last + 1, max(end - min(start, 0), 1))
        places = [Marker("", sample, sample / recording.sfreq) for sample in samples]
    name, source = marker or "unlabelled", "the files' names"
    markers = (replace(m, name=name, source=source, unlabelled=marker is None) for m in places)
    return replace(recording, markers=tuple(markers))


def open_together(files: Sequence[ClassFile], data: Data, options: Reading) -> Recording:
    """As one recording. Each group holds a stretch of time, and a like share of every class."""
    edges = [*data.window, *(data.baseline or ())]
    counts, seen = Counter(each.label for each in files), Counter[str]()
    groups, is_block = min(_GROUPS, *counts.values()), are_blocks(files, options)
    parts, size = list[Recording](), 0
    for each in files:
        with reading_file(each.file):
            part = _in_memory(data.root / each.file, options, size)
            _check_alike(part, parts[0] if parts else part, files[0].file)
        size += 8 * part.n_samples * len(part.channels)
        part = marked(part, each.marker, (min(edges), max(edges)), options.tmin, is_block)
        group = f"part {seen[each.label] * groups // counts[each.label] + 1} of the files"
        seen[each.label] += 1
        parts.append(replace(part, markers=tuple(replace(m, group=group) for m in part.markers)))
    whole = trials_end_to_end(parts).noting(*_families(files))
    if options.blocks is not None or parts[0].is_cut:
        return whole
    taken = "a block, and cut into trials" if is_block else "one trial"
    return whole.noting(f"Each of the {len(files)} files was taken for {taken}; see data.blocks.")


def _families(files: Sequence[ClassFile]) -> Iterator[str]:
    """``{class}_*`` takes left_foot_1 for left."""
    for label in dict.fromkeys(each.label for each in files):
        stems = (PurePosixPath(each.file).name for each in files if each.label == label)
        forms = Counter(re.sub(r"\d+", "#", stem) for stem in stems)
        if 1 < len(forms) <= forms.total() / 3:
            listing = first_few([f"{form} ({count})" for form, count in forms.items()], 6)
            yield (
                f"The files of the class {label} have several kinds of name: {listing}. "
                "Check that all belong to it."
            )


def _in_memory(path: Path, options: Reading, size_so_far: int) -> Recording:
    """There may be more of them than a process can keep open."""
    part = open_recording(path, options, need_markers=False)
    check_whole_size(size_so_far + 8 * part.n_samples * len(part.channels))
    return replace(part, read=array_reader(part.read(range(len(part.channels)), 0, part.n_samples)))


def _check_alike(part: Recording, first: Recording, name: str) -> None:
    if part.channels != first.channels:
        raise SweepError(
            f"its channels ({', '.join(part.channels[:40])}) are not those of {name}. "
            "Give it an entry of its own in data.files, or check data.axes."
        )
    if not same_rate(part.sfreq, first.sfreq):
        raise SweepError(
            f"its rate is {part.sfreq:g} Hz, but {name} has {first.sfreq:g} Hz. "
            "Give data.sfreq, or give it an entry of its own in data.files."
        )
