"""What can be checked of the deployments without a container engine, Kubernetes or SLURM."""

import json
import os
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from kubernetes_validate import validate

from sweep.driver.ray.settings import QUIET
from sweep.results.store_location import SAFE_SETTINGS

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
MANIFESTS = [
    document
    for name in yaml.safe_load((DEPLOY / "kuberay/kustomization.yaml").read_text())["resources"]
    for document in yaml.safe_load_all((DEPLOY / "kuberay" / name).read_text())
]
[CLUSTER] = [each["spec"] for each in MANIFESTS if each["kind"] == "RayCluster"]
RAY_PODS = [group["template"] for group in (CLUSTER["headGroupSpec"], *CLUSTER["workerGroupSpecs"])]
PODS = RAY_PODS + [each["spec"]["template"] for each in MANIFESTS if each["kind"] == "StatefulSet"]


def test_the_compose_file_meets_the_published_schema():
    check = ["-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([sys.executable, *check, DEPLOY / "compose.yaml"], capture_output=True)
    assert done.returncode == 0, done.stdout


def test_compose_opens_two_ports_on_loopback_and_keeps_workers_apart():
    services = COMPOSE["services"]
    assert sorted(port for each in services.values() for port in each.get("ports", ())) == [
        f"${{SWEEP_BIND:-127.0.0.1}}:{port}:{port}" for port in (5000, 8265)
    ]
    assert {each["user"] for each in services.values()} == {"1000:1000", "postgres"}
    worker = services["worker"]
    assert (worker["networks"], worker["secrets"]) == (["ray"], ["ray_token"])
    assert "volumes" not in worker
    assert COMPOSE["networks"]["ray"]["internal"]
    assert "ray" not in services["mlflow"]["networks"]


def test_compose_binds_the_recordings_and_gives_ray_no_more_than_its_shared_memory():
    head, worker = (COMPOSE["services"][name] for name in ("head", "worker"))
    assert [each["type"] for each in head["volumes"] if "SWEEP_DATA" in str(each)] == ["bind"]
    for service in (head, worker):
        asked = service["command"][service["command"].index("--object-store-memory") + 1]
        assert int(asked) < int(service["shm_size"].removesuffix("gb")) * 1e9


def test_the_stack_needs_nothing_that_macos_lacks():
    code = re.sub(r"#.*", "", (DEPLOY / "stack").read_text())
    assert not re.findall(r"realpath|declare -A|mapfile|readarray|\bsetsid |--sid|,,}|&>>", code)


def test_the_manifests_and_rays_pods_meet_kubernetes_schemas():
    pods = [{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "ray"}} | p for p in RAY_PODS]
    for document in [each for each in MANIFESTS if each["kind"] != "RayCluster"] + pods:
        assert validate(document, "1.32", strict=True)


def test_the_ray_cluster_scales_has_a_token_and_no_pod_runs_as_root():
    assert CLUSTER["enableInTreeAutoscaling"]
    assert all(group["minReplicas"] < group["maxReplicas"] for group in CLUSTER["workerGroupSpecs"])
    assert CLUSTER["authOptions"]["mode"] == "token"
    assert f"\nray=={CLUSTER['rayVersion']}\n" in (DEPLOY / "constraints.txt").read_text()
    assert [pod["spec"]["securityContext"]["runAsNonRoot"] for pod in PODS] == [True] * 4
    assert not [each for each in MANIFESTS if each["kind"] in ("Secret", "Ingress")]
    assert not re.search("NodePort|LoadBalancer", json.dumps(MANIFESTS))


@pytest.mark.parametrize("name", ["Containerfile", "stack"])
def test_each_way_to_start_makes_the_safe_settings(name):
    text = (DEPLOY / name).read_text()
    for key, value in (QUIET | SAFE_SETTINGS).items():
        assert re.search(rf'\b{key}="?{value}"?\s', text), key
    assert "ray_bootstrap_config.yaml" in text


def test_the_image_copies_only_what_is_let_in_and_ends_as_a_plain_user():
    text = (DEPLOY / "Containerfile").read_text()
    copied = {name for line in re.findall(r"^COPY (.*) ", text, re.M) for name in line.split()}
    assert copied == set(re.findall(r"^!(.*)", (DEPLOY.parent / ".dockerignore").read_text(), re.M))
    assert all((DEPLOY.parent / name).exists() for name in copied)
    assert re.findall(r"^USER (.*)", text, re.M) == ["1000:1000"]
    assert "server" in metadata.metadata("bci-sweep").get_all("Provides-Extra")


def test_the_scripts_pass_shellcheck(require_programs):
    require_programs("shellcheck")
    done = subprocess.run(["shellcheck", "stack", "slurm.sbatch"], cwd=DEPLOY, capture_output=True)
    assert done.returncode == 0, done.stdout


def test_secrets_are_made_once_private_and_out_of_gits_sight(tmp_path, require_programs):
    require_programs("git")
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)

    def make():
        environment = {"PATH": os.environ["PATH"], "SWEEP_SECRETS": "secrets"}
        subprocess.run([DEPLOY / "stack", "secrets"], cwd=tmp_path, env=environment, check=True)
        return {path.name: path.read_text() for path in tmp_path.glob("secrets/[a-z]*")}

    secrets = make()
    assert make() == secrets
    assert secrets.keys() == COMPOSE["secrets"].keys()
    assert len({value for value in secrets.values() if re.fullmatch("[0-9a-f]{64}", value)}) == 4
    assert (tmp_path / "secrets").stat().st_mode & 0o777 == 0o700
    assert subprocess.check_output(["git", "status", "--porcelain"], cwd=tmp_path) == b""
