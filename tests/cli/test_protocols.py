"""The configs in conf/, on real recordings or on files written to the competitions' layouts."""

import csv
import io
from pathlib import Path

import pytest

from sweep.config.loading import load_config
from sweep.results.grading import evaluate_subject
from tests.commands import summary, sweep
from tests.data import writers
from tests.stores import run_here, runs_of, store_of
from tests.sweeps import whole_subject

CONF = Path(__file__).parents[2] / "conf"
QUICK = ["search.mean=arithmetic", "search.classifier=lda", "search.pairs=1", "search.alpha=0.5"]


def predictions(*arguments):
    return list(csv.DictReader(io.StringIO(sweep("predict", *arguments).stdout)))


def agreement(rows):
    return sum(row["label"] == row["predicted"] for row in rows) / len(rows)


@pytest.mark.parametrize("path", sorted(CONF.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_config_is_valid(path):
    assert load_config(path).name.startswith(path.stem)


@pytest.mark.parametrize(
    ("name", "write", "overrides"),
    [
        ("onaran-ssp", writers.write_bci3_4a, ["search.cardinality=[1, 2, 5]"]),
        ("onaran-baseline", writers.write_bci4_4, ["search.cardinality=2", "search.alpha=0.5"]),
        ("goksu", writers.write_bci3_1, ["search.cardinality=[2, 5]"]),
    ],
)
def test_a_papers_sweep_runs_on_its_competitions_layout(name, write, overrides, tmp_path):
    """The simulated files have eight channels or so, which caps the cardinality."""
    write(tmp_path)
    config = load_config(CONF / f"{name}.yaml", [f"data.root={tmp_path}", *overrides])
    assert not evaluate_subject(whole_subject(config)).metrics("best").at_chance


@pytest.mark.slow
def test_four_classes_of_real_eeg_run_through_to_predict(recordings, tmp_path):
    root, out, file = recordings / "eegmmidb", tmp_path / "out", tmp_path / "four.sweep"
    keys = (f"data.root={root}", "data.subjects=[S002]", "search.band=[10, 15]", *QUICK)
    run_here(CONF / "physionet-four-classes.yaml", *keys, out=out)
    compact = summary(out)["subjects"]["S002"]["picks"]["compact"]
    assert len(compact["confusion"]) == 4 and not compact["at_chance"]
    assert len(compact["electrodes"]) <= 10
    sweep("export", out, "--subject", "S002", "--pick", "compact", "--to", file)
    rows = predictions(file, root / "S002" / "S002R06.edf")
    assert {row["label"] for row in rows} == {"fists", "feet"} and agreement(rows) > 0.5


@pytest.mark.slow
def test_five_simulated_fingers_run_through_to_predict(tmp_path):
    config, out, file = CONF / "demo-ecog.yaml", tmp_path / "out", tmp_path / "five.sweep"
    small = ("data.simulate.runs=2", "data.simulate.trials=8")
    run_here(config, *small, *QUICK, "search.method=[csp, rwe]", out=out)
    sweep("export", out, "--subject", "sim01", "--pick", "ensemble", "--to", file)
    sweep("simulate", config, "data.simulate.runs=3", small[1], "--to", tmp_path)
    rows = predictions(file, tmp_path / "sim01" / "sim01_run3_raw.fif")
    assert len({row["predicted"] for row in rows}) == 5 and agreement(rows) > 0.7


@pytest.mark.slow
def test_from_init_to_analyze_on_real_eeg(recordings, tmp_path):
    sweep("init", recordings / "eegmmidb", cwd=tmp_path)
    keys = ("data.subjects=[S002]", "search.method=rwe", "search.band=[8, 30]", *QUICK)
    keys += ("data.baseline=[-2, 0]", "data.rest={subject}/*R01.edf", "name=real")
    run_here(tmp_path / "sweep.yaml", *keys, out=tmp_path / "out")
    done = sweep("analyze", tmp_path / "out")
    assert "days is left out" in done.stdout
    figures = {path.stem for path in (tmp_path / "out" / "analysis").glob("*.png")}
    assert len(figures) == 16 + 6  # the papers' curves, and the replay's

    client = store_of(tmp_path / "out")
    runs = runs_of(client, "real")
    assert {run.info.status for run in runs.values()} == {"FINISHED"}
    run_id = runs["analysis"].info.run_id
    assert {key.split("/")[0] for key in runs["analysis"].data.metrics} == figures
    curve = {p.step: p.value for p in client.get_metric_history(run_id, "resting_noise/rwe lda")}
    assert curve[-10] < curve[30]
    logged = {Path(file.path).name for file in client.list_artifacts(run_id)}
    assert logged >= {f"{name}.{kind}" for name in figures for kind in ("png", "csv")}


@pytest.mark.slow
def test_the_demo_decodes_its_simulated_people_with_every_pick(tmp_path):
    out = tmp_path / "demo"
    sweep("run", CONF / "demo.yaml", "tracking.figures=false", "--out", out, "--in-process")
    means = {pick: found["accuracy"] for pick, found in summary(out)["cohort"].items()}
    assert means.pop("reference") > 0.8
    assert list(means) == ["best", "compact", "ensemble", "pooled", "headset"]
    assert min(means.values()) > 0.9
