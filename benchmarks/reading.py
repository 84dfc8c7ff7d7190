"""How the time to load a run grows with its length, in each format; and a long CSV beside pandas.

Run from the repository's root:  python -m benchmarks.reading [text]
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from sweep.config.reading import Reading
from sweep.data.readers.opening import open_recording
from tests.data.shortcuts import load
from tests.data.writers import FORMATS, noise_run

CHANNELS = [f"e{number}" for number in range(64)]
SFREQ = 160.0
USUAL_TRIALS = 30
REPEATS = 5


def seconds_to_load(kind: str) -> list[float]:
    """The least CPU time for a usual run and for one ten times as long, timed in turn."""
    suffix, write = FORMATS[kind]
    with tempfile.TemporaryDirectory() as short, tempfile.TemporaryDirectory() as long:
        times: dict[str, list[float]] = {short: [], long: []}
        for folder, n_trials in ((short, USUAL_TRIALS), (long, 10 * USUAL_TRIALS + 9)):
            write(Path(folder) / f"run{suffix}", noise_run(0, CHANNELS, n_trials, SFREQ))
        for _ in range(REPEATS):
            for folder, taken in times.items():
                start = time.process_time()
                load(folder, sfreq=SFREQ, baseline=[-1, 0])
                taken.append(time.process_time() - start)
    return [min(taken) for taken in times.values()]


def an_hour_of_text() -> None:
    """16 channels at 250 Hz, with a column of times and one of markers."""
    run = noise_run(0, CHANNELS[:16], 899, 250.0)
    table = pd.DataFrame(1e6 * run.signals.T, columns=run.channels)
    table = table.assign(time=np.arange(len(table)) / run.sfreq, marker=run.trigger_line())
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "run.csv"), index=False, float_format="%.4f")
        readers = {
            "pandas": lambda: pd.read_csv(path),
            "ours": lambda: open_recording(path, Reading()),
        }
        times: dict[str, list[float]] = {name: [] for name in readers}
        for _ in range(3):
            for name, read in readers.items():
                start = time.process_time()
                read()
                times[name].append(time.process_time() - start)
        tracemalloc.start()
        readers["ours"]()
        peak = tracemalloc.get_traced_memory()[1]
    ours, peer = min(times["ours"]), min(times["pandas"])
    print(f"An hour of CSV: {ours:.2f} s, {ours / peer:.2f} times pandas' {peer:.2f} s")
    print(f"  at most {peak / 1e6:.0f} MB, {peak / run.signals.nbytes:.2f} times the signal")


def main() -> None:
    an_hour_of_text()
    if "text" in sys.argv:
        return
    print("| Format | 124 s | 1,240 s | Ratio |\n|---|---|---|---|")
    for kind in FORMATS:
        usual, long = seconds_to_load(kind)
        print(f"| {kind} | {1000 * usual:.0f} ms | {1000 * long:.0f} ms | {long / usual:.1f} |")


if __name__ == "__main__":
    main()
