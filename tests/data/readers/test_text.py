"""A text recording means the same however it was saved, and a damaged one gets a clear error."""

import os
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.config.reading import Reading
from sweep.data.guard import quietly
from sweep.data.readers.opening import open_recording
from sweep.data.readers.text import layout, rows
from sweep.runtime.errors import SweepError
from tests.data import layouts, writers
from tests.data.shortcuts import load, noted

EXAMPLES = int(os.environ.get("SWEEP_FUZZ", "60"))
RUN = writers.noise_run(n_trials=2)
HEADER = ["time", *RUN.channels, "marker"]


@cache
def _lines(separator, decimal, quoted):
    markers = layouts.pulses(RUN, "", ("links", "rückwärts"))
    columns = [layouts.regular(RUN, 0), *layouts.microvolts(RUN), markers]
    lines = layouts.text_of(columns, HEADER, separator="|").replace(".", decimal).splitlines()
    quote = '"' if quoted else ""
    return tuple(quote + line.replace("|", quote + separator + quote) + quote for line in lines)


def saved(separator=",", decimal=".", quoted=False):
    return list(_lines(separator, decimal, quoted))


def opened(content, **options):
    """Without ``reading_file``, which would make a message of any exception."""
    with tempfile.TemporaryDirectory() as folder, quietly():
        (path := Path(folder, "run.csv")).write_bytes(content)
        recording = open_recording(path, Reading(**options))
        return recording, recording.read(range(len(recording.channels)), 0, recording.n_samples)


def joined(lines):
    return ("\n".join(lines) + "\n").encode()


@settings(max_examples=EXAMPLES)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    separator=st.sampled_from([",", ", ", ";", "\t", "|"]),
    decimal=st.sampled_from(".,"),
    quoted=st.booleans(),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from(["", "Session of 3 May", "# 12, 13; 14", "sep=;", 'Ann\'s "best" run']),
    empty=st.lists(st.tuples(st.integers(0, 1200), st.booleans()), max_size=4),
    is_closed=st.booleans(),
)
def test_how_it_was_saved_makes_no_difference(
    encoding, separator, decimal, quoted, end, title, empty, is_closed
):
    lines = saved(separator, decimal, quoted or (decimal == "," and "," in separator))
    for place, has_cells in empty:
        lines.insert(place, separator * 5 if has_cells else "")
    text = end.join([title, *lines] if title else lines) + (end if is_closed else "")
    recording, signals = opened(text.encode(encoding))
    assert (recording.sfreq, recording.channels) == (100, RUN.channels)
    assert [(m.sample, m.name) for m in recording.markers] == [(300, "links"), (700, "rückwärts")]
    np.testing.assert_allclose(signals, 1e6 * RUN.signals, atol=1e-6)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    run, found = writers.noise_run(channels=layouts.UNICORN, n_trials=1, sfreq=20.0), []
    for name in ("openbci", "brainflow_cyton", "emotiv", "mind_monitor", "openvibe", "held_labels"):
        layouts.LAYOUTS[name](folder := tmp_path_factory.mktemp(name), [run])
        found += [path.read_bytes() for path in folder.iterdir()]
    return [*found, joined(saved()[:200])]


PIECES = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b"\0",
    b"\xff\xfe",
    b"nan",
    b"1e999",
    b"-",
    b":",
    b"%",
    b"9" * 30,
]


@settings(max_examples=2 * EXAMPLES)
@given(data=st.data())
def test_damage_gives_a_reading_or_a_clear_error(originals, data):
    content = data.draw(st.sampled_from(range(len(originals))).map(originals.__getitem__))
    for _ in range(data.draw(st.integers(1, 5))):
        start = data.draw(st.integers(0, 600) | st.integers(0, len(content)))
        length = data.draw(st.sampled_from([0, 1, 5, 200, 10**6]))
        piece = data.draw(st.sampled_from(PIECES) | st.binary(max_size=4))
        content = content[:start] + piece + content[start + length :]
    try:
        recording, signals = opened(content, **data.draw(st.sampled_from([{}, {"sfreq": 20}])))
    except SweepError as error:
        assert len(str(error).split(". ")) > 1, "it says what to do"
    else:
        assert signals.shape == (len(recording.channels), recording.n_samples)


@pytest.mark.parametrize("lost", [2, 12, 30])
def test_a_last_row_cut_short_costs_that_row_alone(lost):
    _, signals = opened(joined(saved())[:-lost])
    np.testing.assert_allclose(signals, 1e6 * RUN.signals[:, :-1], atol=1e-6)


