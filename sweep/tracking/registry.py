"""To and from MLflow's model registry: a model for each subject, and a version for each decoder."""

import hashlib
import json
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.results.warnings import NOT_THE_BRAIN
from sweep.runtime.core import DecoderCore
from sweep.runtime.errors import SweepError
from sweep.runtime.file.archive import decoder_from_bytes
from sweep.tracking.client import MlflowException, Run, mlflow, text
from sweep.tracking.models import DECODER_ARTIFACT, logged_model

_FAMILY, _SUBJECT, _MODEL = "sweep.family", "subject", "sweep.model_id"
_URI = re.compile(r"models:/(?P<name>[^/@]+)(?:@(?P<alias>[\w-]+)|/(?P<version>\d+|latest))")
_LONGEST_HISTORY = 100


@dataclass(frozen=True)
class Move:
    """The outcome of promoting or rolling back one subject's model in the registry."""

    subject: str
    model: str
    version: str | None
    holds_alias: bool
    remark: str


def safe_name(name: str) -> str:
    """Return a form of ``name`` that fits in a model URI or a file name, and is still unique."""
    safe = re.sub(r"[^A-Za-z0-9_.-]+", "_", name).strip(".")[:100]
    return safe if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def model_name(family: str, subject: str) -> str:
    return f"{safe_name(family)}-{safe_name(subject)}"


def check_alias(alias: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,100}", alias) or re.fullmatch(r"(?i)latest|v\d+", alias):
        raise SweepError(
            f"--alias: {alias!r} cannot be an alias. Use letters, digits, - and _, "
            "and neither latest nor a version such as v2."
        )


def promote(
    client: mlflow.MlflowClient,
    run: Run,
    decoder: DecoderCore,
    family: str,
    alias: str,
    force: bool,
) -> Move:
    """Add a decoder to the registry as a version of the model FAMILY-SUBJECT, unless it is there.

    Point ``alias`` at that version if ``force`` is set, or if the decoder is above chance, has no
    warning of non-brain signal, and has the classes and at least the accuracy of the alias's
    present version. ``run`` is the MLflow run in which the decoder was logged.
    """
    info = decoder.info
    name = model_name(family, info["subject"])
    tags = {_FAMILY: safe_name(family), _SUBJECT: info["subject"]}
    model = _registered(client, name) or _register(client, name, tags)
    version = _version_of(client, name, run, decoder)
    held = model.aliases.get(alias)

    def move(holds_alias: bool, remark: str) -> Move:
        return Move(info["subject"], name, version, holds_alias, remark)

    if str(held) == version:
        return move(True, f"already {alias}")
    holder = client.get_model_version(name, str(held)).tags if held else None
    if not force and (objection := _objection(decoder, holder)):
        return move(False, f"held back: {objection}")
    if held:
        _set_history(client, name, alias, [*_history(model, alias), str(held)])
    client.set_registered_model_alias(name, alias, version)
    return move(True, f"now {alias}, in place of version {held}" if held else f"now {alias}")


def roll_back(client: mlflow.MlflowClient, family: str, subject: str, alias: str) -> Move:
    """Point ``alias`` of the model FAMILY-SUBJECT back at the version that held it before."""
    name = model_name(family, subject)
    model = _registered(client, name)
    versions = _versions(client, name) if model else {}
    history = [v for v in _history(model, alias) if v in versions] if model else []
    if not history:
        return Move(subject, name, None, False, f"no earlier {alias} to go back to")
    held = model.aliases.get(alias, "none")
    client.set_registered_model_alias(name, alias, history[-1])
    _set_history(client, name, alias, history[:-1])
    return Move(subject, name, history[-1], True, f"{alias} again, in place of version {held}")


def resolve(client: mlflow.MlflowClient, uri: str) -> dict[str | None, str | None]:
    """Return model URIs by subject if ``uri`` names a whole sweep, and else ``{None: uri}``.

    A subject that lacks the alias or the version has None.
    """
    if not (found := _URI.fullmatch(uri)):
        if re.fullmatch(r"models:/m-[0-9a-f]+|runs:/[0-9a-f]+/\w+", uri):
            return {None: uri}
        raise SweepError(
            f"{uri}: not a model URI. Write models:/NAME@ALIAS or models:/NAME/VERSION."
        )
    name, choice = found["name"], uri[found.end("name") :]
    if model := _registered(client, name):
        if not _has(client, model, found):
            aliases = ", ".join(model.aliases) or "none"
            raise SweepError(
                f"{uri}: {name} has no such alias or version. Its aliases are {aliases}; "
                "`sweep promote` sets one."
            )
        return {None: uri}
    family = safe_name(name.removesuffix("-{subject}").removesuffix("-*"))
    members = list(_search(client.search_registered_models, f"tags.`{_FAMILY}` = '{family}'"))
    if not members:
        known = ", ".join(member.name for member in client.search_registered_models(max_results=10))
        raise SweepError(
            f"{uri}: no model or sweep that you may read is registered as {name}. "
            + (f"Among those there are {known}." if known else "Run `sweep promote` first.")
        )
    return {
        m.tags[_SUBJECT]: f"models:/{m.name}{choice}" if _has(client, m, found) else None
        for m in members
    }


