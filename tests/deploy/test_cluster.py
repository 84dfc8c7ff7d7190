"""The stack of deploy/stack on hosts that share no disk, and on which sweep is not installed.

The tests share one head and run in order: nodes come and go, and the last takes the stack down.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import sweep
from tests.commands import summary, write_config
from tests.deploy.hosts import HEAD_ADDRESS, Host
from tests.driver.faults import (
    SLICEABLE,
    STUDIES,
    Command,
    assert_same_results,
    assert_same_subjects,
    journal_studies,
    keys_for,
    record_subjects,
    sweep_here,
    wait_until,
)
from tests.stores import begun

pytestmark = pytest.mark.slow

JOBS, MLFLOW = "http://127.0.0.1:8265", "http://127.0.0.1:5000"
JOINED = ("--address", f"{HEAD_ADDRESS}:6379")

_REQUEST = """
import sys, requests
answer = requests.get(sys.argv[1], headers=dict(a.split(":", 1) for a in sys.argv[2:]), timeout=60)
print(answer.status_code, answer.text)
"""
_TUNNEL = """
import socket, threading
def carry(source, sink):
    while data := source.recv(65536):
        sink.sendall(data)
    sink.shutdown(socket.SHUT_WR)
server = socket.create_server(("127.0.0.1", 0))
print("127.0.0.1:%d" % server.getsockname()[1], flush=True)
while True:
    ends = server.accept()[0], socket.create_connection(("127.0.0.1", 8265))
    for pair in (ends, ends[::-1]):
        threading.Thread(target=carry, args=pair).start()
