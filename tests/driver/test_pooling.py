"""Pooling as the driver does it, on simulated recordings."""

import json
import shutil
from collections import Counter

import pytest

from sweep import SweepError, load_decoder, run_sweep
from sweep.config.loading import load_config
from sweep.data.discovery.subjects import find_subjects
from sweep.driver.pooling import Pooling
from sweep.driver.preparation import SubjectLoader
from sweep.driver.tasks import InProcessPool
from sweep.results.folder import Folder
from sweep.results.store_location import local_uri
from sweep.runtime.file.archive import decoder_to_bytes
from sweep.serving.export import exported_decoder
from sweep.tracking.client import connect
from tests.cohorts import OWN_SEARCH
from tests.commands import summary, sweep, write_config
from tests.driver.faults import Command, journal_studies, sweep_here, wait_until
from tests.driver.test_schedule import WidePool
from tests.stores import add_store, run_here

SIMULATE = {"subjects": 4, "channels": 12, "runs": 2, "trials": 8, "sfreq": 100, "cap_shift": 1}
KEYS = {
    "name": "hands",
    "data": {"simulate": SIMULATE, "window": [0.3, 1.7]},
    "search": OWN_SEARCH,
    "validation": {"inner": 2},
    "tracking": {"figures": False},
}
READER = SubjectLoader(load_config(KEYS))
"""Keeps the simulated trials from one test to the next."""


def pool_here(out, pool=None):
    folder = Folder.open(out)
    pooling = Pooling(folder.config, READER, find_subjects(folder.config.data), folder.journal)
    if pooling.is_due:
        pooling.run(lambda: pool or InProcessPool(), lambda *_: None)
    return folder.write_summary(folder.evaluate())


def events(out):
    lines = (out / "journal.jsonl").read_bytes().split(b"\n")[:-1]
    return Counter(json.loads(line)["event"] for line in lines)


@pytest.fixture(scope="module")
def unpooled(tmp_path_factory):
    return sweep_here(KEYS, tmp_path_factory.mktemp("unpooled"), pooling=False, reader=READER)


@pytest.fixture(scope="module")
def whole(unpooled, tmp_path_factory):
    out = shutil.copytree(unpooled, tmp_path_factory.mktemp("whole") / "out")
    pool_here(out)
    return out


def test_the_summary_holds_the_new_picks(whole):
    found = summary(whole)
    assert found["pooling"]["people"] == [[f"sim0{n}"] for n in (1, 2, 3, 4)]
    assert list(found["cohort"]) == [
        "best",
        "compact",
        "ensemble",
        "pooled",
        "headset",
        "reference",
    ]
    for subject in found["subjects"].values():
        pooled, headset = subject["picks"]["pooled"], subject["picks"]["headset"]
        assert headset["electrodes"] == found["pooling"]["headset"]
        assert min(pooled["accuracy"], pooled["accuracy_without_labels"]) > 0.7
        assert headset["accuracy"] == headset["accuracy_by_labels"]["all"]
        assert headset["accuracy"] == headset["accuracy_by_electrodes"]["10"]


