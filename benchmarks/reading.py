"""How the time to load a run grows with its length, in each format.

Run from the repository's root:  python -m benchmarks.reading
"""

import tempfile
import time
from pathlib import Path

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


def main() -> None:
    print("| Format | 124 s | 1,240 s | Ratio |\n|---|---|---|---|")
    for kind in FORMATS:
        usual, long = seconds_to_load(kind)
        print(f"| {kind} | {1000 * usual:.0f} ms | {1000 * long:.0f} ms | {long / usual:.1f} |")


if __name__ == "__main__":
    main()
