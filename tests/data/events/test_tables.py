import pytest

from sweep.runtime.errors import SweepError
from tests.data import writers
from tests.data.shortcuts import load, noted

CLEAN = "onset,marker\n3.25,left\n7.5,right\n11,left\n15.75,right\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    writers.save_raw(
        tmp_path / "a_raw.fif", writers.as_raw(writers.noise_run()).set_annotations(None)
    )

    def read_table(content, classes=("left", "right"), **keys):
        content = content.encode() if isinstance(content, str) else content
        (tmp_path / "a_events.csv").write_bytes(content)
        return load(tmp_path, classes=classes, **keys)

    return read_table


@pytest.mark.parametrize(
    "table",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,\r\n"),
        CLEAN.replace(",", "\t").upper(),
        CLEAN.replace(",", "   "),
        CLEAN.replace("7.5,right", '"7.5" , "Right "'),
        CLEAN.partition("\n")[2],
        CLEAN + "Total,4\nExported on Monday\n",
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        "Session 4, morning\nTime,10:30 am\n\n" + CLEAN,
        'onset,marker\n"3,250",left\n"7,500",right\n"11,000",left\n"15,750",right\n',
        "Label;Time (ms)\nleft;3 250\nright;7 500\nleft;11 000\nright;15 750\n",
        "sample;class\n325;left\n750;right\n1.100;left\n1.575;right\n",
        "time,event\n0:03.25,left\n0:07.5,right\n00:00:11,left\n0:15.75,right\n",
        "onset,marker\n15.75,right\n3.25,left\nn/a,left\n11,left\n7.5,right\n",
        "onset\tduration\ttrial_type\tvalue\n3.25\tn/a\tcue\tleft\n7.5\t0\tcue\tright\n"
        "11\t0\tcue\tleft\n15.75\t0\tcue\tright\n",
    ],
)
def test_a_table_gives_the_same_trials_however_it_was_saved(read, table):
    trials = read(table)
    assert trials.onsets.tolist() == [3.25, 7.5, 11, 15.75]
    assert trials.labels.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("onset,marker\n325,left\n750,right\n", r"data\.events\.unit"),
        ("onset,marker\n3,25,left\n7,5,right\n", "line 2 has more cells"),
        ("onset;marker\n3,25;left\n7.5;right\n", "line 2.*another decimal mark"),
        ("time_ms;marker\n3.250;left\n7.500;right\n", r"line 2.*data\.events\.decimal"),
        ("onset,marker\n3,left\nseven,right\n", "line 3.*'seven'"),
        ("when,what\n3,left\n", r"data\.events\.onset"),
        ("onset,hand,mood\n3,left,good\n", r"data\.events\.marker"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(read, table, message):
    with pytest.raises(SweepError, match=rf"^a_raw.fif: in its table a_events.csv, .*{message}"):
        read(table)


def test_columns_and_units_can_be_named(read):
    keys = {"onset": "when", "marker": "hand", "unit": "samples", "first_sample": 1}
    trials = read("when,hand,type\n326,left,x\n751,right,x\n", events=keys)
    assert trials.onsets.tolist() == [3.25, 7.5]


def test_a_code_page_is_assumed_aloud_or_given(read):
    table = CLEAN.replace("left", "gauché").encode("cp1252")
    assert noted(read(table, ["gauché", "right"]), "Windows-1252")
    table = CLEAN.replace("left", "лево").encode("cp1251")
    assert len(read(table, ["лево", "right"], events={"encoding": "cp1251"})) == 4


def test_a_slip_of_the_pen_is_pointed_out(read):
    trials = read(CLEAN + "19,right.\n23,lefft\n")
    assert len(trials) == 5
    assert noted(trials, "'lefft' was not used", "left")


def test_a_row_for_every_sample_gives_a_marker_at_each_change(read):
    rows = (
        f"{n / 100},{code:g}" for n, code in enumerate(writers.noise_run(n_trials=3).trigger_line())
    )
    trials = read("time,trigger\n" + "\n".join(rows), classes=[1, 2])
    assert trials.onsets.tolist() == [3, 7, 11]


def test_a_table_can_mark_a_span_bad(read):
    trials = read("onset,duration,marker\n3,0,left\n7,0,right\n10,2,BAD_cough\n11,0,left\n")
    assert trials.dropped == {"a span marked bad": 1}
