"""Simulated recordings for the other examples, in which your own can take their place."""

import subprocess
import sys
import tempfile
from pathlib import Path

import mne

mne.set_log_level("ERROR")


def recordings(people: int, channels: int = 16) -> dict[str, list[mne.io.Raw]]:
    """Three runs for each person, with the annotations left and right."""
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "config.yaml")
        keys = f"subjects: {people}, channels: {channels}, trials: 10, cap_shift: 0.7"
        config.write_text(f"name: examples\ndata: {{simulate: {{{keys}}}}}")
        simulate = [sys.executable, "-m", "sweep", "simulate", config, "--to", folder]
        subprocess.run(simulate, check=True, capture_output=True)
        return {
            person.name: [mne.io.read_raw(run, preload=True) for run in sorted(person.iterdir())]
            for person in sorted(Path(folder).glob("sim*"))
        }


def epochs_of(raw: mne.io.Raw) -> mne.Epochs:
    """Unfiltered, and from the cue on: the band-pass settles before the window begins."""
    return mne.Epochs(raw, tmin=0, tmax=2.5, baseline=None, preload=True)
