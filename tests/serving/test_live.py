"""``sweep live`` on real liblsl, and the parts of it that need none."""

import os
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest

from sweep.config.loading import load_config
from sweep.data.datasets.simulation import simulate, simulated_subject
from sweep.serving.sample_clock import SampleClock
from sweep.serving.stream_units import power_of_ten
from tests import amplifier
from tests.sweeps import GRID, decoder_of, final_study, physionet_data, simulated


@pytest.mark.parametrize(
    ("unit", "power"),
    [
        *((each, -6) for each in ("microvolts", "µV", "μV", "uV", "Micro Volt", "-6")),
        *(("mV", -3), ("millivolts", -3), ("V", 0), ("volts", 0), ("0", 0)),
        *((each, None) for each in ("", None, "counts", "file units", "kiev")),
    ],
)
def test_units(unit, power):
    assert power_of_ten(unit) == power


def losses(stamps, chunk):
    clock, found = SampleClock(250, pytest.fail), {}
    for start in range(0, len(stamps), chunk):
        stretches = list(clock.stretches(own := stamps[start : start + chunk]))
        assert np.concatenate([own[part] for part, _ in stretches]).tolist() == own.tolist()
        found |= {start + part.start: lost for part, lost in stretches if lost}
    return found


@pytest.mark.parametrize("chunk", [1, 10, 1000])
def test_a_single_lost_sample_is_found_among_regular_stamps(chunk):
    stamps = 5e4 + np.delete(np.arange(5000), [700, *range(3001, 3041)]) / 250.01
    assert losses(stamps, chunk) == {700: 1, 3000: 40}


def test_stamps_at_another_rate_than_the_declared_one_are_told_once():
    clock = SampleClock(160, (said := []).append)
    for stamps in np.split(np.arange(6400) / 320, 100):
        list(clock.stretches(stamps))
    assert len(said) == 1 and "show 320 Hz" in said[0]


@pytest.mark.parametrize("chunk", [1, 12, 1000])
def test_stamps_in_bursts_are_no_loss_but_a_loss_among_them_is(chunk):
    sent = np.delete(np.arange(9000), np.s_[6000:6120])
    arrivals = (np.arange(750) + 1) * 12 / 250 + np.random.default_rng(0).uniform(0, 0.01, 750)
    found = losses(arrivals[sent // 12], chunk)
    assert list(found) == [6000] and abs(found[6000] - 120) < 15


@pytest.fixture
def lsl(require, require_programs):
    require(os.geteuid() == 0, "needs root, for a network of its own")
    require_programs("ip")
    return amplifier.isolated


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A decoder, its file, and a later run of its simulated subject."""
    config, path = simulated(), tmp_path_factory.mktemp("live") / "decoder.sweep"
    (decoder := decoder_of(final_study(config))).save(path)
    run = simulate(simulated_subject(config.data, "sim01"), 5)
    return decoder, path, run.channels, run.read(range(len(run.channels)), 0, 30 * 160)


@pytest.mark.slow
def test_a_physionet_run_from_another_player_gives_the_offline_decisions(lsl, recordings, tmp_path):
    keys = {"name": "live", "data": physionet_data(recordings, "S002"), "search": GRID}
    (decoder := decoder_of(final_study(load_config(keys)))).save(tmp_path / "decoder.sweep")
    path = recordings / "eegmmidb" / "S002" / "S002R12.edf"
    (status, rows, said), markers, first = lsl(
        amplifier.played, tmp_path / "decoder.sweep", path, 15
    )

    raw = mne.io.read_raw_edf(path, verbose="error")
    offline = decoder.stream(1 / 160, raw.ch_names).push(raw.get_data(stop=45 * 160))
    by_last_sample = {each.sample - 1: each for each in offline}
    assert status == 0 and len(rows) > 200, said
    for row in rows:
        expected = by_last_sample[round((float(row["lsl_time"]) - first) * 160)]
        assert (row["predicted"], row["outcome"]) == (expected.label, "decided")
        assert float(row["probability_left"]) == pytest.approx(expected.probabilities[0], abs=2e-4)
    assert {row["predicted"] for row in rows} == {"left", "right"}
    assert len(markers) >= len(rows) - 1  # the last may be cut off as the outlet closes
    assert markers == [row["predicted"] for row in rows[: len(markers)]]


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "gain"), [("microvolts", 1e6), (None, 1e3)])
def test_lost_samples_a_drop_out_and_ctrl_c(lsl, saved, unit, gain):
    decoder, path, channels, samples = saved
    (status, rows, said), before, chances = lsl(
        amplifier.troubled, path, channels, 160, gain * samples, unit
    )
    offline = decoder.stream(0.5, channels).push(samples[:, : 20 * 160])
    for row, expected in zip(rows[:before], offline, strict=True):
        holds_the_gap = 10 < expected.time <= 12
        assert float(row["time"]) == expected.time
        assert row["predicted"] == ("" if holds_the_gap else expected.label)
    assert rows[before]["predicted"] == "" and float(rows[-1]["time"]) > 29
    assert np.isnan(chances).any(axis=1).tolist() == [not row["predicted"] for row in rows]
    assert status == 0 and "Traceback" not in said and "is back" in said
    assert ("multiplied by 1e-3" in said) == (unit is None)
    imported = {line.split("|")[-1].strip() for line in said.splitlines()}
    assert "pylsl" in imported and not imported & {"ray", "mlflow", "mne", "numba", "sklearn"}


@pytest.mark.slow
def test_a_stream_that_does_not_fit_is_refused_by_name(lsl, saved):
    decoder, path, *_ = saved
    fitting, unnamed = (decoder.channels, 160), ([""] * len(decoder.channels), 160)
    cases = {
        "absent": ([fitting], ("--stream", "it's not there")),
        "rate": ([(decoder.channels, 250)], ()),
        "electrode": ([(decoder.channels[1:], 160)], ()),
        "unnamed": ([unnamed], ()),
        "named": ([unnamed], ("--channels", ",".join(decoder.channels))),
        "several": ([fitting, fitting], ()),
    }
    with ThreadPoolExecutor(3) as pool:  # they mostly wait, each in its own network
        endings = pool.map(lambda case: lsl(amplifier.offered, path, *case), cases.values())
    found = dict(zip(cases, endings, strict=True))
    assert found.pop("named")[0] == 0
    causes = {
        "rate": "amp0: the signal's sampling rate is 250 Hz",
        "electrode": f"amp0: missing electrode {decoder.channels[0]}",
        "unnamed": "--channels",
        "several": "amp1 (EEG",
        "absent": "Those seen are: amp0 (EEG",
    }
    for case, (status, rows, said) in found.items():
        assert (status, rows) == (2, []) and causes[case] in said, said