@pytest.mark.parametrize("chunk", [4_000_000, 9_001], ids=["whole", "in chunks"])
@pytest.mark.parametrize(("blank", "has_times"), [("NaN", False), ("nan", True), ("", True)])
def test_a_lost_sample_keeps_its_place_and_a_row_that_is_no_sample_takes_none(
    monkeypatch, blank, has_times, chunk
):
    monkeypatch.setattr(rows, "_CHUNK_CHARACTERS", chunk)
    lost = [17, *range(402, 409), 655, 1199]
    table = [line.split(",") for line in saved()]
    for sample in lost:
        table[1 + sample][1:5] = [blank] * 4
    table.insert(1 + 931, ["9.31", "", "", "", "", "pause"])
    table.insert(1 + 520, [""] * 6)
    table.insert(1 + 88, ["", "cap adjusted", "", "", "", ""])
    lines = [",".join(cells if has_times else cells[1:]) for cells in table]
    recording, signals = opened(joined(lines), sfreq=100)
    expected = 1e6 * RUN.signals
    expected[:, lost] = np.nan
    np.testing.assert_allclose(signals, expected, atol=1e-6)
    markers = [(marker.sample, marker.name) for marker in recording.markers]
    assert markers == [(300, "links"), (700, "rückwärts"), (931, "pause")]


def test_a_cell_that_is_no_number_costs_its_trial_alone(tmp_path):
    run = writers.noise_run()
    columns = [[f"{value:.3f}" for value in each] for each in layouts.microvolts(run)]
    columns[1][400] = "#VALUE!"
    text = layouts.text_of([*columns, layouts.pulses(run)], [*run.channels, "event"])
    (tmp_path / "run.csv").write_text(text)
    assert load(tmp_path, sfreq=100).dropped == {"NaN or infinite samples": 1}


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time", layouts.regular(RUN, 0)),
        ("Time (ms)", 1000 * layouts.regular(RUN, 7)),
        ("timestamp", 1000 * layouts.regular(RUN)),
        ("when", layouts.dates(layouts.regular(RUN))),
    ],
)
def test_the_rate_is_taken_from_the_times_with_a_note(name, times):
    text = layouts.text_of([times, *layouts.microvolts(RUN)], [name, *RUN.channels])
    recording, _ = opened(text.encode())
    assert (recording.sfreq, recording.channels) == (100, RUN.channels)
    assert noted(recording, "100 Hz", "column of times")


@pytest.mark.parametrize("times", [np.arange(1200.0), 1.09 * layouts.arrivals(RUN, 17)])
def test_times_that_leave_the_rate_in_doubt_get_a_question(times):
    text = layouts.text_of([times, *layouts.microvolts(RUN)], ["timestamp", *RUN.channels])
    with pytest.raises(SweepError, match=r"data\.sfreq"):
        opened(text.encode())


def test_a_table_as_pandas_saves_it_loses_only_its_index():
    index = np.arange(1200).astype(str)
    text = layouts.text_of([index, *layouts.microvolts(RUN)], ["", "0", "1", "2", "3"])
    recording, signals = opened(text.encode(), sfreq=100)
    electrodes = np.array(recording.kinds) == "eeg"
    np.testing.assert_allclose(signals[electrodes], 1e6 * RUN.signals, atol=1e-6)


def test_a_row_for_each_channel_is_read_too():
    recording, signals = opened(layouts.text_of(list(1e6 * RUN.signals.T)).encode(), sfreq=100)
    np.testing.assert_allclose(signals, 1e6 * RUN.signals, atol=1e-6)
    assert noted(recording, "rows were taken for channels")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "run.csv").open("wb") as file:
        file.truncate(layout.MAX_BYTES + 1)
    with pytest.raises(SweepError, match="the limit for text is 2 GB"):
        load(tmp_path, files="*.csv")


def test_a_true_minus_sign_is_read_and_a_spoilt_first_row_is_no_header():
    lines = [line.replace("-", "\N{MINUS SIGN}") for line in saved()]
    lines[1] = "#DIV/0!," + lines[1].partition(",")[2]
    recording, signals = opened(joined(lines))
    assert recording.channels == RUN.channels
    np.testing.assert_allclose(signals, 1e6 * RUN.signals[:, 1:], atol=1e-6)
