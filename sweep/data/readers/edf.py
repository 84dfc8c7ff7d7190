"""EDF and BDF. MNE reads the signal; the header is checked here, since MNE forgives damage."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from mne.io.edf.edf import RawBDF, RawEDF

from sweep.config.reading import Reading
from sweep.data.epoching.cap import is_site
from sweep.data.epoching.electrodes import kind_by_name
from sweep.data.events.markers import sort_annotations
from sweep.data.readers.from_mne import from_raw
from sweep.data.recording import Recording, with_gaps
from sweep.runtime.channels import channel_key
from sweep.runtime.errors import SweepError

_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)\x00")
_LEAST_RATE = 100
"""In an EDF file of mixed rates, channels sampled at this many hertz or more are likelier to be the
EEG. Motion and contact quality are recorded more slowly."""
_AGAIN = "Copy it again from its source"


@dataclass(frozen=True)
class _Header:
    size: int
    discontinuous: bool
    records: int
    """The number of data records, or -1 if the recorder never closed the file."""
    seconds: float
    labels: list[str]
    samples: list[int]
    """The number of samples that each channel has in one data record."""
    width: int
    has_status_bits: bool
    """Whether the trigger channel holds BioSemi's status bits, to which no gain applies."""

    @property
    def record_bytes(self) -> int:
        return self.width * sum(self.samples)

    def is_annotation(self, channel: int) -> bool:
        return self.labels[channel] in ("EDF Annotations", "BDF Annotations")


def _holds_bits(fields: bytes, count: int, channel: int) -> bool:
    if fields[16 * channel :][:16].strip().lower() not in (b"status", b"trigger"):
        return False
    unit, highest = (fields[start * count + 8 * channel :][:8] for start in (96, 112))
    return unit.lower().startswith(b"bool") or float(highest.replace(b",", b".")) > 0xFFFF


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(256).replace(b"\0", b" ")
        try:
            count = int(fixed[252:256])
            fields = file.read(256 * max(count, 0)).replace(b"\0", b" ")
            header = _Header(
                size=int(fixed[184:192]),
                discontinuous=fixed[195:197] == b"+D",
                records=int(fixed[236:244]),
                seconds=float(fixed[244:252].replace(b",", b".")),
                labels=[fields[16 * i :][:16].strip().decode("latin-1") for i in range(count)],
                samples=[int(fields[216 * count + 8 * i :][:8]) for i in range(count)],
                width=3 if fixed[:1] == b"\xff" or path.suffix.lower() == ".bdf" else 2,
                has_status_bits=any(_holds_bits(fields, count, i) for i in range(count)),
            )
            if count > 0 and header.size == 256 * (count + 1) and min(header.samples) > 0:
                return header
        except ValueError:
            pass
    raise SweepError(f"its EDF header is damaged or truncated, or it is no EDF file. {_AGAIN}.")


def _check_size(path: Path, header: _Header) -> list[str]:
    size = path.stat().st_size
    expected = header.size + header.records * header.record_bytes
    if header.records <= 0 and size >= header.size + header.record_bytes:
        return ["The recorder did not close the file, so its length was taken from its size."]
    if size < expected or header.records <= 0:
        raise SweepError(
            f"it is truncated: its header promises {max(expected, size + 1):,} bytes, and it has "
            f"{size:,}. {_AGAIN}."
        )
    extra = size - expected
    if extra % header.record_bytes:
        with path.open("rb") as file:
            head = file.read(4_000_000)
            file.seek(expected)
            padded = not file.read(1_000_000).strip(b"\0 \x1a\r\n")
        converted = head.count(b"\n") == head.count(b"\r\n") > 2
        if converted or not padded:
            cause = "its line ends were converted" if converted else "bytes were added"
            raise SweepError(
                f"it is {extra:,} bytes longer than its header says: {cause} in transfer, which "
                f"ruins the signal. {_AGAIN}, in binary mode."
            )
    elif extra:
        return ["The file is longer than its header says, and was read to its end."]
    return []


