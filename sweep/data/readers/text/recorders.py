"""What is particular to the programs that write signals as text."""

import re
from dataclasses import dataclass

from sweep.data.epoching.cap import is_site
from sweep.data.readers.text.layout import Layout, is_number
from sweep.runtime.channels import channel_key

UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")


def _exg(count: int) -> tuple[str, ...]:
    return tuple(f"EXG Channel {number}" for number in range(count))


@dataclass(frozen=True)
class Recorder:
    name: str
    sign: str = ""
    """A regular expression that recognises the program by the text above a file's rows."""
    signals: str | None = None
    """A regular expression for the titles of electrode columns; its first group is the name."""
    markers: str | None = None
    """A regular expression for the titles of marker columns."""
    sfreq: float | None = None
    """The sampling rate in hertz, for a device that has only one and does not state it."""
    volts: float | None = 1e-6
    onsets: str | None = None
    """The title of a column with each marker's time, where that may differ from its row's time."""
    width: int = 0
    columns: tuple[tuple[int, tuple[str, ...]], ...] = ()
    """For a program that writes no header: (first column's index, titles) for each series of
    adjacent columns whose titles are known."""

    def electrode(self, header: str) -> str | None:
        """Return the electrode's name if a column with this title is one, or else None. A 10-05
        name always counts, since a user may have renamed the column."""
        if found := re.fullmatch(self.signals or "(.*)", header, re.DOTALL):
            return found[1]
        return header if is_site(channel_key(header)) else None


def _brainflow(
    board: str, width: int, sfreq: float, first: int, names: tuple[str, ...]
) -> Recorder:
    columns = (first, names), (width - 2, ("Timestamp", "Marker"))
    signals = f"({'|'.join(names)})"
    name = f"BrainFlow's {board}"
    return Recorder(name, "", signals, "Marker", sfreq, width=width, columns=columns)


RECORDERS = (
    Recorder("OpenBCI's GUI", r"%\s*OpenBCI|EXG Channel 0", r"(EXG Channel \d+)", "Marker.*"),
    Recorder("EmotivPRO", r"EEG\.Counter", r"EEG\.([A-Z][A-Za-z]?[z\d]\d?)", "MarkerValueInt"),
    Recorder("Emotiv", r"labels:\s*COUNTER", r"([A-Z][A-Za-z]?[z\d]\d?)", "MARKER"),
    Recorder("Mind Monitor", r"RAW_TP9.*Elements", r"RAW_(\w+)", "Elements", 256),
    Recorder("Muse", r"\bTP9\W+(RAW_)?AF7", r"(?:RAW_)?(TP9|AF7|AF8|TP10)"),
    Recorder("Unicorn Recorder", r"EEG 8.*Validation Indicator", r"(EEG \d)", None, 250),
    Recorder("Unicorn", r"device\.+=.*GyroZ\W+Battery", r"(?!Accel|Gyro|Battery|Sample)(.+)"),
    Recorder(
        "OpenViBE",
        r"Time:\d+Hz\W+Epoch",
        r"(?!Time:|Epoch$|Event )(.+)",
        "Event Id",
        volts=None,
        onsets="Event Date",
    ),
    _brainflow("Cyton", 24, 250, 1, _exg(8)),
    _brainflow("Cyton and Daisy", 32, 125, 1, _exg(16)),
    _brainflow("Ganglion", 15, 200, 1, _exg(4)),
    _brainflow("Unicorn", 19, 250, 0, UNICORN),
)
ANY = Recorder("", volts=None)


def recorder_of(layout: Layout) -> Recorder:
    """Return the program that wrote a text file, or ``ANY`` if it is not recognised."""
    for recorder in RECORDERS:
        if recorder.sign and re.search(recorder.sign, layout.preamble[:20_000], re.DOTALL):
            return recorder
        fits = recorder.width == layout.width and not layout.header
        if fits and _holds_dates(layout, recorder.width - 2):
            return recorder
    return ANY


def column_names(layout: Layout, recorder: Recorder) -> list[str]:
    """Return a name for each column, which is empty where nothing names it."""
    names = list(layout.header or ())
    if len(names) == layout.width - 1 and layout.column(layout.width - 1) and _is_index(layout):
        names.insert(0, "")  # R writes no name above the rows' own
    if found := re.search(r"labels:\s*([^,;\t\n]+)", layout.preamble):
        names = found[1].split()
    elif recorder.signals and not any(map(recorder.electrode, names)):
        names, columns = [""] * layout.width, recorder.columns
        if found := re.search(r"Number of channels\W+(\d{1,2})\b", layout.preamble):
            stamped = (n for n in range(layout.width) if _holds_dates(layout, n))
            columns = (1, _exg(int(found[1]))), *((n, ("Timestamp",)) for n in stamped)
        for first, group in columns:
            names[first : first + len(group)] = group
    return (names + [""] * layout.width)[: max(layout.width, len(names))]


def _is_index(layout: Layout) -> bool:
    return layout.column(0)[:3] in (["0", "1", "2"], ["1", "2", "3"])


def _holds_dates(layout: Layout, column: int) -> bool:
    """Tell whether a column holds Unix times, in seconds or milliseconds."""
    cells = layout.column(column)[-3:]
    return bool(cells) and all(is_number(c) and float(c.replace(",", ".")) > 1e9 for c in cells)
