"""Simulated subjects, in whom it is known which channels tell the classes apart.

EEG: mu and beta power falls over the hemisphere opposite the hand. ECoG: gamma power rises under
the moving finger's contact. Both lie on a background that neighbouring channels share.
"""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from scipy import signal

from sweep.config.data import SIMULATED_CLASSES, Data
from sweep.data.epoching.cap import standard_names, standard_positions
from sweep.data.guard import quietly
from sweep.data.recording import Marker, Recording, array_reader, check_whole_size
from sweep.runtime.arrays import Floats
from sweep.runtime.errors import SweepError

_CAP = """
    C3 C4 Cz CP3 CP4 FC3 FC4 Fz Pz F3 F4 P3 P4 T7 T8 Oz C1 C2 C5 C6 Fp1 Fp2 F7 F8 P7 P8 O1 O2 FCz
    CPz AFz POz FC1 FC2 FC5 FC6 CP1 CP2 CP5 CP6 F1 F2 F5 F6 P1 P2 P5 P6 AF3 AF4 AF7 AF8 PO3 PO4 PO7
    PO8 FT7 FT8 TP7 TP8 Fpz Iz T9 T10
""".split()  # noqa: SIM905
_MOTOR_SITES = (("C4", "CP4", "FC4"), ("C3", "CP3", "FC3"))
"""The electrodes over the motor area of the left hand, and those over that of the right hand."""
_DEFAULTS = {"eeg": (32, 15, 160.0), "ecog": (32, 8, 500.0)}
"""A simulation's default (channels, trials per class and run, sampling rate in Hz), by modality."""
_BANDS = {"eeg": (9.0, 24.0), "ecog": (65.0, 200.0)}
_MOVEMENT_SECONDS = {"eeg": 4.0, "ecog": 2.0}
_GRID_PITCH = 0.01
_SOURCE_REACH = 0.025
_VOLTS = 1e-5


@dataclass(frozen=True)
class SimulatedSubject:
    """Everything that decides one simulated subject's recordings."""

    subject: str
    modality: str
    channels: int
    runs: int
    trials: int
    sfreq: float
    seed: int
    strength: float
    cap_shift: float = 0.0

    @property
    def files(self) -> list[str]:
        return [f"{self.subject}/{self.subject}_run{n}_raw.fif" for n in range(1, self.runs + 1)]

    def signature(self) -> str:
        """Return this simulated subject's settings as text. Output folders store a hash of the text
        to detect changes, so its form must stay the same."""
        keys = {name: value for name, value in vars(self).items() if name != "cap_shift" or value}
        return f"Plan({', '.join(f'{name}={value!r}' for name, value in keys.items())})"

    def generator(self, stream: int) -> np.random.Generator:
        name = int.from_bytes(hashlib.sha256(self.subject.encode()).digest()[:8])
        return np.random.default_rng([self.seed, name, stream])


def subject_names(data: Data) -> list[str]:
    return [f"sim{n:02d}" for n in range(1, data.simulate.subjects + 1)] if data.simulate else []


def classes(data: Data) -> dict[str, tuple[str, ...]]:
    return data.classes or {name: (name,) for name in SIMULATED_CLASSES[data.modality]}


def simulated_subject(data: Data, subject: str) -> SimulatedSubject:
    """Return the settings of one simulated subject, with the modality's defaults filled in."""
    settings = data.simulate
    if settings is None:
        raise SweepError("data.simulate: this config simulates nothing. Add the key.")
    channels, trials, sfreq = _DEFAULTS[data.modality]
    return SimulatedSubject(
        subject=subject,
        modality=data.modality,
        channels=settings.channels or channels,
        runs=settings.runs,
        trials=settings.trials or trials,
        sfreq=settings.sfreq or sfreq,
        seed=settings.seed,
        strength=settings.strength,
        cap_shift=settings.cap_shift if data.modality == "eeg" else 0.0,
    )


def _layout(plan: SimulatedSubject) -> tuple[list[str], Floats]:
    """Return the channels' names, and their positions in metres, (channels, 3)."""
    if plan.modality == "ecog":
        rows, columns = np.divmod(np.arange(plan.channels), math.ceil(math.sqrt(plan.channels)))
        places = _GRID_PITCH * np.column_stack([columns, rows, np.zeros(plan.channels)])
        return [f"G{n}" for n in range(1, plan.channels + 1)], places
    names = list(dict.fromkeys([*_CAP, *standard_names()]))[: plan.channels]
    return names, standard_positions(names)


def _sources(plan: SimulatedSubject, names: list[str]) -> list[list[int]]:
    """Return, for each class, the indices of the channels whose power it changes."""
    generator = plan.generator(0)
    if plan.modality == "ecog":
        order = generator.permutation(plan.channels)
        return [[int(order[finger % plan.channels])] for finger in range(5)]
    sources = []
    for centre, *neighbours in _MOTOR_SITES:
        second = neighbours[generator.integers(2)]
        sites = (centre, second) if plan.channels >= 8 else (centre,)
        sources.append([names.index(site) for site in sites])
    return sources


def planted_channels(data: Data, subject_name: str) -> tuple[str, ...]:
    """Return the names of the channels whose power depends on the class, in the recording's
    order."""
    return _planted(simulated_subject(data, subject_name))


