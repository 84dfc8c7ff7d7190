"""Simulated recordings with a trouble in them, and the sweep of one."""

import numpy as np
from scipy import signal

from sweep.config.loading import load_config
from sweep.data.datasets.simulation import simulate, simulated_subject
from sweep.results.grading import evaluate_subject
from tests.data.writers import Run, write_fif
from tests.sweeps import simulated, whole_subject

SEARCH = {"method": "rwe", "cardinality": 3, "pairs": 1, "band": [8, 30], "classifier": "lda"}
SEARCH |= {"mean": "arithmetic", "alpha": 1}


def clean_runs(strength=1.0, channels=24, runs=3, trials=8, sfreq=160, seed=0):
    """24 channels reach to Fp1, Fp2, F7 and F8. Markers are 1 for left and 2 for right."""
    settings = {"strength": strength, "channels": channels, "runs": runs, "trials": trials}
    subject = simulated_subject(
        simulated(simulate=settings | {"sfreq": sfreq, "seed": seed}).data, "sim01"
    )
    found = []
    for recording in (simulate(subject, run) for run in range(runs)):
        samples, names = zip(*((m.sample, m.name) for m in recording.markers), strict=True)
        signals = recording.read(range(channels), 0, recording.n_samples)
        codes = 1 + (np.array(names) == "right")
        found.append(Run(signals, recording.sfreq, recording.channels, np.array(samples), codes))
    return found


def during(run, code, start, end):
    """1 in those seconds after each marker ``code``, and 0 elsewhere."""
    gate = np.zeros(run.signals.shape[1])
    for sample in run.samples[run.codes == code]:
        gate[sample + round(start * run.sfreq) : sample + round(end * run.sfreq)] = 1
    return gate


def noise(run, seed, band=None):
    white = np.random.default_rng([seed, *run.codes]).standard_normal(run.signals.shape[1])
    if band is None:
        return white
    return signal.sosfilt(signal.butter(4, band, "bandpass", fs=run.sfreq, output="sos"), white)


def add(run, names, trace):
    run.signals[[run.channels.index(name) for name in names]] += trace


def with_channels(run, **traces):
    signals = np.vstack([run.signals, *traces.values()])
    return run.but(signals=signals, channels=(*run.channels, *traces))


def keys_of(folder, runs, search=(), data=(), **keys):
    for number, run in enumerate(runs, start=1):
        write_fif(folder / "S1" / f"run{number}_raw.fif", run)
    own = {"root": str(folder), "files": "{subject}/*.*", "classes": {"left": 1, "right": 2}}
    own |= {"window": [0.5, 2.5], "baseline": [-2, 0]} | dict(data)
    return {"name": "trouble", "data": own, "search": SEARCH | dict(search), **keys}


def swept(folder, runs, **keys):
    return evaluate_subject(whole_subject(load_config(keys_of(folder, runs, **keys))))


def codes(subject, pick=None):
    return [each["code"] for each in subject.warnings_of(pick)]


def look_aside(runs):
    """The eyes follow each cue to its side, and their tremor reaches the mu band."""
    for run in runs:
        for code, names in ((1, ["F7", "Fp1"]), (2, ["F8", "Fp2"])):
            add(run, names, during(run, code, 0.3, 4) * (8e-5 + 6e-5 * noise(run, 1, (4, 12))))
    return runs


def clench(runs):
    """The jaw tightens on the side of each cue."""
    for run in runs:
        for code, name in ((1, "T7"), (2, "T8")):
            add(run, [name], during(run, code, 0, 4) * 4e-5 * noise(run, code, (20, 75)))
    return runs