@pytest.mark.parametrize("lost", [1, 3, 6, 9, 10])
def test_pooling_that_is_cut_short_goes_on_to_the_same_end_in_any_order(whole, out, lost):
    shutil.copytree(whole, out)
    lines = (out / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (out / "journal.jsonl").write_bytes(b"".join(lines[:-lost]) + lines[-lost][:50])
    assert "Pooling has not finished" in Folder.open(out).evaluate().missing[0]
    with pytest.raises(SweepError, match="Pooling has not finished"):
        exported_decoder(Folder.open(out), None, "pooled")

    assert pool_here(out, pool := WidePool()) == summary(whole)
    assert len(pool.functions) == min(lost, 9) and events(out) == events(whole)
    assert not Folder.open(out).evaluate().missing


def test_the_loss_of_a_rounds_first_line_takes_its_results_with_it(whole, out):
    shutil.copytree(whole, out)
    journal = (out / "journal.jsonl").read_bytes()
    (out / "journal.jsonl").write_bytes(
        journal.replace(b'"folds":[["sim01"]', b'"folds":[["sim02"]')
    )
    assert Folder.open(out).evaluate().picks == ("best", "compact", "ensemble")
    assert pool_here(out) == summary(whole)


def test_a_crash_in_pooling_loses_nothing_and_is_retried(unpooled, whole, out, monkeypatch, caplog):
    shutil.copytree(unpooled, out)
    with monkeypatch.context() as patch:
        patch.setattr("sweep.search.pooling.scoring.ridge", None)
        broken = pool_here(out)
    assert "Pooling failed for the cohort" in caplog.text
    assert broken["subjects"]["sim01"]["picks"]["best"] and not broken["pooling"]
    assert pool_here(out) == summary(whole)


def test_too_few_subjects_get_null_picks_and_a_note_and_start_no_pool(out):
    found = pool_here(sweep_here(KEYS, out, ["data.simulate.subjects=3"], pooling=False), "none")
    subject = found["subjects"]["sim02"]
    assert (subject["picks"]["pooled"], subject["picks"]["headset"]) == (None, None)
    assert "pooling needs 4 people" in subject["notes"][-1]
    assert not Folder.open(out).evaluate().missing
    for name in ("sim01", None):
        with pytest.raises(SweepError, match="pooling needs 4 people"):
            exported_decoder(Folder.open(out), name, "headset")


def test_without_held_out_trials_there_are_decoders_and_no_accuracy(out):
    found = summary(sweep_here(KEYS, out, ["validation.outer=none"]))
    pooled = found["subjects"]["sim01"]["picks"]["pooled"]
    assert (pooled["accuracy"], pooled["accuracy_without_labels"]) == (None, None)
    assert exported_decoder(Folder.open(out), None, "pooled").info["accuracy"] is None
    assert exported_decoder(Folder.open(out), "sim01", "pooled").channels == pooled["electrodes"]


def own_picks(found, name):
    return [found["subjects"][name]["picks"][pick] for pick in ("best", "compact", "ensemble")]


@pytest.mark.slow
def test_adding_a_subject_repeats_only_the_pooling_and_mlflow_follows(whole, out, tmp_path):
    config = write_config(tmp_path, KEYS)
    run_here(config, out=out)
    sweep("promote", out, "--pick", "pooled")
    printed = sweep("run", config, "data.simulate.subjects=5", "--out", out, "--in-process").stdout
    found = summary(out)
    assert set(Counter(journal_studies(out)).values()) == {1} and events(out)["round"] == 2
    assert own_picks(found, "sim01") == own_picks(summary(whole), "sim01")
    assert "Pooled" in printed and " ".join(found["pooling"]["headset"]) in printed

    client = connect(local_uri(out))
    experiment = client.get_experiment_by_name("hands").experiment_id
    runs = {run.info.run_name: run for run in client.search_runs([experiment])}
    parent = runs.pop("hands")
    for name, run in runs.items():
        pick = found["subjects"][name]["picks"]["pooled"]
        assert run.data.metrics["pooled_accuracy"] == pick["accuracy"]
        assert run.data.metrics["pooled_accuracy_without_labels"] == pick["accuracy_without_labels"]
        assert run.data.tags["pooled_people"] == "4" and run.info.status == "FINISHED"
    assert len(runs) == 5 and parent.data.tags["headset_people"] == "5"
    files = {each.path for each in client.list_artifacts(parent.info.run_id, "figures")}
    assert {"figures/headset.png", "figures/calibration.png"} < files
    assert client.list_artifacts(parent.info.run_id, "pooling")[0].path == "pooling/candidates.csv"

    sweep("promote", out, "--pick", "pooled", "--subject", "cohort", "--force")
    for uri, people in (("hands-cohort/1", 4), ("hands-cohort@champion", 5)):
        sweep("pull", f"models:/{uri}", "--tracking-uri", out, "--to", tmp_path / "pulled.sweep")
        assert load_decoder(tmp_path / "pulled.sweep").info["params"]["people"] == people

    more = ["data.simulate.subjects=5", "selection.pooling=false"]
    alone = run_sweep(config, out, overrides=more, in_process=True)
    assert alone["subjects"]["sim01"]["picks"]["pooled"] is None
    assert own_picks(alone, "sim05") == own_picks(found, "sim05")


@pytest.mark.slow
def test_two_ray_workers_and_a_kill_amid_pooling_change_nothing(unpooled, whole, out, tmp_path):
    add_store(shutil.copytree(unpooled, out))
    arguments = ("run", write_config(tmp_path, KEYS), "--out", out)
    with Command(tmp_path, *arguments, "--workers", 2) as command:
        command.until(lambda: events(out)["cohort"])
        command.process.kill()
        wait_until(lambda: not command.processes(), 60)
    assert events(out)["pooled"] < 4
    sweep(*arguments, "--workers", 1)
    assert (out / "summary.json").read_bytes() == (whole / "summary.json").read_bytes()
    for name in ("sim03", None):
        mine, theirs = (
            exported_decoder(Folder.open(each), name, "pooled") for each in (out, whole)
        )
        assert decoder_to_bytes(mine) == decoder_to_bytes(theirs)


@pytest.mark.slow
def test_a_new_person_from_the_command_line(whole, tmp_path):
    cohort, new = tmp_path / "cohort.sweep", tmp_path / "new.sweep"
    assert "--subject" in sweep("export", whole, "--to", cohort, status=2).stderr
    assert "sweep calibrate" in sweep("export", whole, "--pick", "headset", "--to", cohort).stdout
    other = ["data.simulate.subjects=5", "data.simulate.sfreq=250", "data.simulate.channels=9"]
    sweep("simulate", write_config(tmp_path, KEYS), *other, "--to", tmp_path)
    first, second = sorted((tmp_path / "sim05").iterdir())
    assert "sweep calibrate" in sweep("predict", cohort, second, status=2).stderr
    assert "never replaces" in sweep("calibrate", cohort, first, "--to", cohort, status=2).stderr
    assert "no decoder" in sweep("calibrate", cohort, first, "--to", second, status=2).stderr
    one_sided = ("--to", tmp_path / "other.sweep", "--unlabelled", "--classes")
    assert "mostly left" in sweep("calibrate", cohort, first, *one_sided, "left=left").stderr
    assert "lft" in sweep("calibrate", cohort, first, *one_sided, "lft=left", status=2).stderr
    unknown = ("--classes", "left=L,right=R")
    refusal = sweep("calibrate", cohort, first, "--to", new, *unknown, status=2)
    assert "--unlabelled" in refusal.stderr and not new.exists()

    for options, labelled in (((), 16), (("--unlabelled",), 0), (("--unlabelled", *unknown), 0)):
        done = sweep("calibrate", cohort, first, "--to", new, *options)
        assert "does without F3" in done.stderr
        record = load_decoder(new).info["calibration"]
        assert record["labelled"] == labelled
        assert record["parent"] == load_decoder(cohort).info["file"]["sha256"]
        rows = [row.split(",") for row in sweep("predict", new, second).stdout.splitlines()[1:]]
        assert sum(row[1] == row[2] for row in rows) >= 13 and len(rows) == 16
    assert "without labels" in sweep("inspect", new).stdout