"""
_POST = """
import json, sys, requests
url, password, body, headers = sys.argv[1:]
keys = dict(json=json.loads(body), headers=json.loads(headers), auth=("admin", password))
print(requests.post(url, **keys, timeout=60).status_code)
"""
_CHECK_RECORD = """
import sys
from sweep.tracking.client import connect
from tests.driver.records import assert_whole_record
assert_whole_record(connect(sys.argv[1]), sys.argv[2])
"""


class Lab:
    """A head that gives no CPU to studies, and a user whose laptop has a tunnel to it."""

    def __init__(self, base):
        self.base, self.hosts = base, []
        self.head = self._host()
        root = record_subjects(self.head.files / "recordings")
        self.local = sweep_here(keys_for(root, SLICEABLE), base / "local")
        self.config = write_config(base, keys_for(self.head.disk / "recordings", SLICEABLE))
        self.secrets = self.head.files / "state" / "secrets"
        shutil.copytree(Path(sweep.__file__).parent, base / "own" / "sweep")
        outdated = self.head.files / "tripwire" / "sweep"  # on the path of the head's processes
        outdated.mkdir()
        (outdated / "__init__.py").write_text("raise ImportError('an outdated sweep')\n")

    def start(self):
        self.stack = self.head.start_stack(
            "up", ready="Ready.", SWEEP_CPUS="0", SWEEP_HOSTS="lab.example"
        )

    def _host(self, without=()):
        self.hosts.append(Host(self.base, len(self.hosts) + 1, without))
        return self.hosts[-1]

    def add_worker(self, cpus=1, without=(), hold=None):
        worker = self._host(without)
        worker.plug_into(self.head)
        if hold:
            worker.tripwire.set("hold", hold)
        (secrets := worker.files / "state" / "secrets").mkdir(parents=True)
        shutil.copy(self.secrets / "ray_token", secrets)
        worker.start_stack(
            "worker", HEAD_ADDRESS, ready="Ray runtime started", SWEEP_CPUS=str(cpus)
        )
        return worker

    def secret(self, name):
        return (self.secrets / name).read_text()

    def on_laptop(self, *arguments, token=None):
        environment = {"RAY_AUTH_TOKEN": token or self.secret("ray_token")}
        return Command(self.base, *arguments, environment=environment, prefix=self.head.tunnel)

    def ask(self, *arguments, status=0, token=None):
        with self.on_laptop(*arguments, token=token) as command:
            return command.finish(status)

    def submit(self, *arguments):
        return self.ask("submit", self.config, "--address", JOBS, *arguments).split()[0]

    def on_head(self, *arguments, token=None):
        """``sweep run``, from a copy of the user's own."""
        environment = {
            "RAY_AUTH_TOKEN": token or self.secret("ray_token"),
            "PYTHONPATH": f"{self.base / 'own'}:{os.environ['PYTHONPATH']}",
            "TMPDIR": str(self.head.disk),
        }
        arguments = ("run", self.config, *arguments)
        return Command(self.base, *arguments, environment=environment, prefix=self.head.enter)

    def python(self, code, *arguments):
        command = [*self.head.tunnel, sys.executable, "-c", code, *map(str, arguments)]
        done = subprocess.run(
            command, capture_output=True, text=True, cwd=Path(__file__).parents[2]
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def post(self, path, body, **headers):
        arguments = (self.secret("mlflow_password"), json.dumps(body), json.dumps(headers))
        return int(self.python(_POST, f"{MLFLOW}/api/2.0/mlflow/{path}", *arguments))

    def as_user(self, name, *arguments, status=0):
        login = {"MLFLOW_TRACKING_USERNAME": name, "MLFLOW_TRACKING_PASSWORD": f"{name}'s password"}
        with Command(self.base, *arguments, environment=login, prefix=self.head.tunnel) as command:
            return command.finish(status)

    def get(self, url, *headers):
        status, _, text = self.python(_REQUEST, url, *headers).partition(" ")
        return int(status), text


@pytest.fixture(scope="module")
def lab(base, require):
    require(list(Path("/usr/lib/postgresql").glob("*/bin/initdb")), "needs PostgreSQL")
    lab = Lab(base)
    try:
        lab.start()
        yield lab
    finally:
        for host in lab.hosts:
            host.switch_off()


def test_calls_without_the_token_or_the_password_are_refused(lab):
    assert lab.get(f"{JOBS}/api/jobs/")[0] == 401
    assert lab.get(f"{MLFLOW}/api/2.0/mlflow/experiments/get?experiment_id=0")[0] == 401
    assert lab.get(f"{MLFLOW}/api/2.0/mlflow-artifacts/artifacts")[0] == 401
    assert "token is wrong" in lab.ask("submit", lab.config, status=2, token="wrong")
    with lab.on_head(*JOINED, "--out", "refused", token="wrong") as command:
        assert "token is wrong" in command.finish(status=2)
    assert "sweep-" not in lab.ask("status")


def test_the_job_server_mlflow_and_postgresql_listen_on_loopback_alone(lab):
    places = [row.split()[3] for row in lab.head.shell("ss -Hltn").splitlines()]
    for port in (8265, 5000, 54329):
        assert [place for place in places if place.endswith(f":{port}")] == [f"127.0.0.1:{port}"]


def test_a_wrong_address_is_refused(lab):
    assert "no job server answers" in lab.ask("status", "--address", "127.0.0.1:9", status=2)
    assert "Ray's job server" in lab.ask("status", "--address", MLFLOW, status=2)
    with lab.on_head("--address", f"{HEAD_ADDRESS}:9", "--out", "refused") as command:
        assert "no Ray cluster answers" in command.finish(status=2)


def test_a_job_waits_for_a_node_stops_resumes_and_outlives_the_node_with_local_results(lab):
    out = lab.head.files / "state" / "sweeps" / "faults"
    job = lab.submit("data.root=~/recordings")
    with (
        subprocess.Popen([*lab.head.tunnel, sys.executable, "-c", _TUNNEL], stdout=-1) as tunnel,
        lab.on_laptop("logs", "-f", "--address", tunnel.stdout.readline().decode().strip()) as logs,
    ):
        try:
            logs.until(lambda: "Waiting for one to join" in logs.output)
        finally:
            tunnel.kill()
        assert "Waiting for one to join" in lab.ask("status", job)
        first = lab.add_worker(hold="sim02")  # while `sweep logs` tries again
        assert f"goes on. To follow it again: sweep logs {job}" in logs.finish(status=2)
    wait_until(lambda: first.tripwire.starts("sim02") and len(journal_studies(out)) == 3)
    assert [line for line in first.commands() if "ImplicitFunc" in line]
    first.shell(f"! test -e {lab.head.disk}/recordings && ! test -e {out}")
    first.shell(f"! (exec 3<>/dev/tcp/{HEAD_ADDRESS}/5000)")

    assert "submit it again to resume" in lab.ask("stop")
    assert "stopped" in lab.ask("status")
    assert "run the same command again to resume" in lab.ask("logs", job)
    assert [line for line in lab.head.commands() if "-m sweep." in line] == []
    wait_until(lambda: not [line for line in first.commands() if "ImplicitFunc" in line], 60)

    kept = set(journal_studies(out))
    first.tripwire.forget()
    with lab.on_laptop("submit", lab.config, "--wait") as command:
        [lost] = command.until(first.tripwire.starts)
        assert first.packets_sent_outside() == 0
        first.switch_off()
        second = lab.add_worker()
        output = command.finish()

    assert lost.study not in kept
    assert sorted(each.study for each in second.tripwire.starts()) == sorted(STUDIES - kept)
    assert_same_results(out, lab.local)
    assert "catch" not in output  # as in "catch up"
    assert not (out / "mlflow.db").exists()
    lab.python(
        _CHECK_RECORD, MLFLOW.replace("//", f"//admin:{lab.secret('mlflow_password')}@"), out
    )
    assert list((lab.head.files / "state" / "artifacts").rglob("decoder.sweep"))


def test_a_joined_sweep_slices_its_studies_for_a_wide_cluster(lab):
    worker = lab.hosts[-1]
    worker.tripwire.forget()
    begun(lab.head.files / "joined", lab.config, one := "data.subjects=[sim01]")
    with lab.on_head(*JOINED, one, "--workers", 6, "--out", "joined") as command:
        command.finish()
    assert [each.function for each in worker.tripwire.starts()] == ["run_slice"] * 6
    assert_same_subjects(lab.head.files / "joined", lab.local, ["sim01"])


def test_a_job_that_fits_no_node_says_so_and_refuses_a_later_node_that_lacks_a_library(lab):
    needs = ("resources.cpus=2", "resources.memory_gb=0.5")
    with lab.on_laptop("submit", lab.config, *needs, "--out", "large", "--wait") as command:
        command.until(lambda: "resources.cpus: 2, resources.memory_gb: 0.5" in command.output)
        lacking = lab.add_worker(cpus=2, without=["optuna"])
        output = command.finish(status=2)
    assert f"node {lacking.address} lacks the Python package optuna" in output
    assert summary(lab.head.files / "state" / "large")["subjects"]["sim01"] == {"status": "pending"}


def test_mlflows_page_can_search_under_its_own_name_alone(lab):
    def search(origin):
        return lab.post(
            "experiments/search", {"max_results": 1}, Host="lab.example:5000", Origin=origin
        )

    assert search("http://lab.example:5000") == 200
    assert search("http://other.example:5000") == 403


def test_a_user_who_is_no_admin_records_promotes_and_pulls(lab):
    for name in ("first", "second"):
        assert lab.post("users/create", {"username": name, "password": f"{name}'s password"}) == 200
    out, store = shutil.copytree(lab.local, lab.base / "users"), ("--tracking-uri", MLFLOW)
    keys = (f"data.root={lab.head.files}/recordings", f"tracking.uri={MLFLOW}")
    run = ("run", lab.config, *keys, "tracking.experiment=own", "--out", out)
    assert "MLflow is" not in lab.as_user("first", *run)
    lab.as_user("first", "promote", out, "--force")
    pull = ("pull", "models:/faults@champion", *store, "--to", out / "pulled")
    assert lab.as_user("first", *pull).count("Wrote") == 3
    assert "that you may read" in lab.as_user("second", *pull, status=2)


def test_a_plain_postgresql_uri_finds_its_driver(lab):
    uri = f"postgresql://mlflow:{lab.secret('postgres_password')}@127.0.0.1:54329/postgres"
    code = "import sys; from sweep.tracking.client import connect\n"
    assert "own" in lab.python(f"{code}print(connect(sys.argv[1]).search_experiments())", uri)


def test_no_secret_is_in_a_job_a_log_an_output_folder_or_the_database(lab):
    status, jobs = lab.get(f"{JOBS}/api/jobs/", f"Authorization:Bearer {lab.secret('ray_token')}")
    assert status == 200
    assert len([job for job in json.loads(jobs) if job["submission_id"]]) == 3
    secrets = [path.read_text() for path in lab.secrets.glob("[a-z]*")]
    assert len(set(secrets)) == 4
    pattern = "|".join(secrets)
    assert not re.search(pattern, jobs + "".join(lab.head.commands()))
    search = ["grep", "-rlE", "--devices=skip", "--exclude-dir=secrets", "--file=-", lab.base]
    assert subprocess.run(search, input=pattern, capture_output=True, text=True).stdout == ""


def test_nothing_was_sent_outside_and_the_stack_leaves_no_process(lab):
    [script] = psutil.Process(lab.stack.pid).children()
    script.terminate()
    assert lab.stack.wait(180) == 0
    left = [line for line in lab.head.commands() if re.search("ray|mlflow|postgres", line)]
    assert left == []
    head, gone, *workers = lab.hosts
    assert [host.packets_sent_outside() for host in (head, *workers)] == [0, 0, 0]
    # The counter does count: a packet for one of the test's hosts, sent down that cable.
    head.shell(f"ip route add {gone.address} dev outside; echo >/dev/udp/{gone.address}/9")
    assert head.packets_sent_outside() >= 1
