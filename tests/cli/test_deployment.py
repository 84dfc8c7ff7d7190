"""From a sweep, through a real MLflow server, to environments that hold little else."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import urllib.request
from pathlib import Path

import numpy as np
import pytest

from sweep import load_decoder
from sweep.config.loading import load_config
from sweep.results.folder import Folder
from sweep.results.store_location import local_uri
from sweep.tracking.client import connect, mlflow
from sweep.tracking.registry import model_name
from sweep.tracking.ui import server_command
from tests.commands import SMALL, summary, sweep, write_config
from tests.installs import ROOT, environment, install
from tests.stores import add_store, served, serving
from tests.sweeps import decoder_of, own_channels, trials_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("server")

    def command_for(port):
        command, settings = server_command(add_store(home), home, port)
        command.remove("--no-serve-artifacts")
        root = command.index("--default-artifact-root")
        del command[root : root + 2]
        return [*command, "--artifacts-destination", str(home / "served")], settings

    with serving(command_for, "/health") as url:
        yield url


def posted(url, signals, **params):
    body = json.dumps(
        {"inputs": signals.tolist()} | ({"params": params} if params else {})
    ).encode()
    request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
    with urllib.request.urlopen(request) as answer:
        return json.load(answer)["predictions"]


def swept(folder, server, *overrides):
    keys = (f"tracking.uri={server}", "tracking.figures=false", *overrides)
    sweep("run", write_config(folder, SMALL), *keys, "--out", folder / "out", "--in-process")
    return folder / "out"


@pytest.fixture(scope="module")
def promoted(server, tmp_path_factory):
    out = swept(tmp_path_factory.mktemp("good"), server)
    assert sweep("promote", out, "--pick", "compact").stdout.count("now champion") == 2
    trials = trials_of(load_config(out.parent / "sweep.yaml"))
    final = decoder_of(Folder.open(out).journal.result("sim01").final, "compact")
    return out, own_channels(final, trials), final.predict(own_channels(final, trials)).tolist()


def test_a_pulled_decoder_predicts_with_numpy_and_scipy_alone(server, promoted, tmp_path):
    _, signals, expected = promoted
    uri = "models:/small-sim01@champion"
    sweep("pull", uri, "--tracking-uri", server, "--to", tmp_path / "decoder.sweep")
    python = environment(tmp_path / "light")
    install(python, "numpy", "scipy")
    install(python, "--no-deps", ROOT)
    np.save(tmp_path / "trials.npy", signals)
    script = (
        "import importlib.metadata as m, json, numpy, sweep\n"
        "classes = sweep.load_decoder('decoder.sweep').predict(numpy.load('trials.npy')).tolist()\n"
        "print(json.dumps([classes, sorted(each.name for each in m.distributions())]))"
    )
    printed = subprocess.check_output([python, "-I", "-c", script], cwd=tmp_path)
    assert json.loads(printed) == [expected, ["bci-sweep", "numpy", "scipy"]]


def test_a_model_is_served_from_its_own_requirements(server, promoted, tmp_path):
    _, signals, expected = promoted
    connect(server)
    uri = "models:/small-sim01@champion"
    requirements = mlflow.artifacts.download_artifacts(
        f"{uri}/requirements.txt", dst_path=str(tmp_path)
    )
    assert "sweep" not in Path(requirements).read_text()
    python = environment(tmp_path / "serving")
    install(python, "-r", requirements, pinned=False)

    def command_for(port):
        settings = server_command("", tmp_path, port)[1] | {"MLFLOW_TRACKING_URI": server}
        settings["PATH"] = f"{python.parent}:/usr/bin:/bin"
        serve = ["models", "serve", "-m", uri, "--env-manager", "local", "--port", str(port)]
        return ["env", "-C", str(tmp_path), str(python.with_name("mlflow")), *serve], settings

    with serving(command_for, "/ping") as url:
        assert posted(f"{url}/invocations", signals) == expected


def test_promotion_guards_the_alias_and_can_be_undone(server, promoted, tmp_path):
    out, client = promoted[0], connect(server)
    own = ("--name", "guarded", "--subject", "sim01")

    def holder():
        return client.get_model_version_by_alias("guarded-sim01", "champion")

    sweep("promote", out, *own)
    assert "already champion" in sweep("promote", out, *own).stdout
    assert len(client.search_model_versions("name = 'guarded-sim01'")) == 1
    best = summary(out)["subjects"]["sim01"]["picks"]["best"]
    assert float(holder().tags["accuracy"]) == best["accuracy"]
    assert holder().tags["electrodes"] == ", ".join(best["electrodes"])
    assert client.get_run(holder().tags["source_run"]).info.run_name == "sim01"

    worse = swept(tmp_path, server, "data.simulate.strength=0", "data.simulate.subjects=1")
    assert "at chance" in sweep("promote", worse, *own).stdout
    assert holder().version == "1"
    sweep("promote", worse, *own, "--force")
    assert holder().version == "2"
    sweep("promote", out, *own, "--pick", "ensemble", "--force")
    client.delete_model_version("guarded-sim01", "2")
    sweep("promote", worse, *own, "--rollback")
    assert holder().version == "1"
    assert "no earlier champion" in sweep("promote", worse, *own, "--rollback", status=2).stdout


def test_pulling_all_subjects_or_a_version_and_failing_without_harm(server, promoted, tmp_path):
    store = ("--tracking-uri", server)
    sweep("pull", "models:/small@champion", "--to", tmp_path / "all", *store)
    assert [
        load_decoder(path).info["subject"] for path in sorted((tmp_path / "all").iterdir())
    ] == ["sim01", "sim02"]
    file = tmp_path / "one.sweep"
    sweep("pull", "models:/small-sim02/1", "--to", file, "--tracking-uri", promoted[0])
    sweep(
        "export", promoted[0], "--subject", "sim02", "--pick", "compact", "--to", tmp_path / "same"
    )
    assert file.read_bytes() == (tmp_path / "same").read_bytes()

    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        down = ("--tracking-uri", f"http://127.0.0.1:{silent.getsockname()[1]}")
        for uri, where, cause in (
            ("models:/small-sim02/9", store, "no such alias or version"),
            ("models:/other@champion", store, "small-sim01"),
            ("small-sim02", store, "not a model URI"),
            ("models:/small-sim02/1", down, "does not answer"),
        ):
            assert cause in sweep("pull", uri, "--to", file, *where, status=2).stderr
    assert file.read_bytes() == (tmp_path / "same").read_bytes()


def test_a_moved_folders_own_registry_serves_odd_names(awkward, tmp_path):
    first = Path(shutil.copytree(awkward[0] / "out", tmp_path / "first"))
    assert "because it failed" in sweep("promote", first, "--name", "odd", status=1).stdout
    moved = first.rename(tmp_path / "moved")
    sweep(
        "pull",
        "models:/odd@champion",
        "--tracking-uri",
        moved,
        "--to",
        tmp_path / "{subject}.sweep",
    )
    subjects = {load_decoder(path).info["subject"] for path in tmp_path.glob("*.sweep")}
    assert subjects == {"<b>", "=1+1", "Zoë [a] 'x'"}

    decoder = load_decoder(next(tmp_path.glob("_b__*.sweep")))
    config = load_config(awkward[0] / "sweep.yaml", ["data.subjects=['<b>']"])
    signals = own_channels(decoder, trials_of(config))
    uri = f"models:/{model_name('odd', '<b>')}@champion"
    elsewhere = os.environ | {"MLFLOW_REGISTRY_URI": local_uri(tmp_path)}
    with served("serve", uri, "--tracking-uri", moved, env=elsewhere) as url:
        shape = f"(trials, {len(decoder.channels)}, {decoder.n_samples})"
        assert shape in (told := url.printed.readline()) and "in V at 160 Hz" in told
        answer = subprocess.check_output([*shlex.split(url.printed.readline()), "--silent"])
        assert json.loads(answer)["predictions"][0] in decoder.classes
        assert posted(url, signals) == decoder.predict(signals).tolist()
        chances = posted(url, signals, output="probabilities", sfreq=160)
        np.testing.assert_allclose(chances, decoder.predict_proba(signals))
        clean, loud = (posted(url, gain * signals, output="details") for gain in (1, 3))
        assert [each["label"] for each in clean] == decoder.predict(signals).tolist()
        assert [list(each["probabilities"].values()) for each in clean] == chances
        assert {each["note"] for each in clean} == {None} and "gain" in loud[0]["note"]
        tops = np.max(chances, axis=1)
        is_sure = tops >= (middle := float(np.median(tops)))
        labels = np.where(is_sure, decoder.predict(signals), "").tolist()
        assert posted(url, signals, threshold=middle) == labels and 0 < is_sure.mean() < 1
        details = posted(url, signals, output="details", threshold=middle)
        assert [each["outcome"] == "unsure" for each in details] == list(~is_sure)
        for trials, params, cause in (
            (signals, {"sfreq": 250}, "250"),
            (signals, {"output": "scores"}, "output is 'scores'"),
            (signals[..., 1:], {}, str(decoder.n_samples)),
        ):
            with pytest.raises(urllib.error.HTTPError) as refused:
                posted(url, trials, **params)
            message = json.load(refused.value)["message"]
            assert refused.value.code == 400 and cause in message and len(message) < 300
    connect(local_uri(moved))
    loaded = mlflow.pyfunc.load_model(uri)
    assert loaded.predict(signals.tolist()).tolist() == decoder.predict(signals).tolist()
