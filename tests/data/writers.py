"""Writes a run in every format. GDF, XDF, BCI2000 and MATLAB v7.3 follow their specifications."""

import gzip
import struct
from dataclasses import dataclass, replace

import edfio
import h5py
import mne
import numpy as np
import pybv
from scipy.io import savemat

NAMES = ("C3", "Cz", "C4", "Pz")


@dataclass(frozen=True)
class Run:
    signals: np.ndarray
    """(channels, samples) in volts."""
    sfreq: float
    channels: tuple
    samples: np.ndarray
    codes: np.ndarray

    def but(self, **changes):
        return replace(self, **changes)

    def windows(self, start, end):
        """The plain way to cut trials, against which the readers are tested."""
        first, last = round(start * self.sfreq), round(end * self.sfreq)
        return np.array([self.signals[:, s + first : s + last] for s in self.samples])

    def trigger_line(self):
        line = np.zeros(self.signals.shape[1])
        for sample, code in zip(self.samples, self.codes, strict=True):
            line[sample : sample + 10] = code
        return line


def noise_run(seed=0, channels=NAMES, n_trials=8, sfreq=100.0):
    """Markers 1 and 2 in turn, every 4 s from 3 s on."""
    samples = (sfreq * (3 + 4 * np.arange(n_trials))).astype(int)
    shape = (len(channels), int(sfreq * (4 + 4 * n_trials)))
    signals = 1e-5 * np.random.default_rng(seed).standard_normal(shape)
    return Run(signals, sfreq, tuple(channels), samples, 1 + np.arange(n_trials) % 2)


def as_raw(run, kinds="eeg", first_samp=0):
    info = mne.create_info(list(run.channels), run.sfreq, kinds, verbose="error")
    raw = mne.io.RawArray(run.signals.copy(), info, first_samp, verbose="error")
    names = [str(code) for code in run.codes]
    return raw.set_annotations(mne.Annotations(run.samples / run.sfreq, 0, names))


def as_epochs(run, tmin=-2.5, tmax=3.6):
    events = np.column_stack([run.samples, 0 * run.samples, run.codes])
    return mne.Epochs(as_raw(run), events, None, tmin, tmax, None, preload=True, verbose="error")


def save_raw(path, raw):
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, fmt="double", overwrite=True, verbose="error")


def write_fif(path, run):
    save_raw(path, as_raw(run, first_samp=1234))


def write_fif_epochs(path, run):
    as_epochs(run).save(path, fmt="double", verbose="error")


def edf_signals(run, kind=edfio.EdfSignal):
    return [
        kind(1e6 * signal, run.sfreq, label=name, physical_dimension="uV")
        for signal, name in zip(run.signals, run.channels, strict=True)
    ]


def write_edf(path, run, extra=()):
    marks = zip(run.samples / run.sfreq, run.codes, strict=True)
    annotations = [edfio.EdfAnnotation(float(onset), None, str(code)) for onset, code in marks]
    edfio.Edf([*edf_signals(run), *extra], annotations=annotations).write(path)


def write_bdf(path, run):
    """As BioSemi does: markers on a Status channel, under the amplifier's own bits."""
    full = (-(2**23), 2**23 - 1)
    bits = run.trigger_line() + 0xFF00 + 2**20 + 2**16 * (np.arange(run.signals.shape[1]) < 50)
    status = edfio.BdfSignal(bits, run.sfreq, label="Status", physical_range=full)
    edfio.Bdf([*edf_signals(run, edfio.BdfSignal), status]).write(path)


