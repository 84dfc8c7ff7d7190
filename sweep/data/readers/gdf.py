"""GDF, with the meaning that its event table gives to a few codes."""

import bisect
import struct
from dataclasses import replace
from pathlib import Path

from mne.io.edf.edf import RawGDF

from sweep.config.reading import Reading
from sweep.data.readers.from_mne import from_raw
from sweep.data.recording import MAX_CHANNELS, Marker, Recording
from sweep.runtime.errors import SweepError

FIRST_CLASS = 769
_TRIAL_START, _UNKNOWN_CUE, _REJECTED = "768", "783", "1023"
_CUES = {str(code) for code in range(FIRST_CLASS, 784)}
_SAMPLE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}


def _check_size(path: Path) -> None:
    """Refuse a truncated GDF file. Its event table comes last, so it would seem to have no
    markers."""
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = file.read(256)
        if not fixed.startswith(b"GDF") or len(fixed) < 256:
            raise SweepError("it has no GDF header. Copy it again, or set data.format.")
        version = float(fixed[4:8])
        records, count = struct.unpack_from("<q8xH", fixed, 236)
        header = struct.unpack_from("<q" if version < 1.9 else "<H", fixed, 184)[0]
        header *= 1 if version < 1.9 else 256
        file.seek(256 + 216 * count)
        fields = struct.unpack(f"<{2 * count}I", file.read(8 * min(count, MAX_CHANNELS)))
        widths = [_SAMPLE_BYTES.get(kind, 0) for kind in fields[count:]]
        end = header + records * sum(n * width for n, width in zip(fields, widths, strict=False))
        file.seek(min(max(end, 0), size))
        if len(table := file.read(8)) == 8:
            events = int.from_bytes(table[4:] if version < 1.94 else table[1:4], "little")
            end += 8 + events * (12 if table[0] == 3 else 6)
            if table[0] not in (1, 3, 5, 7):
                raise SweepError("its event table is damaged. Copy it again, in binary mode.")
    if size < end:
        raise SweepError(
            f"it is truncated: its header promises {end:,} bytes, and it has {size:,}. "
            "Copy it again from its source."
        )


def _rejected(markers: tuple[Marker, ...]) -> set[int]:
    """Return the samples of the cues whose trial holds a rejection marker (1023)."""
    starts = sorted(marker.sample for marker in markers if marker.name == _TRIAL_START)
    cues = sorted(marker.sample for marker in markers if marker.name in _CUES)
    rejected = set()
    for sample in (marker.sample for marker in markers if marker.name == _REJECTED):
        trial = bisect.bisect_right(starts, sample)
        cue = bisect.bisect_left(cues, starts[trial - 1] if trial else sample)
        if cue < len(cues) and (trial == len(starts) or cues[cue] < starts[trial]):
            rejected.add(cues[cue])
    return rejected


def with_gdf_codes(recording: Recording) -> Recording:
    """Return the recording with GDF's cues of unknown class (783) and rejected trials flagged."""
    rejected = _rejected(recording.markers)
    markers = tuple(
        replace(marker, unlabelled=marker.name == _UNKNOWN_CUE, rejected=marker.sample in rejected)
        for marker in recording.markers
    )
    return replace(recording, markers=markers)


def read(path: Path, options: Reading) -> Recording:
    _check_size(path)
    return with_gdf_codes(from_raw(RawGDF(path)))
