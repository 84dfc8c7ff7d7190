"""Which columns of a text file are signals, times and markers."""

import re
from dataclasses import dataclass

from sweep.config.reading import Reading
from sweep.data.readers.text.layout import Layout
from sweep.data.readers.text.recorders import Recorder, column_names
from sweep.runtime.errors import SweepError

_TIME = re.compile(
    r"(.*[\W_])?((date|unix|lsl)?time[ _]?(stamps?)?|seconds|secs?|ms|ts)([\W_].*)?|t|t[\W_]+m?s\W*"
)
_MARKER = re.compile(
    r"(.*[\W_])?(markers?|marks?|events?|labels?|class(es)?|triggers?|trig|stim(ulus)?|targets?|cues?"
    r"|direction|conditions?|tasks?|annotations?|actions?|commands?|movements?)\d*([\W_].*)?|y|state"
)
_TRIAL = re.compile(r"(trial|epoch)([\W_]*(id|idx|no|nr|num|number|index|count|counter))?")
_ADDED_MARKER = re.compile(r"labels?|class|condition|cue|task")
_BOOKKEEPING = re.compile(
    r"(unnamed: ?\d+|index|idx|id|n|row|#"
    r"|(sample|packet|package|frame)s?([\W_]*(index|id|no|num|number))?"
    r"|subject|patient|participant|session|run|block)([\W_]*id)?|.*(duration|date)"
)
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d.*")
_UNIT = re.compile(r"(.+?)[ _]*[(\[_ ]\s*([uµμm]?V)[)\]]?")
_VOLTS = {"u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "V": 1.0}


@dataclass(frozen=True)
class Columns:
    names: list[str]
    signals: dict[int, str]
    """The channel name of each signal column, by column index; empty where the file gives none."""
    markers: list[int]
    time: int | None
    trial: int | None
    """The index of the column that numbers the trials, in a file of trials laid end to end."""
    onsets: int | None
    """The index of the column with each marker's exact time, as OpenViBE writes it."""
    volts: float | None
    """The volts in one unit of the signal columns, if that is known."""


def choose_columns(layout: Layout, recorder: Recorder, options: Reading) -> Columns:
    """Decide from their titles and first rows which columns hold signals, markers and times."""
    names = column_names(layout, recorder)
    keys = [name.casefold() for name in names]
    clocks = [n for n in range(len(names)) if any(map(_CLOCK.fullmatch, layout.column(n)[:3]))]
    times = [n for n, key in enumerate(keys) if _TIME.fullmatch(key) and layout.is_numeric(n)]
    trials = [n for n, key in enumerate(keys) if _TRIAL.fullmatch(key) and not recorder.markers]
    bookkeeping = [n for n, key in enumerate(keys) if _BOOKKEEPING.fullmatch(key)]
    others = {*clocks, *times, *trials, *bookkeeping}
    numeric = {n: layout.is_numeric(n) for n in range(len(names)) if n not in others}
    markers = _marker_columns(layout, names, recorder, options.stim, numeric)
    signals = {}
    for n, electrode in enumerate(map(recorder.electrode, names)):
        if electrode is not None and numeric.get(n) and n not in markers:
            signals[n] = electrode
    units = {n: found for n, name in signals.items() if (found := _UNIT.fullmatch(name))}
    stated = {_VOLTS[found[2][0]] for found in units.values()}
    if len(signals) < 2:
        listing = ", ".join(name or "unnamed" for name in names[:40])
        raise SweepError(
            f"fewer than two of its columns ({listing}) hold a signal. If it is a table of "
            "markers, name it in data.events, and not in data.files."
        )
    return Columns(
        names=names,
        signals=signals | {n: found[1] for n, found in units.items()},
        markers=markers,
        time=next(iter([*times, *clocks]), None),
        trial=next(iter(trials), None),
        onsets=names.index(recorder.onsets) if recorder.onsets in names else None,
        volts=stated.pop() if len(stated) == 1 else recorder.volts,
    )


def _marker_columns(
    layout: Layout, names: list[str], recorder: Recorder, stim: str | None, numeric: dict[int, bool]
) -> list[int]:
    """Return the indices of a text file's marker columns, or of the one that ``stim`` names.
    ``numeric`` says by column index whether a column holds numbers; it omits times and counters."""
    if stim:
        named = [n for n, name in enumerate(names) if name.casefold() == stim.casefold()]
        return named[:1]  # an unnamed one is a channel, and is found among those
    if recorder.markers:
        named = [n for n, name in enumerate(names) if re.fullmatch(recorder.markers, name)]
        if named:
            added = (n for n, name in enumerate(names) if _ADDED_MARKER.fullmatch(name.casefold()))
            return [*named, *added]

    def holds_markers(n: int) -> bool:
        may_hold_words = not numeric[n] and (layout.column(n) or not recorder.signals)
        return bool(_MARKER.fullmatch(names[n].casefold()) or may_hold_words)

    return list(filter(holds_markers, numeric))