def write_gdf(path, run, unit_code=4275):
    """GDF 2.10 with float32 microvolts, and an event table of mode 1."""
    count, n_samples = run.signals.shape
    length = int(run.sfreq)
    fixed = bytearray(256)
    fixed[:8] = b"GDF 2.10"
    struct.pack_into("<H", fixed, 184, count + 1)
    struct.pack_into("<qIIH", fixed, 236, n_samples // length, 1, 1, count)

    def each(kind, value):
        return np.full(count, value, kind).tobytes()

    fields = [
        b"".join(name.encode().ljust(16) for name in run.channels),
        bytes(86 * count),
        each("<u2", unit_code),
        *(each("<f8", limit) for limit in (-1e4, 1e4, -1e4, 1e4)),
        bytes(80 * count),
        each("<u4", length),
        each("<u4", 16),
        bytes(32 * count),
    ]
    records = (1e6 * run.signals).reshape(count, -1, length).transpose(1, 0, 2).astype("<f4")
    table = b"\x01" + len(run.samples).to_bytes(3, "little") + struct.pack("<f", run.sfreq)
    table += (run.samples + 1).astype("<u4").tobytes() + run.codes.astype("<u2").tobytes()
    path.write_bytes(bytes(fixed) + b"".join(fields) + records.tobytes() + table)


def write_brainvision(path, run):
    pybv.write_brainvision(
        data=run.signals,
        sfreq=run.sfreq,
        ch_names=list(run.channels),
        fname_base=path.stem,
        folder_out=path.parent,
        events=np.column_stack([run.samples, run.codes]),
    )


def write_eeglab(path, run):
    as_raw(run).export(path, verbose="error")


def write_eeglab_apart(path, run, epoched=False):
    """With the signal in a .fdt file. Each epoch also holds a fixation cross and a response."""
    signals = 1e6 * (run.windows(-2.5, 3.6).transpose(1, 2, 0) if epoched else run.signals)
    path.with_suffix(".fdt").write_bytes(signals.astype("<f4").tobytes(order="F"))
    length = signals.shape[1]

    def structs(rows, *fields):
        array = np.empty(len(rows), [(field, object) for field in fields])
        for index, row in enumerate(rows):
            array[index] = row
        return array

    eeg = {
        "data": path.with_suffix(".fdt").name,
        "nbchan": float(len(run.channels)),
        "pnts": float(length),
        "trials": float(len(run.codes) if epoched else 1),
        "srate": run.sfreq,
        "xmin": -2.5 * epoched,
        "xmax": -2.5 * epoched + (length - 1) / run.sfreq,
        "chanlocs": structs([(name,) for name in run.channels], "labels"),
    }
    events = [(float(code), s + 1.0) for s, code in zip(run.samples, run.codes, strict=True)]
    if epoched:
        kinds = [np.array(["cross", str(code), "button"], object) for code in run.codes]
        times = np.array([-1000.0, 0.0, 500.0], object)
        eeg["epoch"] = structs([(k, times) for k in kinds], "eventtype", "eventlatency")
        events = [
            (kind, trial * length + (2.5 + time / 1000) * run.sfreq + 1)
            for trial, own in enumerate(kinds)
            for kind, time in zip(own, times, strict=True)
        ]
    savemat(path, {"EEG": {**eeg, "event": structs(events, "type", "latency")}}, appendmat=False)


def write_eeglab_epochs(path, run):
    write_eeglab_apart(path, run, epoched=True)


def write_bci2000(path, run, state="StimulusCode", described=True):
    """Version 1.1 with int16 counts, a gain and an offset, and a state across two bytes."""
    count = len(run.channels)
    gains = np.abs(1e6 * run.signals).max(axis=1) / 30_000
    lines = [
        "[ State Vector Definition ]",
        "Running 1 0 0 0",
        f"{state} 12 0 0 1",
        "[ Parameter Definition ]",
        f"Source:Signal%20Properties float SamplingRate= {run.sfreq:g}Hz 256Hz 0 % // rate",
    ]
    if described:
        gain_list = " ".join(f"{gain:.12g}muV" for gain in gains)
        lines += [
            f"Source list ChannelNames= {count} {' '.join(run.channels)} // names",
            f"Source floatlist SourceChGain= {count} {gain_list} 1 % %",
            f"Source floatlist SourceChOffset= {count} {'7 ' * count}0 % %",
        ]
    rest = "\r\n".join([*lines, "", ""])
    first = "BCI2000V= 1.1 HeaderLen= {:8d} SourceCh= {} StatevectorLen= 3 DataFormat= int16\r\n"
    header = first.format(len(first.format(0, count)) + len(rest), count) + rest
    frames = np.zeros(run.signals.shape[1], [("x", "<i2", count), ("s", "<u2"), ("pad", "u1")])
    frames["x"] = np.round(1e6 * run.signals.T / gains) + 7
    frames["s"] = 2 * run.trigger_line() + 1
    path.write_bytes(header.encode() + frames.tobytes())


def _xdf_chunk(tag, content, stream=None):
    body = struct.pack("<H", tag) + (struct.pack("<I", stream) if stream else b"") + content
    return b"\x04" + struct.pack("<I", len(body)) + body


def _xdf_stream(number, name, kind, rate, count, values, description, stamps, samples, offset):
    header = (
        f"<?xml version='1.0'?><info><name>{name}</name><type>{kind}</type>"
        f"<channel_count>{count}</channel_count><nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{values}</channel_format><desc>{description}</desc></info>"
    )
    chunks = [_xdf_chunk(2, header.encode(), number)]
    for start in range(0, len(samples), 500):
        part = zip(stamps[start:][:500], samples[start:][:500], strict=True)
        rows = [b"\x08" + struct.pack("<d", stamp - offset) + sample for stamp, sample in part]
        chunks.append(
            _xdf_chunk(3, b"\x04" + struct.pack("<I", len(rows)) + b"".join(rows), number)
        )
    for time in np.linspace(stamps[0], stamps[-1], 5):
        chunks.append(_xdf_chunk(4, struct.pack("<dd", time - offset, offset), number))
    return b"".join(chunks)


def write_xdf(path, run, lost=(), jitter=0.0, drift=0.0, labelled=True, copies=1):
    """The markers come from another computer, whose clock is 250 s off."""
    count, n_samples = run.signals.shape
    times = 5000 + np.arange(n_samples) / run.sfreq * (1 + drift)
    kept = np.setdiff1d(np.arange(n_samples), lost)
    stamps = (times + jitter * np.random.default_rng(0).standard_normal(n_samples))[kept]
    rows = [row.tobytes() for row in (1e6 * run.signals.T[kept]).astype("<f4")]
    channel = "<channel><label>{}</label><unit>microvolts</unit><type>EEG</type></channel>"
    about = f"<channels>{''.join(map(channel.format, run.channels))}</channels>" * labelled
    texts = [b"\x01" + bytes([len(str(code))]) + str(code).encode() for code in run.codes]
    streams = [
        _xdf_stream(1, "cues", "Markers", 0, 1, "string", "", times[run.samples], texts, 250.0),
        *(
            _xdf_stream(
                2 + n, f"amp{n}", "EEG", run.sfreq, count, "float32", about, stamps, rows, 0
            )
            for n in range(copies)
        ),
    ]
    start = b"XDF:" + _xdf_chunk(1, b"<?xml version='1.0'?><info><version>1.0</version></info>")
    path.write_bytes(start + b"".join(streams))


def write_npz(path, run):
    names = np.array(run.channels)
    np.savez(path, X=run.signals, y=run.codes, onsets=run.samples, sfreq=run.sfreq, ch_names=names)


def write_npy(path, run):
    """A bare array, with its markers in a table beside it."""
    np.save(path, run.signals.T)
    rows = [f"{s / run.sfreq},{code}\n" for s, code in zip(run.samples, run.codes, strict=True)]
    path.with_name(f"{path.stem}_events.csv").write_text("onset,marker\n" + "".join(rows))


def _matlab_variables(run):
    return {
        "eeg": {"x": run.signals.T, "fs": run.sfreq, "clab": np.array(run.channels, object)},
        "cues": {"pos": run.samples + 1.0, "y": run.codes.astype(float)},
    }


def write_mat(path, run):
    savemat(path, _matlab_variables(run), do_compression=True)


def save_mat73(path, variables):
    """HDF5 behind MATLAB's 512-byte header, with reversed axes, and cells as references."""

    def store(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                store(item, field, inner)
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], "<u2")
            item, kind = group.create_dataset(name, data=codes), "char"
        elif np.asarray(value).dtype == object:
            cells = group.file.require_group("#refs#")
            links = [[store(cells, str(len(cells)), cell).ref] for cell in value]
            item, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_mat73(path, run):
    save_mat73(path, _matlab_variables(run))


