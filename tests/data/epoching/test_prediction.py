import json
import shutil
from functools import partial

import numpy as np
import pytest

from sweep.data.discovery.subjects import find_subjects
from sweep.data.epoching.prediction import describe_reading, stream_recording
from sweep.runtime.errors import SweepError
from tests.data import shortcuts, writers
from tests.data.shortcuts import data_in
from tests.data.writers import as_raw, noise_run, save_raw, write_fif


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("train")
    for seed, name in enumerate(("hands", "feet")):
        write_fif(folder / f"ann/{name}_raw.fif", noise_run(seed))
    files = ["{subject}/hands*", {"pattern": "{subject}/feet*", "classes": {"toes": 1, "right": 2}}]
    return data_in(folder, files=files)


@pytest.fixture(scope="module")
def predict(data):
    """Cuts a file as a decoder that was trained on ``data`` would."""
    return partial(shortcuts.predict, data=data, trials=shortcuts.trials_of(data))


def test_the_description_holds_no_path_of_the_training_machine(data):
    assert str(data.root.parent) not in json.dumps(describe_reading(data, find_subjects(data)[0]))


def test_labels_follow_the_pattern_that_the_name_fits(data, predict, tmp_path):
    for name in ("feet2_raw.fif", "new_raw.fif"):
        shutil.copy(data.root / "ann/feet_raw.fif", tmp_path / name)
    assert predict(tmp_path / "feet2_raw.fif").labels.tolist() == ["toes", "right"] * 4
    assert predict(tmp_path / "new_raw.fif").labels.tolist() == ["", "right"] * 4
    given = predict(tmp_path / "new_raw.fif", markers={"left": "2", "toes": "1"})
    assert given.labels.tolist() == ["toes", "left"] * 4
    with pytest.raises(SweepError, match=r"no class nose\. Choose from left, right, toes"):
        predict(tmp_path / "new_raw.fif", markers={"nose": "1"})


def test_only_the_decoders_electrodes_matter(predict, tmp_path):
    run = noise_run(5, ("EEG C4-REF", "other", "c3."))
    run.signals[1] = np.nan
    run.signals[0, run.samples[0] + 99] = np.nan
    write_fif(tmp_path / "new_raw.fif", run)
    new = predict(tmp_path / "new_raw.fif", channels=["C3", "C4"])
    assert np.array_equal(new.signals, run.windows(0, 2.5)[1:, [2, 0]])
    assert (new.onsets[0], new.dropped) == (7, {"NaN or infinite samples": 1})
    with pytest.raises(SweepError, match=r"^new_raw.fif: missing electrode Cz"):
        predict(tmp_path / "new_raw.fif", channels=["C3", "Cz"])


def test_a_flat_electrode_is_refused(predict, tmp_path):
    run = noise_run()
    run.signals[1] = 0
    write_fif(tmp_path / "new_raw.fif", run)
    with pytest.raises(SweepError, match="Cz, flat"):
        predict(tmp_path / "new_raw.fif")


def test_another_rate_is_refused_unless_resampling_is_asked_for(predict, tmp_path):
    write_fif(tmp_path / "new_raw.fif", noise_run(sfreq=200.0))
    with pytest.raises(SweepError, match=r"200 Hz.*trained at 100 Hz"):
        predict(tmp_path / "new_raw.fif")
    new = predict(tmp_path / "new_raw.fif", options=["resample=100"])
    assert new.signals.shape == (8, 4, 250)


def test_options_read_another_format(predict, tmp_path):
    run = noise_run()
    writers.write_npy(tmp_path / "new.npy", run.but(signals=1e6 * run.signals))
    options = ["sfreq=100", "channel_names=[C3, Cz, C4, Pz]", "data.scale=1e-6"]
    new = predict(tmp_path / "new.npy", options=options)
    np.testing.assert_allclose(new.signals, run.windows(0, 2.5))
    with pytest.raises(SweepError, match="Did you mean sfreq"):
        predict(tmp_path / "new.npy", options=["sfrq=100"])


def test_a_stream_needs_no_markers_and_blanks_bad_spans(tmp_path):
    run = noise_run()
    raw = as_raw(run).set_annotations(None)
    raw.annotations.append(9.5, 1, "BAD_")
    save_raw(tmp_path / "a_raw.fif", raw)
    chunks = stream_recording(tmp_path / "a_raw.fif", reading={}, channels=["Pz", "C3"], sfreq=100)
    expected = run.signals[[3, 0]]
    expected[:, 950:1050] = np.nan
    assert np.array_equal(np.hstack(list(chunks)), expected, equal_nan=True)


def test_a_stream_keeps_time_across_lost_samples(tmp_path):
    run = noise_run()
    writers.write_xdf(tmp_path / "a.xdf", run, lost=np.arange(990, 1020))
    chunks = stream_recording(tmp_path / "a.xdf", reading={}, channels=run.channels, sfreq=100)
    run.signals[:, 990:1020] = np.nan
    np.testing.assert_allclose(np.hstack(list(chunks)), run.signals, atol=1e-11)