def _other_rates(header: _Header, stim: str | None) -> tuple[list[str], list[str]]:
    """Return two lists of the channels whose sampling rate is not the electrodes': slower trigger
    channels (``stim`` may name one), which can still be read, and the rest, which cannot."""
    signals = [i for i in range(len(header.labels)) if not header.is_annotation(i)]
    if not signals:
        raise SweepError("it holds annotations only. Point data.files at the signal's file.")
    named = [(channel_key(header.labels[i]), header.samples[i]) for i in signals]
    likely = Counter(samples for key, samples in named if kind_by_name(key) == "eeg")
    placed = Counter(samples for key, samples in named if is_site(key))

    def likelihood(samples: int) -> tuple[int, bool, int, int]:
        is_fast = likely[samples] > 1 and samples >= _LEAST_RATE * header.seconds
        return placed[samples] if placed[samples] > 1 else 0, is_fast, likely[samples], samples

    eeg = max({samples for _, samples in named}, key=likelihood)
    triggers = {"status", "trigger", channel_key(stim or "status")}
    odd = {header.labels[i]: header.samples[i] for i in signals if header.samples[i] != eeg}
    slower = [label for label in odd if channel_key(label) in triggers and odd[label] < eeg]
    return slower, [label for label in odd if label not in slower]


def _restore_gaps(recording: Recording, path: Path, header: _Header) -> Recording:
    """Put the records of an EDF+D file at their own start times, which MNE ignores; gaps are
    NaN."""
    channels = [i for i in range(len(header.labels)) if header.is_annotation(i)]
    edges = header.width * np.cumsum([0, *header.samples])
    n_records = (path.stat().st_size - header.size) // header.record_bytes
    starts, annotations = [], []
    with path.open("rb") as file:
        for record in range(n_records):
            text = b""
            for channel in channels:
                file.seek(header.size + record * header.record_bytes + int(edges[channel]))
                text += file.read(int(edges[channel + 1] - edges[channel]))
            lists = _ANNOTATION_LIST.findall(text + b"\0")
            starts.append(float(lists[0][0]))
            for onset, duration, texts in lists:
                for name in filter(None, texts.split(b"\x14")):
                    times = float(onset) - starts[0], float(duration or 0)
                    annotations.append((*times, name.decode(errors="replace")))
    markers, spans = sort_annotations(annotations, recording.sfreq)
    length = recording.n_samples // n_records
    placed = np.round((np.array(starts) - starts[0]) * recording.sfreq).astype(int)
    if (np.diff(placed) < length - 1).any():
        raise SweepError(f"its records overlap in time, so it is damaged. {_AGAIN}.")
    first = np.r_[0, np.flatnonzero(np.diff(placed) > length + 1) + 1]
    marked = replace(recording, markers=markers, bad_spans=spans)
    return with_gaps(marked, first * length, placed[first])


def read(path: Path, options: Reading) -> Recording:
    header = _read_header(path)
    notes = _check_size(path, header)
    triggers, exclude = _other_rates(header, options.stim)
    if exclude:
        notes.append(f"Channels at another sampling rate were left out: {', '.join(exclude)}.")
    # MNE rounds a trigger's values down, which loses a code that an EDF gain left at 0.999.
    stim = triggers or ("auto" if header.width == 3 and header.has_status_bits else None)
    kind = RawBDF if header.width == 3 else RawEDF
    try:
        raw = kind(path, exclude=exclude, stim_channel=stim)
    except Exception as error:  # MNE raises no narrower type for annotations that are not UTF-8
        if "latin1" not in str(error):
            raise
        raw = kind(path, exclude=exclude, stim_channel=stim, encoding="latin1")
        notes.append("The annotations are not UTF-8, and were read as Latin-1.")
    recording = from_raw(raw).noting(*notes)
    if header.discontinuous and any(map(header.is_annotation, range(len(header.labels)))):
        return _restore_gaps(recording, path, header)
    return recording
