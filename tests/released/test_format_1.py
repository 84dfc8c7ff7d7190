"""What users stored in format 1 must open. The fixtures are simulated: never remake them."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from sweep import SweepError, load_decoder
from sweep.results.folder import Folder
from sweep.runtime.decoder import Decoder
from sweep.serving.export import exported_decoder
from sweep.tracking.client import mlflow
from tests.commands import summary, sweep
from tests.released.releases import assert_kept
from tests.stores import runs_of, store_of
from tests.sweeps import own_channels, trials_of

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.fixture
def out(tmp_path):
    with tarfile.open(FIXTURES / "out.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "out"


def signals(decoder):
    """Three trials, the same under any release of NumPy."""
    shape = (3, len(decoder.channels), decoder.n_samples)
    return 1e-5 * np.sin(np.arange(np.prod(shape)) ** 1.5).reshape(shape)


def test_a_decoder_file_gives_the_scores_that_it_gave():
    decoder = load_decoder(FIXTURES / "decoder.sweep")
    expected = json.loads((FIXTURES / "scores.json").read_text())
    np.testing.assert_allclose(decoder.scores(signals(decoder)), expected, atol=1e-5)


def test_an_output_folder_gives_the_summary_and_the_decoder_that_it_gave(out):
    stored, folder = summary(out), Folder.open(out)
    assert_kept(stored, folder.write_summary(folder.evaluate()), corrected=True)
    exported, kept = (
        Decoder(exported_decoder(folder, "sim01", "ensemble")),
        load_decoder(FIXTURES / "decoder.sweep"),
    )
    np.testing.assert_array_equal(exported.scores(signals(kept)), kept.scores(signals(kept)))


def test_its_runs_and_registered_models_still_load(out, tmp_path):
    uri, kept = "models:/format-1-sim01@champion", load_decoder(FIXTURES / "decoder.sweep")
    sweep("pull", uri, "--tracking-uri", out, "--to", tmp_path / "pulled.sweep")
    assert load_decoder(tmp_path / "pulled.sweep").info == kept.info
    run = runs_of(store_of(out), "format-1")["sim01"]
    assert run.data.metrics["ensemble_accuracy"] == kept.info["accuracy"]
    served = mlflow.pyfunc.load_model(uri).predict(signals(kept))
    assert served.tolist() == kept.predict(signals(kept)).tolist()


def test_a_decoder_file_is_calibrated_for_gains_and_only_then_adapts(out):
    decoder, config = load_decoder(FIXTURES / "decoder.sweep"), Folder.open(out).config
    clean = own_channels(decoder, trials_of(config))
    louder = clean * np.geomspace(0.3, 6, len(decoder.channels))[:, None]
    assert np.abs(decoder.scores(louder) - decoder.scores(clean)).max() > 0.5
    calibrated = decoder.calibrated(louder)
    np.testing.assert_allclose(calibrated.scores(louder), decoder.scores(clean), atol=0.02)
    assert 0.5 < decoder.predict_proba(clean).max() < 0.97
    with pytest.raises(SweepError, match="sweep calibrate"):
        decoder.stream(adapt=True)
    assert calibrated.stream(adapt=True).push(np.hstack(louder))[-1].label
