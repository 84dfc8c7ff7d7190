"""Files whose folder or name gives their class. Each is one trial, or a long recording of one class
(a block) that is cut into trials."""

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
"""With at least this many files in every class, each file is taken for one trial by default. With
fewer, each is cut into many trials."""
_GROUPS = 5


@dataclass(frozen=True)
class ClassFile:
    path: str
    marker: str
    label: str


def in_time(files: Sequence[str], data: Data, entry: FileEntry) -> list[ClassFile]:
    """Return the files with their classes, in the likely order of recording: sorted by file name
    with the class removed, or by whole path if two files of a class have the same name."""
    classes = entry.classes or data.classes or {}
    labels = {m.casefold(): (m, name) for name, markers in classes.items() for m in markers}
    found, bare = [], {}
    for file in files:
        spelt = class_of(entry.pattern, PurePosixPath(file), data.markers_of(entry)) or ""
        found.append(ClassFile(file, *labels[spelt.casefold()]))
        class_word = rf"(?<!\d){re.escape(spelt)}(?!\d)" if spelt.isdigit() else re.escape(spelt)
        parts = PurePosixPath(file).parts
        bare[file] = "/".join(re.sub(class_word, "", part, count=1, flags=re.I) for part in parts)
    names = {file: path.rpartition("/")[2] for file, path in bare.items()}
    are_unique = len({(file.marker, names[file.path]) for file in found}) == len(found)
    return sorted(found, key=lambda file: natural_order((names if are_unique else bare)[file.path]))


def are_blocks(files: Sequence[ClassFile], options: Reading) -> bool:
    """Tell whether each file is a long recording to cut into many trials, and not one trial: as
    ``data.blocks`` says, or else if some class has fewer than ten files."""
    if options.blocks is not None:
        return options.blocks
    return min(Counter(file.label for file in files).values(), default=0) < _FEWEST_TRIALS


def marked(
    recording: Recording, marker: str | None, reach: Sequence[float], tmin: float, is_block: bool
) -> Recording:
    """Return a one-class file's recording with ``marker`` at each trial, in place of its own
    markers.

    ``reach`` is the (start, end) that a trial reads and ``tmin`` the file's start, in seconds from
    a marker. A continuous file is one trial, or with ``is_block`` as many as fit in it.
    """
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
    """Open files that each hold one class as a single recording of pre-cut trials. For
    cross-validation, each class's files are split in order among up to five groups."""
    edges = [*data.window, *(data.baseline or ())]
    counts, seen = Counter(file.label for file in files), Counter[str]()
    groups = min(_GROUPS, *counts.values())
    is_block = are_blocks(files, options)
    parts, size = list[Recording](), 0
    for file in files:
        with reading_file(file.path):
            part = _in_memory(data.root / file.path, options, size)
            _check_alike(part, parts[0] if parts else part, files[0].path)
        size += 8 * part.n_samples * len(part.channels)
        part = marked(part, file.marker, (min(edges), max(edges)), options.tmin, is_block)
        group = f"part {seen[file.label] * groups // counts[file.label] + 1} of the files"
        seen[file.label] += 1
        parts.append(replace(part, markers=tuple(replace(m, group=group) for m in part.markers)))
    whole = trials_end_to_end(parts).noting(*_families(files))
    if options.blocks is not None or parts[0].is_cut:
        return whole
    taken = "a block, and cut into trials" if is_block else "one trial"
    return whole.noting(f"Each of the {len(files)} files was taken for {taken}; see data.blocks.")


def _families(files: Sequence[ClassFile]) -> Iterator[str]:
    """Yield a note for each class whose file names follow several templates, as when ``{class}_*``
    puts both left_1 and left_foot_1 in the class left."""
    for label in dict.fromkeys(file.label for file in files):
        stems = (PurePosixPath(file.path).name for file in files if file.label == label)
        forms = Counter(re.sub(r"\d+", "#", stem) for stem in stems)
        if 1 < len(forms) <= forms.total() / 3:
            listing = first_few([f"{form} ({count})" for form, count in forms.items()], 6)
            yield (
                f"The files of the class {label} have several kinds of name: {listing}. "
                "Check that all belong to it."
            )


def _in_memory(path: Path, options: Reading, size_so_far: int) -> Recording:
    """Read a file into memory, since a subject may have more files than a process can keep open.
    ``size_so_far`` is the bytes of the files already read, which count towards the limit."""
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
