import mne
import numpy as np
import pytest
from scipy.io import savemat

from sweep.data.discovery.subjects import find_subjects, fingerprint
from sweep.runtime.errors import SweepError
from tests.data import writers
from tests.data.decoding import decisions
from tests.data.shortcuts import data_in, load, noted, predict
from tests.data.writers import FORMATS, Run, noise_run

SIXTEEN_BITS = ("edf", "bci2000")


def keys_for(kind, run):
    return {"sfreq": run.sfreq, "channel_names": run.channels} if kind == "npy" else {}


def write(folder, kind, run, stem="run"):
    suffix, writer = FORMATS[kind]
    writer(folder / f"{stem}{suffix}", run)
    return folder / f"{stem}{suffix}"


@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_gives_the_samples_that_were_written(tmp_path, kind, capfd):
    run = noise_run().but(samples=300 + 400 * np.arange(7), codes=1 + np.arange(7) % 2)
    path = write(tmp_path, kind, run)
    capfd.readouterr()
    keys = {"baseline": [-1.5, 0], **keys_for(kind, run)}
    trials = load(tmp_path, **keys)
    assert capfd.readouterr() == ("", "")
    tolerance = 2e-9 if kind in SIXTEEN_BITS else 2e-11
    np.testing.assert_allclose(trials.signals, run.windows(0, 2.5), rtol=0, atol=tolerance)
    np.testing.assert_allclose(trials.baselines, run.windows(-2, 0), rtol=0, atol=tolerance)
    assert (trials.channels, trials.sfreq, trials.dropped) == (run.channels, 100, {})
    assert trials.labels.tolist() == (run.codes - 1).tolist()
    if kind != "eeglab-epochs":
        assert trials.onsets.tolist() == (run.samples / 100).tolist()
    new = predict(path, data_in(tmp_path, **keys), ["C4", "C3"], trials)
    assert np.array_equal(new.signals, trials.signals[:, [2, 0]])


