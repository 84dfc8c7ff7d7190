"""Stores and servers of other MLflow releases, in other places, and with artifacts in S3."""

import contextlib
import os
import shutil
import sqlite3
import subprocess

import boto3
import pytest
from moto.server import ThreadedMotoServer

from sweep import load_decoder
from sweep.results.store_location import SAFE_SETTINGS, local_uri
from sweep.tracking.client import connect
from tests.commands import SMALL, SWEEP, summary, sweep, sweep_process, write_config
from tests.installs import environment, install
from tests.stores import add_store, run_here, runs_of, serving

pytestmark = pytest.mark.slow

ONE = ("data.simulate.subjects=1", "tracking.figures=false")
MODEL = "models:/small-sim01@champion"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    run_here(write_config(folder, SMALL), *ONE, out=folder / "out")
    sweep("promote", folder / "out")
    return folder


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy") / "out"


def run_again(out, *overrides, **options):
    run = sweep_process if options else sweep
    keys = (out.parent / "sweep.yaml", *overrides, *ONE)
    return run("run", *keys, "--out", out, "--in-process", **options).stderr


def other_release(folder, release):
    python = environment(folder)
    install(python, f"mlflow=={release}", "sqlalchemy<2.1", "setuptools<80", pinned=False)
    return python


def assert_has_metrics(client, out):
    runs = runs_of(client, "small")
    accuracy = summary(out)["subjects"]["sim01"]["picks"]["best"]["accuracy"]
    assert runs["sim01"].data.metrics["accuracy"] == accuracy
    assert {run.info.status for run in runs.values()} == {"FINISHED"}


def test_an_older_store_is_backed_up_and_upgraded_only_in_its_own_folder(out, tmp_path):
    python, store = other_release(tmp_path / "older", "3.17.0"), out / "mlflow.db"

    def older(path, code):
        script = f"import mlflow; client = mlflow.MlflowClient('sqlite:///{path}'); print({code})"
        settings = os.environ | SAFE_SETTINGS
        return subprocess.check_output(
            [python, "-c", script], env=settings, cwd=tmp_path, text=True
        )

    for made in (store, out / ".recorded"):
        made.unlink()
    older(store, "client.create_experiment('earlier')")
    shared = shutil.copy(store, tmp_path / "shared.db")
    pull = ("pull", MODEL, "--to", tmp_path / "pulled", "--tracking-uri")
    assert "mlflow db upgrade" in sweep(*pull, f"sqlite:///{shared}", status=2).stderr
    assert shared.read_bytes() == store.read_bytes()

    assert "The old store is mlflow.db.before-" in run_again(out)
    assert connect(local_uri(out)).get_experiment_by_name("earlier")
    assert_has_metrics(connect(local_uri(out)), out)
    assert "earlier" in older(*out.glob("mlflow.db.before-*"), "client.search_experiments()")

    with contextlib.closing(sqlite3.connect(store)) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    assert "a newer MLflow" in sweep(*pull, out, status=2).stderr


@pytest.mark.parametrize(("release", "holds_models"), [("2.22.5", False), ("3.0.1", True)])
def test_an_old_server_gets_the_metrics_and_is_named_if_too_old(
    out, tmp_path, release, holds_models
):
    python = other_release(tmp_path / "older", release)

    def command_for(port):
        command = ["env", "-C", tmp_path, python.with_name("mlflow"), "server", "--workers", 1]
        command += ["--port", port, "--backend-store-uri", local_uri(tmp_path)]
        path = {"PATH": f"{python.parent}:{os.environ['PATH']}"}
        return list(map(str, command)), os.environ | SAFE_SETTINGS | path

    with serving(command_for, "/health") as url:
        told = run_again(out, f"tracking.uri={url}")
        assert_has_metrics(connect(url), out)
        assert ("incomplete: the server is too old" in told) != holds_models, told
        if holds_models:
            sweep("promote", out)
            sweep("pull", MODEL, "--tracking-uri", url, "--to", tmp_path / "pulled")


def test_artifacts_go_to_s3_once_what_is_missing_is_mended(out, tmp_path, monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        login = dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "test")
        place = {"MLFLOW_S3_ENDPOINT_URL": endpoint, "AWS_EC2_METADATA_DISABLED": "true"}
        for name, value in (login | place).items():
            monkeypatch.setenv(name, value)
        client = connect(uri := add_store(tmp_path))
        client.create_experiment("small", "s3://lab/artifacts")
        (tmp_path / "boto3.py").write_text("raise ImportError(\"No module named 'boto3'\")")
        without = os.environ | {"PYTHONPATH": f"{tmp_path}:{os.environ['PYTHONPATH']}"}
        assert "the extra s3" in run_again(out, f"tracking.uri={uri}", env=without)
        assert_has_metrics(client, out)

        s3 = boto3.client("s3", "us-east-1", endpoint_url=endpoint)
        s3.create_bucket(Bucket="lab")
        assert "MLflow" not in run_again(out, f"tracking.uri={uri}").replace("in MLflow:", "")
        assert "sweep.incomplete" not in runs_of(client, "small")["sim01"].data.tags
        assert "decoder.sweep" in str(s3.list_objects_v2(Bucket="lab")["Contents"])
        sweep("promote", out)
        sweep("pull", MODEL, "--tracking-uri", uri, "--to", tmp_path / "pulled")
        assert load_decoder(tmp_path / "pulled").info["subject"] == "sim01"
    finally:
        server.stop()


def test_a_copy_stands_alone_when_it_is_read_only_or_named_by_its_store(out, tmp_path, require):
    require(os.geteuid() == 0, "needs root")
    sweep("best", out)  # from here on its store points at this folder, which then goes
    first, second = shutil.copytree(out, tmp_path / "first"), out.rename(tmp_path / "second")
    sweep("pull", MODEL, "--tracking-uri", local_uri(first), "--to", tmp_path / "one")

    def read_only(*arguments):
        script = 'mount --bind -o ro "$0" "$0" && exec "$@"'
        command = ["unshare", "--mount", "bash", "-c", script, second, SWEEP, *arguments]
        return subprocess.run(command, capture_output=True, text=True).stderr

    assert not read_only("pull", MODEL, "--tracking-uri", second, "--to", tmp_path / "two")
    assert (tmp_path / "one").read_bytes() == (tmp_path / "two").read_bytes()
    assert "it is read-only" in read_only("promote", second)


def test_a_mistyped_store_is_neither_made_nor_written_into_another_database(tmp_path):
    pull = ("pull", MODEL, "--tracking-uri", local_uri(tmp_path), "--to", tmp_path / "pulled")
    assert "no such MLflow store" in sweep(*pull, status=2).stderr
    assert not list(tmp_path.iterdir())
    with contextlib.closing(sqlite3.connect(tmp_path / "mlflow.db")) as database:
        database.execute("CREATE TABLE patients (name)")
    before = (tmp_path / "mlflow.db").read_bytes()
    assert "no MLflow store" in sweep(*pull, status=2).stderr
    assert (tmp_path / "mlflow.db").read_bytes() == before


def test_lost_files_and_a_damaged_store_are_named(out, tmp_path):
    shutil.rmtree(out / "mlartifacts")
    assert "cannot be fetched" in sweep("promote", out, "--pick", "compact", status=2).stdout
    (out / ".recorded").unlink()
    os.truncate(out / "mlflow.db", 100_000)
    assert "incomplete: its database is damaged" in run_again(out)