def _planted(plan: SimulatedSubject) -> tuple[str, ...]:
    names, _ = _layout(plan)
    return tuple(names[i] for i in sorted({i for source in _sources(plan, names) for i in source}))


def _background(
    places: Floats, n_samples: int, plan: SimulatedSubject, random: np.random.Generator
) -> Floats:
    """Return (channels, samples) of noise whose power falls with frequency, and whose correlation
    falls with distance."""
    reach = 0.06 if plan.modality == "eeg" else 1.5 * _GRID_PITCH
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    mixing = np.linalg.cholesky(0.85 * np.exp(-distances / reach) + 0.15 * np.eye(len(places)))
    noise = mixing @ random.standard_normal((len(places), n_samples))
    return signal.lfilter([1.0], [1.0, -0.8], noise)


def _rhythm(n_samples: int, plan: SimulatedSubject, random: np.random.Generator) -> Floats:
    """Return (samples,) of noise band-passed to 9–24 Hz (EEG) or 65–200 Hz (ECoG), as strong as the
    simulated background is in that band."""
    low, high = _BANDS[plan.modality]
    high = min(high, 0.45 * plan.sfreq)
    band = signal.butter(4, (min(low, high / 2), high), "bandpass", fs=plan.sfreq, output="sos")
    noise = signal.lfilter([1.0], [1.0, -0.8], random.standard_normal(n_samples))
    return signal.sosfilt(band, noise)


def _footprint(plan: SimulatedSubject, places: Floats, channel: int) -> Floats:
    """Return how strongly each electrode picks up a source that would lie under electrode
    ``channel`` if the cap were not shifted. ``places`` is (channels, 3), in metres."""
    if not plan.cap_shift:
        return np.arange(len(places)) == channel
    angle = plan.generator(0).spawn(1)[0].uniform(0, 2 * np.pi)
    shifted = places + plan.cap_shift / 100 * np.array([np.cos(angle), np.sin(angle), 0])
    return np.exp(-((np.linalg.norm(shifted - places[channel], axis=1) / _SOURCE_REACH) ** 2))


def simulate(plan: SimulatedSubject, run: int) -> Recording:
    """Simulate the subject's continuous run number ``run`` (from 0), in volts. The signal does not
    depend on which other runs or subjects are simulated."""
    names, places = _layout(plan)
    class_names = SIMULATED_CLASSES[plan.modality]
    random = plan.generator(1 + run)
    movement = round(_MOVEMENT_SECONDS[plan.modality] * plan.sfreq)
    pause = round((3.0 if plan.modality == "eeg" else 2.0) * plan.sfreq)
    n_trials = plan.trials * len(class_names)
    n_samples = n_trials * (movement + pause) + 2 * pause
    check_whole_size(24 * n_samples * len(names))
    labels = random.permutation(np.arange(n_trials) % len(class_names))
    cues = pause + np.arange(n_trials) * (movement + pause)
    signals = _background(places, n_samples, plan, random)
    if plan.modality == "eeg":
        resting, moving = 1.0, 1 / (1 + 0.8 * plan.strength)
    else:
        resting, moving = 0.4, 0.4 * (1 + plan.strength)
    for label, source in enumerate(_sources(plan, names)):
        for channel in source:
            envelope = np.full(n_samples, resting)
            for cue, cued in zip(cues, labels, strict=True):
                level = moving if cued == label else resting
                envelope[cue : cue + movement] = level * random.lognormal(0, 0.15)
            rhythm = envelope * _rhythm(n_samples, plan, random)
            signals += _footprint(plan, places, channel)[:, None] * rhythm
    return Recording(
        sfreq=plan.sfreq,
        channels=tuple(names),
        n_samples=n_samples,
        read=array_reader(_VOLTS * signals),
        markers=tuple(
            Marker(class_names[label], int(cue), cue / plan.sfreq)
            for cue, label in zip(cues, labels, strict=True)
        ),
        kinds=(plan.modality,) * len(names),
        positions=places,
        notes=(f"The data are simulated; the planted channels are {', '.join(_planted(plan))}.",),
    )


def _as_raw(recording: Recording) -> mne.io.RawArray:
    info = mne.create_info(list(recording.channels), recording.sfreq, list(recording.kinds or ()))
    raw = mne.io.RawArray(recording.read(range(info["nchan"]), 0, recording.n_samples), info)
    places = dict(zip(recording.channels, np.asarray(recording.positions), strict=True))
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    onsets, names = zip(*((m.onset, m.name) for m in recording.markers), strict=True)
    return raw.set_annotations(mne.Annotations(onsets, 0.0, names))


def write_recordings(data: Data, folder: Path) -> list[Path]:
    """Save the config's simulated recordings as FIF files under ``folder``; return their paths."""
    paths = []
    with quietly():
        for subject in data.subjects or subject_names(data):
            subject_plan = simulated_subject(data, subject)
            for run, name in enumerate(subject_plan.files):
                path = Path(folder) / name
                path.parent.mkdir(parents=True, exist_ok=True)
                _as_raw(simulate(subject_plan, run)).save(path, fmt="double", overwrite=True)
                paths.append(path)
    return paths
