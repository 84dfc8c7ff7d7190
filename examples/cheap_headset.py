"""A cheap headset: eight electrodes, saved as text in the layout of OpenBCI's GUI."""

from pathlib import Path

import mne
import numpy as np
from simulated import recordings

import sweep

(folder := Path("recordings/headset")).mkdir(parents=True, exist_ok=True)
for number, raw in enumerate(recordings(people=1, channels=8)["sim01"], start=1):
    events, markers = mne.events_from_annotations(raw, {"left": 1, "right": 2})[0], 0 * raw.times
    markers[events[:, 0]] = events[:, 2]
    names = ", ".join([*(f"EXG Channel {n}" for n in range(8)), "Marker Channel"])
    header = f"%OpenBCI Raw EXG Data\n%Sample Rate = {raw.info['sfreq']:g} Hz\n{names}"
    rows = np.column_stack([1e6 * raw.get_data().T, markers])
    np.savetxt(folder / f"OpenBCI-RAW-{number}.txt", rows, "%.3f", ", ", header=header, comments="")

data = {
    "root": folder,
    "files": "OpenBCI-RAW-*.txt",
    "channel_names": raw.ch_names,  # where the electrodes sat, which the file does not know
    "classes": {"left": 1, "right": 2},
    "window": [0.5, 2.5],
}
config = {"name": "headset", "data": data, "selection": {"max_electrodes": 4}}
compact = sweep.run_sweep(config, in_process=True)["subjects"]["subject"]["picks"]["compact"]
print(f"On simulated EEG: {compact['accuracy']:.0%}, with", *compact["electrodes"])