@pytest.mark.parametrize("kind", FORMATS)
def test_a_truncated_file_is_refused_by_name(tmp_path, kind):
    run = noise_run()
    path = write(tmp_path, kind, run)
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    content = largest.read_bytes()
    for share in (0.02, 0.5, 0.8):
        largest.write_bytes(content[: int(share * len(content)) // 16 * 16])
        with pytest.raises(SweepError, match=rf"^{path.name}: .*(truncated|damaged)"):
            load(tmp_path, **keys_for(kind, run))


@pytest.mark.parametrize("kind", ["brainvision", "eeglab-fdt", "npy"])
def test_the_fingerprint_covers_companion_files(tmp_path, kind):
    write(tmp_path, kind, noise_run())
    data = data_in(tmp_path)
    assert set(fingerprint(data, find_subjects(data)[0])) == {p.name for p in tmp_path.iterdir()}


def decisions_of(trials):
    """Trained on the first two runs."""
    signals = trials.signals - trials.signals[..., :1]
    return decisions(signals, trials.labels[:30], trials.sfreq, trials.lead_in)


@pytest.fixture(scope="module")
def real_subject(recordings):
    runs = []
    for number in (4, 8, 12):
        raw = mne.io.read_raw_edf(
            recordings / f"eegmmidb/S001/S001R{number:02d}.edf", verbose=False
        )
        events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose=False)
        runs.append(Run(raw.get_data(), 160.0, tuple(raw.ch_names), events[:, 0], events[:, 2]))
    trials = load(
        recordings / "eegmmidb/S001",
        files=["*R04.edf", "*R08.edf", "*R12.edf"],
        classes={"left": "T1", "right": "T2"},
        window=[0.5, 3.5],
    )
    return runs, trials


def test_physionet_trials_are_those_that_mne_reads(real_subject):
    runs, trials = real_subject
    assert np.array_equal(trials.signals, np.concatenate([run.windows(0, 3.5) for run in runs]))
    assert trials.class_counts == {"left": 23, "right": 22}
    assert trials.channels[19] == "CP4"
    c3, c4 = (trials.positions[trials.channels.index(name)] for name in ("C3", "C4"))
    assert c3[0] < -0.05 < 0.05 < c4[0]
    assert (trials.dropped, trials.notes) == ({}, ())


@pytest.mark.slow
@pytest.mark.parametrize("kind", FORMATS)
def test_a_real_subject_gives_the_same_decisions_in_each_format(tmp_path, real_subject, kind):
    runs, original = real_subject
    for number, run in enumerate(runs):
        write(tmp_path, kind, run, f"run{number}")
    trials = load(tmp_path, window=[0.5, 3.5], **keys_for(kind, runs[0]))
    assert trials.channels == original.channels
    assert np.array_equal(trials.labels, original.labels)
    assert np.abs(trials.signals - original.signals).max() < (
        2e-8 if kind in SIXTEEN_BITS else 1e-10
    )
    assert decisions_of(trials) == decisions_of(original)


def test_bci2000_agrees_with_mne_on_a_header_without_names_or_gains(tmp_path):
    run = noise_run(channels="abc")
    writers.write_bci2000(tmp_path / "run.dat", run, described=False)
    counts = mne.io.read_raw_bci2k(tmp_path / "run.dat", preload=True, verbose=False).get_data()
    assert np.array_equal(counts[3], run.trigger_line())
    trials = load(tmp_path)
    assert np.array_equal(trials.signals, run.but(signals=counts[:3]).windows(0, 2.5))
    assert (trials.channels, trials.positions) == (("ch1", "ch2", "ch3"), None)


def test_bci2000_markers_come_from_any_state(tmp_path):
    writers.write_bci2000(tmp_path / "run.dat", noise_run(), state="Finger")
    assert len(load(tmp_path, stim="Finger")) == 8
    with pytest.raises(SweepError, match="its states are Running, Finger"):
        load(tmp_path, stim="Toe")


@pytest.mark.parametrize(
    ("jitter", "n_lost"), [(0, 1), (0, 40), (0.001, 2), (0.01, 3), (0.01, 40), (0.01, 0)]
)
def test_lost_xdf_samples_cost_one_trial_and_shift_no_other(tmp_path, jitter, n_lost):
    run = noise_run(n_trials=5)
    lost = run.samples[2] + 150 + np.arange(n_lost)
    writers.write_xdf(tmp_path / "run.xdf", run, lost=lost, jitter=jitter, drift=2e-3)
    trials = load(tmp_path)
    expected = np.delete(run.windows(0, 2.5), [2] if n_lost else [], axis=0)
    assert trials.dropped == ({"a gap": 1} if n_lost else {})
    np.testing.assert_allclose(trials.signals, expected, atol=1e-11)


def test_xdf_with_two_unlabelled_signal_streams_asks_for_one(tmp_path):
    writers.write_xdf(
        tmp_path / "run.xdf", noise_run(0, "abc", n_trials=2), labelled=False, copies=2
    )
    with pytest.raises(SweepError, match=r"amp0 \(EEG\), amp1 \(EEG\).*data.stream"):
        load(tmp_path)
    assert load(tmp_path, stream="amp1", marker_stream="cues").channels == ("ch1", "ch2", "ch3")


def test_discontinuous_edf_keeps_its_markers_in_place(tmp_path):
    run = noise_run()
    path = write(tmp_path, "edf", run)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    size, records = int(content[184:192]), int(content[236:244])
    start = size + 8 * (len(content) - size) // records
    stop = size + 10 * (len(content) - size) // records
    path.write_bytes(content[:236] + b"%-8d" % (records - 2) + content[244:start] + content[stop:])
    trials = load(tmp_path)
    assert trials.dropped == {"a gap": 1}
    np.testing.assert_allclose(trials.signals, np.delete(run.windows(0, 2.5), 1, 0), atol=2e-9)


def test_edf_with_a_slow_sensor_a_scaled_trigger_and_no_record_count(tmp_path):
    run = noise_run()
    extra = [
        writers.edfio.EdfSignal(np.arange(36.0), 1, label="Heart"),
        writers.edfio.EdfSignal(run.trigger_line(), 100, label="Trigger", physical_range=(-7, 300)),
    ]
    path = tmp_path / "RUN.EDF"
    writers.write_edf(path, run.but(samples=run.samples[:0], codes=run.codes[:0]), extra)
    path.write_bytes(path.read_bytes()[:236] + b"-1      " + path.read_bytes()[244:])
    trials = load(tmp_path, files="*.edf")
    np.testing.assert_allclose(trials.signals, run.windows(0, 2.5), atol=2e-9)
    assert noted(trials, "another sampling rate", "Heart")
    assert noted(trials, "did not close")


@pytest.mark.parametrize("name", ["STI 014", "Status"])
@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".vhdr", ".set"])
def test_trigger_codes_survive_the_gain_that_an_export_gives_them(tmp_path, name, suffix):
    run = noise_run(channels=("C3", "Cz", "C4", name)).but(codes=np.array([2, 3, 1, 2] * 2))
    run.signals[3] = run.trigger_line()
    raw = writers.as_raw(run, ["eeg"] * 3 + ["stim"]).set_annotations(None)
    raw.export(tmp_path / f"run{suffix}", verbose="error")
    assert load(tmp_path, classes=[1, 2, 3]).labels.tolist() == (run.codes - 1).tolist()


