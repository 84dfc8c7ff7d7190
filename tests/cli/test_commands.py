import csv
import io
import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

from sweep import load_decoder
from sweep.config.loading import load_config
from sweep.results.folder import Folder
from sweep.tracking.client import mlflow
from tests.commands import SMALL, summary, sweep, sweep_process, write_config
from tests.stores import begun, run_here, runs_of, store_of
from tests.sweeps import decoder_of, own_channels, trials_of
from tests.troubles import clean_runs, clench, keys_of

NAME = "<i>odd's</i>"


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture(scope="module")
def exported(awkward, tmp_path_factory):
    home, file = awkward[0], tmp_path_factory.mktemp("exported") / "b.sweep"
    sweep("export", home / "out", "--subject", "<b>", "--pick", "compact", "--to", file)
    return file, home / "recordings" / "<b>" / "sim01_run1_raw.fif"


def test_one_subjects_failure_spares_the_others(awkward):
    home, printed = awkward
    subjects = summary(home / "out")["subjects"]
    assert [each["status"] for each in subjects.values()].count("ok") == 3
    assert "run1_raw.fif" in subjects["broken"]["error"]
    assert "broken failed" in printed and "Zoë [a] 'x'" in printed
    good = subjects["<b>"]
    assert (good["trials"], good["candidates"]) == (37, 3 * 12)
    assert all(good["picks"][pick]["accuracy"] > 0.75 for pick in ("best", "compact", "ensemble"))
    assert {"C3", "C4"} & set(good["picks"]["compact"]["electrodes"])


def test_check_shows_the_trials_and_the_search_and_writes_nothing(awkward, tmp_path):
    done = sweep("check", awkward[0] / "sweep.yaml", "search.C=[1, 2, 3]", cwd=tmp_path, status=1)
    (row,) = (line for line in done.stdout.splitlines() if line.startswith("<b> "))
    assert row.split() == "<b> 2 12 160 37 <b> 17, =1+1 20 0 3 6 18".split()  # noqa: SIM905
    assert "broken cannot run" in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_leaderboard_as_csv_and_json(awkward):
    out = awkward[0] / "out"
    done = sweep("best", out, "--format", "csv", "--pick", "best")
    rows = table(done.stdout)
    assert {row["subject"] for row in rows} == {"<b>", "'=1+1", "Zoë [a] 'x'", "broken"}
    accuracies = [float(row["accuracy"]) for row in rows[:3]]
    assert accuracies == sorted(accuracies, reverse=True) and "broken failed" in done.stderr
    listed = {
        (row["subject"], row["pick"]): row
        for row in json.loads(sweep("best", out, "--json").stdout)
    }
    expected = summary(out)["subjects"]["=1+1"]["picks"]["ensemble"]
    assert listed["=1+1", "ensemble"]["kappa"] == expected["kappa"]


def test_the_record_in_mlflow(awkward, tmp_path):
    out = awkward[0] / "out"
    client = store_of(out)
    runs, expected = runs_of(client, NAME), summary(out)["subjects"]["<b>"]
    parent, child = runs[NAME], runs["<b>"]
    assert (parent.info.status, runs["broken"].info.status) == ("FINISHED", "FAILED")
    assert parent.data.params["search.cardinality"] == "[2, 4]"
    assert parent.data.params["version.numpy"] == np.__version__
    files = Path(client.download_artifacts(parent.info.run_id, "", str(tmp_path)))
    assert len(json.loads((files / "fingerprints.json").read_text())["<b>"]) == 2

    assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
    assert child.data.metrics["accuracy"] == expected["picks"]["best"]["accuracy"]
    assert child.data.metrics["reference_accuracy"] == expected["reference"]["accuracy"]
    assert child.data.params["method"] == expected["picks"]["best"]["params"]["method"]
    curve = client.get_metric_history(child.info.run_id, "best_score_by_candidates")
    assert max(point.step for point in curve) == 12
    assert len(client.get_metric_history(child.info.run_id, "stage_seconds/filters")) == 3
    files = Path(client.download_artifacts(child.info.run_id, "", str(tmp_path)))
    assert len(table((files / "candidates.csv").read_text())) == expected["candidates"]
    weights = [row for row in table((files / "filters.csv").read_text()) if row["pick"] == "best"]
    assert {row["channel"] for row in weights} == set(expected["picks"]["best"]["electrodes"])
    assert (files / "figures" / "c_and_gamma.png").exists()


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_logged_model_loads_through_pyfunc(awkward, exported, precision):
    run = runs_of(store_of(awkward[0] / "out"), NAME)["<b>"]
    model, decoder = (
        mlflow.pyfunc.load_model(f"runs:/{run.info.run_id}/compact"),
        load_decoder(exported[0]),
    )
    trials = trials_of(load_config(awkward[0] / "sweep.yaml", ["data.subjects=['<b>']"]))
    signals = own_channels(decoder, trials).astype(precision)
    assert model.predict(signals).tolist() == decoder.predict(signals).tolist()
    by_name = model.predict(trials.signals, params={"channels": list(trials.channels)})
    assert by_name.tolist() == decoder.predict(signals).tolist()
    assert len(model.predict(model.input_example)) == 1


