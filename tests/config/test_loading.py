import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.config.loading import load_config
from sweep.config.schema import Config
from sweep.runtime.errors import SweepError

TEXT = """\
name: études
data:
  root: recordings
  files:
    - "{subject}/*R04.edf"
    - {pattern: "{subject}/*R06.edf", classes: {feet: [T1, 2.50]}, group: 1, events: a.csv}
  subjects: [007, 1.10, 12]
  classes: {yes: T1, no: 010}
  window: [0.5, 3.5]
search:
  lambda: {low: 1e-3, high: 1, log: true}
  method: [ssp, rwe]
"""


@pytest.fixture
def read(tmp_path):
    def read_config(content=TEXT, *overrides):
        path = tmp_path / "sweep.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path, overrides)

    return read_config


def test_scalars_are_read_as_meant(read, tmp_path):
    config = read()
    assert config.data.subjects == ("007", "1.10", "12")
    assert config.data.classes == {"yes": ("T1",), "no": ("010",)}
    assert config.data.class_names == ("yes", "no", "feet")
    assert config.search.penalty.low == 0.001
    assert config.data.root == tmp_path / "recordings"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\t\n\n"),
        TEXT.replace("  ", "\u00a0\u00a0"),
        TEXT.replace("window: ", "Window:\t").replace("ssp", "SSP"),
        TEXT.replace('"{subject}/*R04.edf"', "“{subject}/*R04.edf”"),
        TEXT.replace("/*R", "\\*R").replace("recordings", ".\\recordings"),
        TEXT.replace("root: recordings", 'root: "x\\..\\recordings"'),
        "---\n" + TEXT + "validation:\n  # inner: 3\n---\n",
        "# réglé\n".encode("cp1252") + TEXT.encode(),
    ],
)
def test_a_config_means_the_same_however_it_was_saved(read, content):
    assert read(content) == read()


@pytest.mark.parametrize("keys", [None, {"simulate": True, "modality": "ecog"}])
def test_a_dumped_config_validates_back(read, keys):
    config = load_config({"name": 1, "data": keys}) if keys else read()
    dump = config.model_dump(mode="json", by_alias=True, exclude_unset=True)
    assert Config.model_validate(dump) == config
    assert read(yaml.safe_dump(dump, sort_keys=False)) == config


def test_overrides_reach_any_key(read, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    config = read(
        TEXT,
        "data.root=[old] data #2",
        "data.subjects=007",
        "data.files.0.group=a",
        "data.rest={subject}/*R01.edf",
        "search.lambda.high=0.5",
        "search.budget=1e3",
        "validation.outer={test: a}",
    )
    assert config.data.root == tmp_path / "here/[old] data #2"
    assert (config.data.subjects, config.data.rest) == (("007",), "{subject}/*R01.edf")
    assert config.data.files[0].group == config.validation.outer.test == "a"
    assert (config.search.penalty.high, config.search.budget) == (0.5, 1000)


def test_a_dict_is_left_as_it_was():
    keys = {
        "name": "x",
        "data": {"root": Path("a"), "files": "*", "classes": [1, 2], "window": (0, 1)},
    }
    assert load_config(keys, ["data.window.1=2"]).data.root == Path("a").resolve()
    assert keys["data"]["window"] == (0, 1)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("serch.budget=1", r"serch: there is no such key. Did you mean search\?"),
        ("search.lamda=1", r"Did you mean search.lambda\?"),
        ("search.lambda.lo=1", r"search.lambda.lo: .* search.lambda.low\?"),
        ("data.files.1.clases=1", r"Did you mean data.files.classes\?"),
        ("validation.outer={tset: a}", r"validation.outer.test\?"),
        ("budget=3", r"Did you mean search.budget\?"),
        ("search.method=rwa", r"search.method: 'rwa' is not known. Did you mean rwe\?"),
        ("search.alpha=[0.5, 2]", r"search.alpha: 2 does not fit.* 1\."),
        ("search.alpha=0,5", "decimal point"),
        ("data.window=[0,5, 3,5]", "data.window: .* not a pair"),
        ("data.window=[3, 1]", "data.window: .* reversed"),
        ("data.classes={a: T1, b: T1}", "T1 stands for both a and b"),
        ("data.files=a.edf", "does not say whose files"),
        ("data.files.7.group=a", "a list of 2"),
        ("budget", "Write key=value"),
    ],
)
def test_a_fault_names_the_key_and_the_way_out(read, override, message):
    with pytest.raises(SweepError, match=message) as caught:
        read(TEXT, override)
    assert "<" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT + "name: again\n", "name stands on line 1 and again on line 13"),
        (TEXT.replace('"', ""), "line 5 .* Put a pattern in quotes"),
        (TEXT.replace("  root", "\troot"), "line 3 .* tabs"),
        (TEXT.encode("cp1252"), "line 1 .* UTF-8"),
        (TEXT + "seed: !!python/object/apply:os.getpid []\n", "line 13 has the tag"),
        ("a: &a [*a]", "holds itself"),
        ("", "holds no keys"),
    ],
)
def test_a_faulty_file_names_the_line(read, content, message):
    with pytest.raises(SweepError, match=rf"sweep.yaml: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    "line",
    [
        "tracking: URI",
        "tracking: {uri: [URI]}",
        "tracking: {url: URI}",
        "tracking: {URI}",
        'tracking: {uri: "URI}',
        "seed: URI",
    ],
)
def test_no_fault_repeats_a_password(read, line):
    with pytest.raises(SweepError) as caught:
        read(TEXT + line.replace("URI", "postgresql://ann:hunter2@db.invalid/runs"))
    assert "hunter2" not in str(caught.value)


def test_the_config_is_loaded_without_mne():
    code = "import sys, sweep.config.loading; sys.exit('mne' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


KEYS = [
    f"{section}.{field.alias or name}"
    for section in ("data", "search", "validation", "selection", "tracking")
    for name, field in Config.model_fields[section].annotation.model_fields.items()
]
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["low", "high", "pattern", "test", "file", "x"]), inner)
    ),
    max_leaves=6,
)


def ends_well(*arguments):
    try:
        config = load_config(*arguments)
    except SweepError:
        return
    dump = config.model_dump(mode="json", by_alias=True, exclude_unset=True)
    assert Config.model_validate(dump) == config


@settings(max_examples=400)
@given(key=st.sampled_from(KEYS), value=values, as_override=st.booleans())
def test_any_value_gives_a_config_or_a_named_fault(key, value, as_override):
    keys = {"name": "x", "data": {"files": "*", "classes": [1, 2], "window": [0, 1]}}
    if as_override:
        ends_well(keys, [f"{key}={yaml.safe_dump(value, default_flow_style=True)}"])
    else:
        section, name = key.split(".")
        ends_well({**keys, section: {**keys.get(section, {}), name: value}})


@settings(max_examples=300)
@given(
    place=st.integers(0, len(TEXT)),
    cut=st.integers(0, 6),
    new=st.binary(max_size=4)
    | st.text("[]{}:,-&*!|>'\"\\#%@?<\n\t 0Uux", max_size=5).map(str.encode),
)
def test_any_edit_gives_a_config_or_a_named_fault(tmp_path_factory, place, cut, new):
    path = tmp_path_factory.getbasetemp() / "edited.yaml"
    path.write_bytes(TEXT.encode()[:place] + new + TEXT.encode()[place + cut :])
    ends_well(path)
