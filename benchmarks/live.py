"""``sweep live`` on real liblsl: ``python -m benchmarks.live``. It needs root."""

import tempfile
import time
from pathlib import Path

import mne
import numpy as np
import psutil

from benchmarks.problems import PROBLEMS
from tests import amplifier
from tests.sweeps import decoder_of, final_study

PROBLEM = PROBLEMS[1]
_CHUNK, _SECONDS = 8, 24


def delays(decoder, channels, sfreq, samples, *options):
    """In real time: from pushing a window's last sample to a reader's receipt of its class."""
    import pylsl

    stream = amplifier.outlet(channels, sfreq, "volts")
    live = amplifier.Live(decoder, "--stream", "amp", "--interval", _CHUNK / sfreq, *options)
    live.says("Decoding")
    heard, start, pushed = amplifier.listener("sweep"), pylsl.local_clock(), {}
    for end in range(_CHUNK, round(_SECONDS * sfreq), _CHUNK):
        time.sleep(max(start + end / sfreq - pylsl.local_clock(), 0))
        pushed[end] = pylsl.local_clock()
        amplifier.send(
            stream, samples[:, end - _CHUNK : end], start + np.arange(end - _CHUNK, end) / sfreq
        )
    time.sleep(0.2)
    live.end()
    return [at - pushed[round((stamp - start) * sfreq) + 1] for _, stamp, at in heard]


def memory(decoder, channels, sfreq, samples):
    """Resident MB after each pass through the run, until an hour of signal is through."""
    stream, sent, sizes = amplifier.outlet(channels, sfreq, "volts"), 0, []
    live = amplifier.Live(decoder, "--stream", "amp", "--adapt")
    live.says("Decoding")
    while sent < 3600 * sfreq:
        amplifier.send(stream, samples, 1 + (sent + np.arange(samples.shape[1])) / sfreq)
        sent += samples.shape[1]
        live.until(lambda due=sent / sfreq - 1: live.rows and float(live.rows[-1]["time"]) > due)
        sizes.append(psutil.Process(live.process.pid).memory_info().rss / 1e6)
    live.end()
    return sizes


def main() -> None:
    from benchmarks import live  # the private process finds the scenarios under this name

    result = final_study(PROBLEM.config(), PROBLEM.trials())
    raw = mne.io.read_raw_edf(PROBLEM.root / "S002" / "S002R12.edf", verbose="error")
    signal = raw.ch_names, raw.info["sfreq"], raw.get_data(tmax=120)
    with tempfile.TemporaryDirectory() as folder:
        for pick, *options in (["compact"], ["ensemble"], ["ensemble", "--adapt"]):
            decoder_of(result, pick).save(path := Path(folder, pick))
            found = 1000 * np.array(amplifier.isolated(live.delays, path, *signal, *options))
            median, tail = np.percentile(found, [50, 99])
            print(
                f"{pick} {' '.join(options)}: {len(found)} decisions, "
                f"median {median:.1f} ms, 99th percentile {tail:.1f} ms"
            )
        sizes = amplifier.isolated(live.memory, Path(folder, "compact"), *signal)
    print(f"compact --adapt: {sizes[2]:.1f} MB after 6 minutes, {sizes[-1]:.1f} after 60")


if __name__ == "__main__":
    main()