def test_predict_gives_what_the_searchs_final_model_gives(awkward, exported):
    home, _ = awkward
    trials = trials_of(load_config(home / "sweep.yaml", ["data.subjects=['<b>']"]))
    final = decoder_of(Folder.open(home / "out").journal.result("<b>").final, "compact")
    expected = final.scores(own_channels(final, trials)[:17])
    rows = table(sweep("predict", *exported).stdout)
    names = np.array(["<b>", "'=1+1"])
    assert [row["predicted"] for row in rows] == names[expected.argmax(axis=1)].tolist()
    assert [row["label"] for row in rows] == names[trials.labels[:17]].tolist()
    assert [float(row["score_<b>"]) for row in rows] == pytest.approx(expected[:, 0], abs=1e-6)
    swapped = table(sweep("predict", *exported, "--classes", "<b>=right,=1+1=left").stdout)
    assert [row["label"] for row in swapped] == names[1 - trials.labels[:17]].tolist()

    slid = {
        round(float(row["onset"]) * 160): row
        for row in table(sweep("predict", *exported, "--slide", 0.1).stdout)
    }
    met = [(row, slid[at]) for row in rows if (at := round(float(row["onset"]) * 160)) in slid]
    assert met and all(cued["score_<b>"] == free["score_<b>"] for cued, free in met)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda raw, _: raw.apply_function(lambda x: x * 1e6), "probably in µV"),
        (lambda raw, _: raw.resample(128), "128 Hz"),
        (lambda raw, decoder: raw.drop_channels(decoder.channels[:1]), "missing electrode"),
    ],
)
def test_predict_refuses_a_recording_that_does_not_fit(exported, tmp_path, change, cause):
    raw = mne.io.read_raw_fif(exported[1], preload=True, verbose="error")
    change(raw, load_decoder(exported[0])).save(tmp_path / "new_raw.fif", verbose="error")
    done = sweep("predict", exported[0], tmp_path / "new_raw.fif", status=2)
    assert cause in done.stderr and not done.stdout


def test_inspect_describes_the_file(awkward, exported):
    pick = summary(awkward[0] / "out")["subjects"]["<b>"]["picks"]["compact"]
    text = sweep("inspect", exported[0]).stdout
    for part in (
        ", ".join(pick["electrodes"]),
        "160 Hz",
        "8–30 Hz",
        f"{pick['accuracy']:.1%}",
        "SHA-256",
    ):
        assert part in text
    assert str(awkward[0].parent) not in exported[0].read_bytes().decode("latin-1")


def test_faults_in_the_input_exit_with_two(awkward, tmp_path):
    out, config = awkward[0] / "out", write_config(tmp_path)
    cases = {
        "cardinality": ("run", config, "search.cardnality=2"),
        "above the 12 usable": ("run", config, "search.cardinality=40", "--out", tmp_path / "out"),
        "Choose from": ("export", out, "--subject", "S001", "--to", tmp_path / "x"),
        "because it failed": ("export", out, "--subject", "broken", "--to", tmp_path / "x"),
        "not the output folder": ("best", tmp_path),
    }
    for cause, arguments in cases.items():
        assert cause in sweep(*arguments, status=2).stderr
    assert "cannot be read" in sweep_process("inspect", tmp_path / "absent", status=2).stderr


@pytest.mark.slow
def test_an_unfinished_sweep_can_be_reviewed_and_says_what_is_missing(awkward, tmp_path):
    out = Path(shutil.copytree(awkward[0] / "out", tmp_path / "out"))
    journal = (out / "journal.jsonl").read_bytes()
    (out / "journal.jsonl").write_bytes(journal[: journal.index(b'{"event": "round"') - 100])
    assert "Not finished: Zoë" in sweep("best", out).stdout
    assert "Not finished: Zoë" in sweep("report", out).stderr
    assert "Not finished: Zoë" in (out / "report.html").read_text()


@pytest.mark.slow
def test_without_outer_folds_no_accuracy_is_claimed(tmp_path):
    keys = ("validation.outer=none", "data.simulate.subjects=1")
    config = write_config(tmp_path, SMALL)
    out = begun(tmp_path / "sweeps" / "small", config, *keys)
    done = sweep("run", config, *keys, "--in-process", cwd=tmp_path)
    best = summary(out)["subjects"]["sim01"]["picks"]["best"]
    assert best["accuracy"] is None and best["search_score"] > 0.5
    assert "No accuracy was measured" in done.stdout
    sweep("report", out)
    assert "no held-out trials" in sweep("analyze", out, status=2).stderr
    assert "no held-out accuracy" in sweep("promote", out).stdout


@pytest.mark.slow
def test_warnings_stand_everywhere_and_hold_back_the_alias(tmp_path):
    keys = keys_of(tmp_path / "recordings", clench(clean_runs(0)), tracking={"figures": False})
    config, out = (
        write_config(tmp_path, keys | {"validation": {"permutations": 19}}),
        tmp_path / "out",
    )
    assert "Electrodes of S1: C3 C4 Cz" in sweep("check", config).stdout
    assert "Warning for S1 [muscle]" in run_here(config, out=out).stdout
    subject = summary(out)["subjects"]["S1"]
    (warning,) = subject["warnings"]
    assert set(warning) == {"code", "text"} and warning["code"] == "muscle"
    assert set(subject["controls"]["muscle"]) == {"accuracy", "p_value", "at_chance"}
    assert subject["picks"]["best"]["p_value"] == 1 / 20 and subject["candidates"] == 4
    run = runs_of(store_of(out), "trouble")["S1"].data
    assert (run.tags["warnings"], run.tags["warning.muscle"]) == ("muscle", warning["text"])
    assert run.metrics["control_muscle_accuracy"] == subject["controls"]["muscle"]["accuracy"]
    sweep("report", out)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "The accuracy of S1 is in doubt" in page and "S1 [muscle]: Power above" in page
    sweep("export", out, "--subject", "S1", "--to", tmp_path / "decoder.sweep")
    assert load_decoder(tmp_path / "decoder.sweep").info["warnings"] == [warning]
    assert "held back: it may not be reading the brain (muscle)" in sweep("promote", out).stdout
    assert "now champion" in sweep("promote", out, "--force").stdout
