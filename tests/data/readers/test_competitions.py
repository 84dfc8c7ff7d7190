import numpy as np
import pytest
from scipy.io import savemat

from sweep.data.discovery.subjects import find_subjects, fingerprint
from sweep.runtime.errors import SweepError
from tests.data import writers
from tests.data.shortcuts import data_in, load, noted, predict, trials_of

IVA = {"files": "data_set_IVa_{subject}.mat", "classes": {"right": 1, "foot": 2}}
FINGERS = {
    "files": "{subject}_comp.mat",
    "modality": "ecog",
    "classes": {"thumb": 1, "index": 2, "middle": 3, "ring": 4, "little": 5},
    "window": [0, 1],
    "baseline": [-0.5, 0],
}


def test_iva_joins_its_true_labels_and_uses_its_own_positions(tmp_path):
    counts, cues, labels = writers.write_bci3_4a(tmp_path)
    data = data_in(tmp_path, **IVA)
    trials = trials_of(data)
    assert trials.subject == "aa"
    assert trials.labels.tolist() == (labels - 1).tolist()
    assert trials.groups.tolist() == ["train"] * 36 + ["test"] * 24
    np.testing.assert_allclose(trials.signals[7], 1e-7 * counts[cues[7] : cues[7] + 250].T)
    places = dict(zip(trials.channels, trials.positions, strict=True))
    assert places["C3"][0] < places["CFC3"][0] < 0 < places["CFC3"][1]
    assert np.argmax(trials.positions[:, 2]) == trials.channels.index("Cz")
    assert "true_labels_aa.mat" in fingerprint(data, find_subjects(data)[0])
    by_name = load(tmp_path, **{**IVA, "classes": ["right", "foot"]})
    assert np.array_equal(by_name.labels, trials.labels)


def test_iva_without_true_labels_trains_on_the_rest_and_predicts_all(tmp_path):
    writers.write_bci3_4a(tmp_path, true_labels=False)
    data = data_in(tmp_path, **IVA)
    assert trials_of(data).dropped == {"no label": 24}
    labels = predict(tmp_path / "data_set_IVa_aa.mat", data).labels
    assert (labels != "").tolist() == [True] * 36 + [False] * 24


def test_iva_refuses_another_subjects_labels(tmp_path):
    writers.write_bci3_4a(tmp_path, n_trials=13, n_train=8)
    writers.write_bci3_4a(tmp_path, "al", n_trials=13, n_train=8, seed=1)
    with pytest.raises(SweepError, match=r"but true_labels_al\.mat says"):
        load(tmp_path, **IVA, labels="true_labels_al.mat")


def test_bci3_1_has_a_training_and_a_test_group(competitions):
    folder, (microvolts, labels) = competitions["bci3-1"]
    trials = load(
        folder,
        files=["Competition_train.mat*", "Competition_test.mat*"],
        modality="ecog",
        classes={"finger": -1, "tongue": 1},
        window=[0, 3],
    )
    np.testing.assert_allclose(trials.signals[..., 500:], 1e-6 * microvolts)
    assert trials.labels.tolist() == (labels > 0).tolist()
    assert trials.groups.tolist() == ["train"] * 7 + ["test"] * 4


@pytest.mark.parametrize("seed", range(3))
def test_the_glove_gives_every_finger_and_its_onset_within_two_glove_samples(tmp_path, seed):
    onsets, fingers = writers.write_bci4_4(tmp_path, seed=seed)
    trials = load(tmp_path, **FINGERS)
    assert trials.labels.tolist() == fingers.tolist()
    assert np.abs(trials.onsets - onsets).max() < 0.081
    assert trials.groups.tolist() == ["train"] * 30 + ["test"] * 15
    assert trials.signals[..., 500:].var(axis=2).argmax(axis=1).tolist() == fingers.tolist()


def test_bci4_4_without_test_labels_says_so(tmp_path):
    writers.write_bci4_4(tmp_path, n_train=11, n_test=5)
    (tmp_path / "sub1_testlabels.mat").unlink()
    trials = load(tmp_path, **FINGERS)
    assert len(trials) == 11
    assert noted(trials, "test part was left out")


def graz_run(cues):
    """Each trial opens with 768, 2 s before its cue; the third is rejected."""
    run = writers.noise_run(channels=("EEG-C3", "EEG-0", "EEG-C4", "EOG-left"))
    samples = np.r_[run.samples - 200, run.samples[2] - 200, run.samples]
    codes = np.r_[[768] * 8, 1023, cues]
    order = np.argsort(samples, kind="stable")
    return run, run.but(samples=samples[order], codes=codes[order])


def test_graz_files_lose_their_eog_and_rejected_trials(tmp_path):
    plain, run = graz_run([769, 770] * 4)
    writers.write_gdf(tmp_path / "A01T.gdf", run, unit_code=0)
    trials = load(tmp_path, classes={"left": 769, "right": "770"})
    assert trials.channels == ("C3", "EEG-0", "C4")
    assert trials.dropped == {"marked as rejected": 1}
    assert trials.onsets.tolist() == np.delete(plain.samples / 100, 2).tolist()
    assert noted(trials, "EOG-left (eog)")
    assert noted(trials, "unit is probably wrong")


def test_graz_cues_of_unknown_class_take_their_true_labels(tmp_path):
    writers.write_gdf(tmp_path / "A01E.gdf", graz_run([783] * 8)[1])
    savemat(tmp_path / "A01E.mat", {"classlabel": np.c_[[2, 1, 1, 2, 3, 4, 1, 2]]})
    trials = load(tmp_path, classes={"left": 769, "right": 770}, labels="{stem}.mat")
    assert trials.labels.tolist() == [1, 0, 1, 0, 1]
