"""``sweep predict``, the server and the stream on one simulated recording, with no sweep."""

import csv
import io
import json
from dataclasses import replace

import mne
import numpy as np
import pytest
from typer.testing import CliRunner

from sweep import DecoderSearch, SweepError, load_decoder
from sweep.cli.app import app
from sweep.runtime.file.archive import decoder_to_bytes, read_decoder
from sweep.runtime.pyfunc import _load_pyfunc
from tests.decoder_files import places, rewritten

SFREQ, NAMES = 100, ["C3", "Cz", "C4", "Pz"]
CUES = 200 + np.cumsum(np.random.default_rng(0).integers(300, 360, 21))
CLASSES = np.where(np.arange(21) % 3 == 1, "right", "left")
FLAT = slice(CUES[5] - 30, CUES[5] + 200)
"""C3 is flat throughout the sixth trial of the recording to predict on."""


def recording(seed):
    signal = np.random.default_rng(seed).standard_normal((4, CUES[-1] + 330))
    for cue, name in zip(CUES, CLASSES, strict=True):
        signal[0 if name == "left" else 2, cue : cue + 200] *= 1.25
    raw = mne.io.RawArray(1e-5 * signal, mne.create_info(NAMES, SFREQ, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(CUES / SFREQ, 0, CLASSES))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A decoder of 0.3 to 1.7 s, so its 1.9 s of input start 0.2 s before the cue."""
    folder = tmp_path_factory.mktemp("prediction")
    epochs = mne.Epochs(recording(1), tmin=-0.5, tmax=2, baseline=None, verbose="error")
    search = {"sampler": "grid", "method": "csp", "pairs": 1, "classifier": "lda"}
    DecoderSearch(search, (0.3, 1.7), inner=2).fit(epochs).decoder_.save(folder / "d.sweep")
    raw = recording(2)
    raw[0, FLAT] = 0
    raw.save(folder / "new_raw.fif", fmt="double", verbose="error")
    return folder / "d.sweep", folder / "new_raw.fif", raw.get_data()


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def rows_of(files, *options):
    return list(csv.DictReader(io.StringIO(command("predict", *files[:2], *options).stdout)))


def chances(rows):
    return [[float(row[f"probability_{name}"]) for name in ("left", "right")] for row in rows]


def test_a_sliding_row_stands_where_the_cue_of_its_window_would(files):
    rows = rows_of(files, "--slide", 0.13)
    assert list(rows[0]) == [
        *("onset", "label", "predicted", "score_left", "score_right", "note", "end"),
        *("probability_left", "probability_right", "outcome"),
    ]
    ends = np.arange(190, files[2].shape[1] + 1, 13)
    np.testing.assert_allclose([float(row["end"]) for row in rows], ends / SFREQ)
    np.testing.assert_allclose([float(row["onset"]) for row in rows], ends / SFREQ - 1.7, atol=1e-9)
    windows = np.array([files[2][:, end - 190 : end] for end in ends[:40]])
    expected = load_decoder(files[0]).predict_proba(windows, NAMES)
    np.testing.assert_allclose(chances(rows[:40]), expected, atol=1e-6)


def test_unsure_and_unfit_differ_alike_in_cued_rows_the_server_and_the_stream(files):
    decoder, signal = load_decoder(files[0]), files[2]
    trials = np.array([signal[:, cue - 20 : cue + 170] for cue in CUES])
    fit = np.arange(21) != 5
    probabilities = decoder.predict_proba(trials[fit], NAMES)
    threshold = float(np.median(probabilities.max(axis=1)).round(4))
    outcomes = np.where(probabilities.max(axis=1) < threshold, "unsure", "decided").tolist()
    labels = np.where(np.equal(outcomes, "decided"), decoder.predict(trials[fit], NAMES), "")
    expected = list(zip(outcomes, labels.tolist(), strict=True))
    expected.insert(5, ("unfit", ""))
    assert outcomes.count("unsure") == 10

    rows = rows_of(files, "--threshold", threshold)
    assert [(row["outcome"], row["predicted"]) for row in rows] == expected
    assert [row["label"] for row in rows] == CLASSES.tolist()
    assert "C3 is flat" in rows[5]["note"] and rows[5]["probability_left"] == ""
    np.testing.assert_allclose(chances(np.array(rows)[fit]), probabilities, atol=1e-6)

    server, params = _load_pyfunc(files[0]), {"channels": NAMES, "threshold": threshold}
    details = json.loads(json.dumps(server.predict(trials, params | {"output": "details"})))
    assert [(made["outcome"], made["label"] or "") for made in details] == expected
    assert [made["note"] or "" for made in details] == [row["note"] for row in rows]
    assert server.predict(trials[fit], params).tolist() == labels.tolist()

    decisions = decoder.stream(1.9, NAMES, threshold=threshold).push(np.hstack(trials))
    assert [(made.outcome, made.label or "") for made in decisions] == expected


def test_a_sliding_threshold_withholds_the_class_and_keeps_the_probabilities(files):
    plain = rows_of(files, "--slide", 0.2)
    fit = [row["outcome"] != "unfit" for row in plain]
    top = np.max(chances(np.array(plain)[fit]), axis=1)
    threshold = round(float(np.median(top)), 3) + 1e-7
    strict = np.array(rows_of(files, "--slide", 0.2, "--threshold", threshold))
    assert {row["outcome"] for row in plain} == {"decided", "unfit"}
    assert [row["outcome"] != "unfit" for row in strict] == fit
    assert [row["outcome"] == "unsure" for row in strict[fit]] == list(top < threshold)
    assert [row["predicted"] == "" for row in strict[fit]] == list(top < threshold)
    assert chances(strict[fit]) == chances(np.array(plain)[fit])
    with pytest.raises(SweepError, match="from 0 to 1"):
        rows_of(files, "--slide", 0.2, "--threshold", 80)


def test_an_edited_info_or_reading_gives_an_answer_or_a_named_error(files, tmp_path):
    core = read_decoder(files[0])
    measured = {"accuracy": 0.8, "interval": [0.6, 0.9], "chance": 0.5, "at_chance": False}
    measured["warnings"] = [{"code": "eyes", "text": "The eyes score 90%."}]
    measured["calibration"] = {"parent": "0" * 64, "trials": 9, "labelled": 4}
    info = {key: value for key, value in core.info.items() if key != "file"} | measured
    content = decoder_to_bytes(replace(core, info=info))
    strange = [None, -1, 10**400, "97%", "{class}{", "\ud800", [], [[]], {"a": 1}, float("nan")]
    edited, refused = tmp_path / "edited.sweep", 0
    for place, (_, key) in enumerate(places(info)):
        for turn in range(place % 3, len(strange) + 1, 3):

            def edit(description, place=place, turn=turn):
                holder, key = list(places(description["info"]))[place]
                holder.pop(key) if turn == len(strange) else holder.__setitem__(key, strange[turn])

            edited.write_bytes(rewritten(content, edit))
            try:
                assert "Electrodes 4" in command("inspect", edited).stdout
                if key in ("reading", "files", 0, "pattern", "classes", "options", "left"):
                    command("predict", edited, files[1])
            except SweepError:
                refused += 1
    assert refused > 10

    edited.write_bytes(rewritten(content, lambda keys: keys["info"].update(accuracy="97%")))
    shown = command("inspect", edited).stdout
    assert "Accuracy   cannot be shown" in shown and "Warning [eyes]" in shown
    edited.write_bytes(rewritten(content, lambda keys: keys["info"].update(reading=[1])))
    for use in (["predict"], ["predict", "--slide", 1], ["calibrate", "--to", tmp_path / "new"]):
        with pytest.raises(SweepError, match="damaged"):
            command(*use, edited, files[1])


def test_an_edited_window_never_classifies_trials_of_another_length(files, tmp_path):
    edited = tmp_path / "edited.sweep"
    edited.write_bytes(rewritten(files[0].read_bytes(), lambda keys: keys.update(window=[0.3, 1])))
    for use in (["predict"], ["calibrate", "--to", tmp_path / "new"]):
        with pytest.raises(SweepError, match="120 samples, not 190"):
            command(*use, edited, files[1])


@pytest.mark.parametrize("value", [np.arange(3), {1}])
def test_what_a_user_adds_to_info_is_saved_as_it_is_or_refused(files, tmp_path, value):
    decoder = load_decoder(files[0])
    decoder.info["mine"] = [1, "two"]
    decoder.save(tmp_path / "mine.sweep")
    decoder.info["mine"] = value
    with pytest.raises(TypeError, match="not JSON serializable"):
        decoder.save(tmp_path / "mine.sweep")
    assert load_decoder(tmp_path / "mine.sweep").info["mine"] == [1, "two"]