FORMATS = {
    "edf": (".edf", write_edf),
    "bdf": (".bdf", write_bdf),
    "gdf": (".gdf", write_gdf),
    "fif": ("_raw.fif", write_fif),
    "fif-epochs": ("-epo.fif", write_fif_epochs),
    "brainvision": (".vhdr", write_brainvision),
    "eeglab": (".set", write_eeglab),
    "eeglab-fdt": (".set", write_eeglab_apart),
    "eeglab-epochs": (".set", write_eeglab_epochs),
    "bci2000": (".dat", write_bci2000),
    "xdf": (".xdf", write_xdf),
    "npz": (".npz", write_npz),
    "npy": (".npy", write_npy),
    "mat": (".mat", write_mat),
    "mat73": (".mat", write_mat73),
}


def _with_power(random, n_samples, n_channels, bursts):
    """(samples, channels) of noise, three times as strong in each (start, stop, channel)."""
    signals = 100 * random.standard_normal((n_samples, n_channels))
    for start, stop, channel in bursts:
        signals[start:stop, channel] *= 3
    return signals


def write_bci3_4a(folder, subject="aa", n_trials=60, n_train=36, true_labels=True, seed=0):
    """BCI III IVa at 100 Hz. Returns the counts, the cue samples from 0, and every label."""
    random = np.random.default_rng(seed)
    names = ["C3", "Cz", "C4", "CFC3", "PCP1", "FAF5", "OPO1", "Fz", "Pz", "T7", "T8", "I1"]
    x = [-0.35, 0, 0.35, -0.26, -0.08, -0.35, -0.08, 0, 0, -0.7, 0.7, -0.2]
    y = [0, 0, 0, 0.09, -0.26, 0.5, -0.62, 0.35, -0.35, 0, 0, -0.85]
    labels = 1 + random.permutation(np.arange(n_trials) % 2)
    cues = 300 + 560 * np.arange(n_trials)
    bursts = [(cue, cue + 350, label - 1) for cue, label in zip(cues, labels, strict=True)]
    counts = _with_power(random, cues[-1] + 600, len(names), bursts).astype(np.int16)
    known = np.where(np.arange(n_trials) < n_train, labels, np.nan)
    marks = {"pos": cues + 1.0, "y": known, "className": np.array(["right", "foot"], object)}
    about = {"fs": 100.0, "clab": np.array(names, object), "xpos": np.c_[x], "ypos": np.c_[y]}
    savemat(folder / f"data_set_IVa_{subject}.mat", {"cnt": counts, "mrk": marks, "nfo": about})
    if true_labels:
        truth = {"true_y": labels.astype(float), "test_idx": np.arange(n_train, n_trials) + 1.0}
        savemat(folder / f"true_labels_{subject}.mat", truth)
    return counts, cues, labels