def test_a_split_fif_is_one_run(tmp_path):
    run = noise_run(channels=[f"e{n}" for n in range(40)], n_trials=20)
    writers.as_raw(run).save(tmp_path / "a_raw.fif", fmt="double", split_size="2MB", verbose=False)
    data = data_in(tmp_path)
    assert len(fingerprint(data, find_subjects(data)[0])) == len(list(tmp_path.iterdir())) > 1
    assert np.array_equal(load(tmp_path).signals, run.windows(0, 2.5))


@pytest.mark.parametrize("save", [savemat, writers.save_mat73, lambda p, v: np.savez(p, **v)])
def test_cut_trials_in_any_axis_order_get_a_reflected_lead_in(tmp_path, save):
    run = noise_run(channels=[f"e{n}" for n in range(43)], n_trials=12)  # v7.3 leaves it on disk
    windows = run.windows(0.5, 2.5)
    suffix = ".mat" if save in (savemat, writers.save_mat73) else ".npz"
    save(tmp_path / f"cut{suffix}", {"eeg": windows.transpose(2, 1, 0), "cue": run.codes})
    keys = {"variables": {"signals": "eeg", "labels": "cue"}, "sfreq": 100, "tmin": 0.5}
    trials = load(tmp_path, axes=["times", "channels", "trials"], **keys)
    assert np.array_equal(trials.signals[..., 50:], windows)
    assert np.array_equal(trials.signals[..., :50], windows[..., 50:0:-1])
    assert noted(trials, "12 trials", "reflection")
    assert np.array_equal(load(tmp_path, **keys).signals, trials.signals)
    with pytest.raises(SweepError, match="12 for baseline past the start of the stored trial"):
        load(tmp_path, baseline=[-1, 0], **keys)


def test_a_bare_array_takes_its_labels_from_another_file(tmp_path):
    run = noise_run()
    np.save(tmp_path / "x.npy", run.windows(0, 2.5))
    np.save(tmp_path / "x_labels.npy", run.codes)
    trials = load(tmp_path, labels="{stem}_labels.npy", axes="trials, channels, times", sfreq=100)
    assert trials.labels.tolist() == [0, 1] * 4


def test_onsets_that_could_be_samples_or_seconds_are_not_guessed(tmp_path):
    run = noise_run()
    writers.write_npz(tmp_path / "run.npz", run.but(samples=run.samples // 100))
    with pytest.raises(SweepError, match=r"data\.onset_unit"):
        load(tmp_path)
    assert np.array_equal(load(tmp_path, onset_unit="seconds").signals, run.windows(0, 2.5))


def test_two_variables_of_one_file_are_two_runs(tmp_path):
    parts = {name: noise_run(seed) for seed, name in enumerate(("train", "test"))}
    signals = {name: run.signals for name, run in parts.items()}
    savemat(tmp_path / "a.mat", {**signals, "pos": parts["test"].samples + 1, "y": [1, 2] * 4})
    files = [{"pattern": "a.mat", "variables": {"signals": name}, "group": name} for name in parts]
    trials = load(tmp_path, files=files, sfreq=100)
    assert trials.runs.tolist() == ["a.mat:train"] * 8 + ["a.mat:test"] * 8
    assert np.array_equal(trials.signals[8:], parts["test"].windows(0, 2.5))


class LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["run.npy", "run.npz"])
def test_a_pickle_in_an_array_is_never_run(tmp_path, name):
    objects = np.array([LeavesATrace(tmp_path / "ran")])
    if name == "run.npy":
        np.save(tmp_path / name, objects)
    else:
        np.savez(tmp_path / name, X=np.ones((3, 900)), y=objects)
    with pytest.raises(SweepError, match="could run code"):
        load(tmp_path, sfreq=100)
    assert not (tmp_path / "ran").exists()