def download(uri: str) -> bytes:
    """Fetch a model's decoder file, check it, and return its bytes. None of its code is fetched."""
    place = uri
    if logged := re.fullmatch(r"models:/(m-[0-9a-f]+)", uri):  # no path may follow such a URI
        place = mlflow.MlflowClient().get_logged_model(logged[1]).artifact_location
    with tempfile.TemporaryDirectory() as scratch:
        path = mlflow.artifacts.download_artifacts(f"{place}/{DECODER_ARTIFACT}", dst_path=scratch)
        content = Path(path).read_bytes()
    decoder_from_bytes(content, uri)
    return content


def _has(client: mlflow.MlflowClient, model: Any, wanted: re.Match[str]) -> bool:
    """Tell whether a registered model has the alias or version that a model URI asks for."""
    if wanted["alias"]:
        return wanted["alias"] in model.aliases
    versions = _versions(client, model.name)
    return wanted["version"] in versions or (wanted["version"] == "latest" and bool(versions))


def _version_of(client: mlflow.MlflowClient, name: str, run: Run, decoder: DecoderCore) -> str:
    """Return a decoder's version number in the registered model ``name``, adding it if needed."""
    info = decoder.info
    if (logged := logged_model(client, run, decoder)) is None:
        raise SweepError(
            f"{info['subject']}: its {info['pick']} model is not in MLflow. Unless it was deleted, "
            "run the sweep again to catch up."
        )
    model_id = logged.model_id
    uri = f"models:/{model_id}"
    try:
        download(uri)
    except (MlflowException, OSError) as error:
        raise SweepError(
            f"{info['subject']}: the file of its {info['pick']} model cannot be fetched. "
            "Restore MLflow's artifacts, or use `sweep export`."
        ) from error
    for number, version in _versions(client, name).items():
        if version.tags.get(_MODEL) == model_id:
            return number
    tags = {key: info[key] for key in ("subject", "pick", "accuracy", "at_chance", "simulated")}
    tags |= {"electrodes": ", ".join(decoder.channels), "n_electrodes": len(decoder.channels)}
    tags |= {"classes": decoder.classes, "source_run": run.info.run_id, _MODEL: model_id}
    tags["warnings"] = ", ".join(_warnings(decoder)) or "none"
    texts = {key: text(value) for key, value in tags.items()}
    made = client.create_model_version(name, uri, run.info.run_id, texts, model_id=model_id)
    return str(made.version)


def _warnings(decoder: DecoderCore) -> list[str]:
    return [warning["code"] for warning in decoder.info["warnings"]]


def _objection(decoder: DecoderCore, holder: dict[str, str] | None) -> str | None:
    """Say why a decoder should not take the alias from the version with the tags ``holder``, or
    return None if it may."""
    accuracy = decoder.info["accuracy"]
    if codes := [code for code in _warnings(decoder) if code in NOT_THE_BRAIN]:
        return f"it may not be reading the brain ({', '.join(codes)})"
    if accuracy is None:
        return "it has no held-out accuracy"
    if decoder.info["at_chance"]:
        return f"{accuracy:.1%} is at chance"
    if holder is None:
        return None
    if "classes" in holder and set(json.loads(holder["classes"])) != set(decoder.classes):
        return "the holder has other classes"
    standing = json.loads(holder.get("accuracy", "null"))
    if standing is not None and accuracy < standing:
        return f"{accuracy:.1%} is below the holder's {standing:.1%}"
    return None


def _registered(client: mlflow.MlflowClient, name: str) -> Any:
    if re.search(r"[{}*:]", name):  # a pattern for all subjects
        return None
    try:
        return client.get_registered_model(name)
    except MlflowException as error:
        # To anyone but its admin, a server says the same of a missing model as of a private one.
        codes = ("RESOURCE_DOES_NOT_EXIST", "PERMISSION_DENIED")
        if error.error_code in codes or "not found" in error.message:
            return None
        raise


def _register(client: mlflow.MlflowClient, name: str, tags: dict[str, str]) -> Any:
    try:
        return client.create_registered_model(name, tags)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
        raise SweepError(
            f"{name} is another user's model. Ask for permission to it, or give another --name."
        ) from None


def _versions(client: mlflow.MlflowClient, name: str) -> dict[str, Any]:
    """Return all versions of a registered model, by their numbers as text."""
    return {str(v.version): v for v in _search(client.search_model_versions, f"name = '{name}'")}


def _search(search: Any, query: str) -> Iterator[Any]:
    page = search(query)
    yield from page
    while page.token:
        page = search(query, page_token=page.token)
        yield from page


def _history(model: Any, alias: str) -> list[str]:
    """List the versions that held an alias before the present one, the oldest first."""
    return list(json.loads(model.tags.get(f"sweep.before.{alias}", "[]")))


def _set_history(client: mlflow.MlflowClient, name: str, alias: str, versions: list[str]) -> None:
    history = text(versions[-_LONGEST_HISTORY:])
    client.set_registered_model_tag(name, f"sweep.before.{alias}", history)