def write_bci3_1(folder, n_train=30, n_test=16, n_channels=8, true_labels=True, seed=0):
    """BCI III I. Returns every trial in microvolts, and every label."""
    random = np.random.default_rng(seed)
    labels = np.concatenate([random.permutation(np.arange(n) % 2) for n in (n_train, n_test)])
    trials = np.array([_with_power(random, 3000, n_channels, [(0, 3000, k)]).T for k in labels])
    trials, labels = trials / 10, 2.0 * labels - 1
    files = {
        "train": {"X": trials[:n_train], "Y": labels[:n_train, None]},
        "test": {"X": trials[n_train:]},
    }
    for part, variables in files.items():
        plain = folder / f"Competition_{part}.mat"
        savemat(plain, variables)
        plain.with_suffix(".mat.gz").write_bytes(gzip.compress(plain.read_bytes(), 1))
        plain.unlink()
    if true_labels:
        np.savetxt(folder / "true_labels.txt", labels[n_train:])
    return trials, labels


def _glove_part(random, n_cues, n_channels):
    fingers = random.permutation(np.arange(n_cues) % 5)
    onsets = 2000 + 4000 * np.arange(n_cues) + 40 * random.integers(5, 12, n_cues)
    glove = np.zeros((100 * n_cues + 50, 5))
    for onset, finger in zip(onsets // 40, fingers, strict=True):
        cycles = random.integers(3, 6) * np.arange(48) / 48
        along = 0.45 ** np.abs(np.arange(5) - finger) * random.uniform(0.7, 1)
        glove[onset : onset + 48] = np.outer(0.5 - 0.5 * np.cos(2 * np.pi * cycles), along)
    glove += 0.01 * random.standard_normal(glove.shape)
    glove = np.repeat(glove * [5, 7, 2, 6, 3] - 0.4, 40, axis=0)  # each sensor has its own gain
    bursts = [(onset, onset + 1900, finger) for onset, finger in zip(onsets, fingers, strict=True)]
    counts = _with_power(random, len(glove), n_channels, bursts).astype(np.int32)
    return counts, glove, onsets, fingers


def write_bci4_4(folder, subject="sub1", n_train=30, n_test=15, n_channels=8, seed=0):
    """BCI IV 4. Returns each movement's onset in seconds, test after train, and its finger."""
    random = np.random.default_rng(seed)
    train, test = (_glove_part(random, n, n_channels) for n in (n_train, n_test))
    variables = {"train_data": train[0], "train_dg": train[1], "test_data": test[0]}
    savemat(folder / f"{subject}_comp.mat", variables)
    savemat(folder / f"{subject}_testlabels.mat", {"test_dg": test[1]})
    return np.r_[train[2], len(train[0]) + test[2]] / 1000, np.r_[train[3], test[3]]
