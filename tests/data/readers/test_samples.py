"""Files that recorders wrote, and simulated ones with the faults that such files have."""

import mne
import numpy as np
import pytest

from sweep.config.reading import Reading
from sweep.data.epoching.electrodes import channel_kinds
from sweep.data.guard import quietly
from sweep.data.readers.opening import open_recording
from sweep.data.readers.timestamps import fit_clock
from sweep.runtime.errors import SweepError
from tests.data import layouts, writers
from tests.data.shortcuts import load, noted


@pytest.fixture(scope="module")
def samples(recordings, require):
    require((recordings / "formats").is_dir(), "needs the samples of formats")
    return recordings / "formats"


@pytest.mark.parametrize("version", [4, 5, 6])
def test_openbci_has_eight_electrodes_in_microvolts(samples, version):
    path = samples / f"openbci-gui-v{version}.txt"
    recording = open_recording(path, Reading())
    assert (recording.sfreq, recording.markers) == (250, ())
    assert channel_kinds(recording) == ["eeg"] * 8
    last = np.array(path.read_text().splitlines()[-1].split(",")[1:9], float)
    end = recording.n_samples
    np.testing.assert_allclose(recording.read(range(8), end - 1, end)[:, 0], 1e-6 * last)


def test_neuroscan_is_read_at_its_own_width(samples):
    with quietly():
        recording = open_recording(samples / "neuroscan.cnt", Reading())
        raw = mne.io.read_raw_cnt(samples / "neuroscan.cnt", data_format="int16")
    everything = recording.read(range(len(raw.ch_names)), 0, recording.n_samples)
    np.testing.assert_array_equal(everything, raw.get_data())


@pytest.mark.parametrize(
    ("name", "classes", "n_channels"),
    [
        ("xdf-burst", ["left", "right"], None),
        ("xdf-marker-rate", [1, 2], None),
        ("xdf-2col-markers", ["left", "right"], None),
        ("edf-slow-majority", ["l", "r"], 4),
        ("bv-bad-channel", [1, 2], 3),
    ],
)
def test_every_trial_of_a_sample_is_kept(samples, name, classes, n_channels):
    trials = load(samples / name, classes=classes)
    assert (len(trials), trials.dropped) == (30, {})
    assert n_channels in (None, len(trials.channels))
    assert not noted(trials, "gaps")


def test_emotivs_edf_has_fourteen_electrodes(samples):
    assert len(load(samples / "emotiv-edf", classes=[10, 20]).channels) == 14


def test_a_wrong_rate_is_named_and_can_be_corrected(samples):
    with pytest.raises(SweepError, match=r"declares 500 Hz.*250 Hz.*data\.sfreq"):
        load(samples / "xdf-wrong-rate", classes=["left", "right"])
    assert len(load(samples / "xdf-wrong-rate", classes=["left", "right"], sfreq=250)) == 30


def bluetooth(times, seed):
    """Chunks of five, of which a dozen or so arrive together, and now and then much later."""
    random = np.random.default_rng(seed)
    ends = np.cumsum(5 * random.integers(8, 16, len(times) // 40))
    stamps = times.copy()
    for start, stop in zip([0, *ends], ends[ends <= len(times)], strict=False):
        arrival = times[stop - 1] + random.exponential(0.01) + 0.5 * (random.random() < 0.02)
        chunk, within = np.divmod(np.arange(stop - start), 5)
        stamps[start:stop] = arrival + 0.001 * chunk - 0.008 * (4 - within)
    return stamps


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("lost", [0, 40, 500])
def test_only_lateness_that_persists_is_a_gap(seed, lost):
    times = 900 + np.delete(np.arange(15_000), range(7000, 7000 + lost)) / 125.3
    clock = fit_clock(bluetooth(times, seed), 125)
    assert clock.placed[-1] - clock.stored[-1] == pytest.approx(lost, abs=4 * bool(lost))
    assert all(abs(start - 7000) < 200 for start in clock.stored[1:])
    cues = np.array([1000, 5000, 9000, 14_000])
    np.testing.assert_allclose(clock.samples(900 + cues / 125.3), cues, atol=6)


def test_an_unnamed_unicorn_stream_keeps_its_eight_electrodes(tmp_path):
    run = writers.noise_run(channels=range(17), n_trials=2, sfreq=250.0)
    run.signals[14], run.signals[16] = 93e-6, 1e-6
    run.signals[15] = 1e-6 * np.arange(run.signals.shape[1])
    writers.write_xdf(tmp_path / "run.xdf", run, labelled=False)
    assert load(tmp_path).channels == tuple(f"ch{n}" for n in range(1, 9))


def test_exg_inputs_are_electrodes_unless_there_is_a_cap(tmp_path):
    inputs = [f"EXG Channel {n}" for n in range(4)]
    writers.write_fif(tmp_path / "a_raw.fif", writers.noise_run(channels=inputs))
    assert load(tmp_path).channels == tuple(inputs)
    writers.write_fif(tmp_path / "a_raw.fif", writers.noise_run(channels=["C3", "C4", "EXG1"]))
    assert load(tmp_path).channels == ("C3", "C4")


def test_a_brief_bad_span_costs_only_those_who_use_its_channel(tmp_path):
    raw = writers.as_raw(writers.noise_run(channels=layouts.UNICORN))
    raw.annotations.append(4, 1, "BAD_pop", ch_names=[["Oz"]])
    writers.save_raw(tmp_path / "a_raw.fif", raw)
    assert (len(load(tmp_path)), len(load(tmp_path, exclude="Oz"))) == (7, 8)
