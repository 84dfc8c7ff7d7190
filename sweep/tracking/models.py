"""Decoders as MLflow models. Each carries the runtime's code, since no package index holds it."""

import hashlib
import shutil
import tempfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

import numpy as np

import sweep.runtime
from sweep.runtime.core import DecoderCore
from sweep.runtime.file.archive import decoder_to_bytes
from sweep.tracking.client import Run, mlflow

DECODER_FILE = "decoder.sweep"
DECODER_ARTIFACT = f"data/{DECODER_FILE}"

POOLING_TAG = "sweep.pooling"

_REQUIREMENTS = ("mlflow", "numpy", "scipy")


def logged_model(
    client: mlflow.MlflowClient, run: Run, decoder: DecoderCore
) -> mlflow.entities.LoggedModel | None:
    """Find the model that an MLflow run holds for this decoder's pick, or return None. A pooled
    pick gets a new model whenever pooling is repeated, so the pooling must match too."""
    query = f"source_run_id = '{run.info.run_id}'"
    wanted = decoder.info["pick"], decoder.info.get("pooling")
    for model in client.search_logged_models([run.info.experiment_id], query):
        if (model.name, model.tags.get(POOLING_TAG)) == wanted:
            return model
    return None


def log_decoders(
    client: mlflow.MlflowClient, run: Run, decoders: Mapping[str, DecoderCore]
) -> None:
    """Log each decoder in the run as a model named after its pick, or finish an earlier attempt."""
    linked = client.get_run(run.info.run_id).outputs
    linked_ids = {output.model_id for output in linked.model_outputs} if linked else set()
    for pick, decoder in decoders.items():
        tags = {"subject": decoder.info["subject"], POOLING_TAG: decoder.info.get("pooling")}
        model = logged_model(client, run, decoder) or client.create_logged_model(
            run.info.experiment_id,
            pick,
            run.info.run_id,
            tags={key: value for key, value in tags.items() if value},
            params={"subject": decoder.info["subject"], "electrodes": str(len(decoder.channels))},
        )
        if model.status != "READY":
            with tempfile.TemporaryDirectory() as scratch:
                description = mlflow.models.Model(run_id=run.info.run_id, model_id=model.model_id)
                saved = _save(decoder, description, Path(scratch))
                client.log_model_artifacts(model.model_id, str(saved))
            client.finalize_logged_model(model.model_id, "READY")
        if model.model_id not in linked_ids:
            output = mlflow.entities.LoggedModelOutput(model.model_id, step=0)
            client.log_outputs(run.info.run_id, [output])


def _save(decoder: DecoderCore, description: mlflow.models.Model, scratch: Path) -> Path:
    (scratch / DECODER_FILE).write_bytes(decoder_to_bytes(decoder))
    runtime = _copy_runtime(scratch)
    mlflow.pyfunc.save_model(
        scratch / "model",
        loader_module=f"{runtime.name}.pyfunc",
        data_path=str(scratch / DECODER_FILE),
        code_paths=[str(runtime)],
        mlflow_model=description,
        signature=_signature(),
        input_example=example_trial(decoder),
        pip_requirements=[f"{name}=={metadata.version(name)}" for name in _REQUIREMENTS],
        metadata={
            "input_shape": [-1, len(decoder.channels), decoder.n_samples],
            "channels": decoder.channels,
            "classes": decoder.classes,
            "sfreq": decoder.sfreq,
            "unit": decoder.unit,
        },
    )
    return scratch / "model"


def _copy_runtime(scratch: Path) -> Path:
    """Copy ``sweep.runtime`` into ``scratch``, as a package named after a hash of its source, so
    that models of different releases load side by side."""
    root = Path(sweep.runtime.__file__).parent
    sources = sorted(root.rglob("*.py"))
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    package = scratch / f"sweep_runtime_{digest[:8]}"
    for source in sources:
        copy = package / source.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
    return package


def _signature() -> mlflow.models.ModelSignature:
    """Return the MLflow signature of a decoder. It declares no input type, since a tensor type
    would reject nested lists, and float64 would reject float32. The decoder checks the shape."""
    types = mlflow.types
    return mlflow.models.ModelSignature(
        outputs=types.Schema([types.TensorSpec(np.dtype(str), (-1,))]),
        params=types.ParamSchema(
            [
                types.ParamSpec("channels", "string", [], (-1,)),
                types.ParamSpec("sfreq", "double", 0.0),
                types.ParamSpec("threshold", "double", 0.0),
                types.ParamSpec("output", "string", "labels"),
            ]
        ),
    )


def example_trial(decoder: DecoderCore) -> np.ndarray:
    """Make a model's input example, (1, channels, samples): noise of the training signal's
    amplitude, so that no recorded trial is published."""
    random = np.random.default_rng(0)
    levels = ([float(f"{step * size:.1g}") for step in (-1, 0, 1)] for size in decoder.amplitudes)
    return np.array([[random.choice(level, decoder.n_samples) for level in levels]])
