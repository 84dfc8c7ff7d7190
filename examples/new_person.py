"""A new person gets the cohort's decoder, and calibrates it without a single label."""

import subprocess
import sys

import numpy as np
from simulated import epochs_of, recordings

import sweep

people = {name: list(map(epochs_of, raws)) for name, raws in recordings(people=5).items()}
first_run, later_run, _ = people.pop("sim05")

# Pooling has a search of its own, so each person's can be small here.
search = {"band": [8, 30], "method": "csp", "electrodes": 10}
config = {"name": "cohort", "data": {"window": [0.5, 2.5]}, "search": search}
sweep.run_sweep(config, "sweeps/cohort", subjects=people, overrides=["tracking.figures=false"])
export = ["export", "sweeps/cohort", "--pick", "headset", "--to", "cohort.sweep"]
subprocess.run([sys.executable, "-m", "sweep", *export], check=True)

# A decoder takes raw trials that begin half a second before its window, as these do.
cohort = sweep.load_decoder("cohort.sweep")
first, later = (run.get_data(cohort.channels)[..., :400] for run in (first_run, later_run))
mine = cohort.calibrated(first)
is_left = later_run.events[:, 2] == later_run.event_id["left"]
print(f"On simulated EEG, with no label: {np.mean((mine.predict(later) == 'left') == is_left):.0%}")
