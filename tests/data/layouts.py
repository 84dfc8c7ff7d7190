"""Writes runs as recorders and toolboxes do. Each writer takes a folder and the runs, and returns
the keys that a user must give besides ``window``."""

import mne
import numpy as np
from scipy.io import savemat

from tests.data import writers

START = 1_700_000_000.0
UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
CODES = {"left": 1, "right": 2}
WORDS = {"left": "Left", "right": "Right"}
TRIAL_SECONDS = 4


def text_of(columns, header=None, above=(), separator=","):
    """A column is a list of texts, an array of numbers, or one text for every row."""
    count = max(len(column) for column in columns if not isinstance(column, str))
    cells = []
    for column in columns:
        if isinstance(column, str):
            cells.append([column] * count)
        elif isinstance(column[0], str):
            cells.append(column)
        else:
            cells.append(
                ("%.6f " * count % tuple(column.tolist())).split()
            )  # faster than one by one
    rows = [separator.join(row) for row in zip(*cells, strict=True)]
    return "\n".join([*above, *([separator.join(header)] if header else []), *rows]) + "\n"


def microvolts(run, offset=0.0):
    return list(1e6 * run.signals + offset)


def counter(run, wraps=256):
    return [str(n % wraps) for n in range(run.signals.shape[1])]


def arrivals(run, burst=10):
    """Unix seconds, which all samples of a burst share."""
    return START + (np.arange(run.signals.shape[1]) // burst * burst + burst - 1) / run.sfreq


def regular(run, start=START):
    return start + np.arange(run.signals.shape[1]) / run.sfreq


def pulses(run, rest="0", names=None):
    column = [rest] * run.signals.shape[1]
    for sample, code in zip(run.samples, run.codes, strict=True):
        column[sample] = str(names[code - 1] if names else code)
    return column


def held(run, rest, names):
    column = np.full(run.signals.shape[1], rest, dtype=object)
    for sample, code in zip(run.samples, run.codes, strict=True):
        column[sample : sample + round(3.9 * run.sfreq)] = names[code - 1]
    return list(column)


def dates(seconds):
    """Unix seconds as ``2023-11-14 22:13:20.036``."""
    stamps = np.round(1e6 * seconds).astype("datetime64[us]")
    return [text.replace("T", " ") for text in np.datetime_as_string(stamps, "ms").tolist()]


def wobble(run, count):
    return list(np.random.default_rng(1).standard_normal((count, run.signals.shape[1])))


def trials(runs):
    """(trials, channels, times) in microvolts, and their codes."""
    cut = np.concatenate([run.windows(0, TRIAL_SECONDS) for run in runs])
    return 1e6 * cut, np.concatenate([run.codes for run in runs])


def each_run(name, **keys):
    def decorate(text):
        def write(folder, runs):
            for number, run in enumerate(runs, start=1):
                path = folder / name.format(number)
                if (content := text(run, path)) is not None:
                    path.write_text(content)
            return {"files": f"*{path.suffix}", "classes": CODES, **keys}

        return write

    return decorate


def _openbci_preamble(run):
    rate = f"%Sample Rate = {run.sfreq:g} Hz"
    return ["%OpenBCI Raw EEG Data", f"%Number of channels = {len(run.channels)}", rate]


@each_run("OpenBCI-RAW-2023-11-14_22-1{}-20.txt")
def openbci(run, path):
    header = ["Sample Index", *(f"EXG Channel {n}" for n in range(8))]
    header += [*(f"Accel Channel {n}" for n in range(3)), "Not Used", "Digital Channel 0 (D11)"]
    header += ["Not Used", "Analog Channel 0", "Timestamp", "Marker Channel"]
    columns = [counter(run), *microvolts(run, 30_000), *wobble(run, 3), *["0.0"] * 4]
    columns += [arrivals(run), pulses(run, "0.0"), dates(arrivals(run))]
    above = [*_openbci_preamble(run), "%Board = OpenBCI_GUI$BoardCytonSerial"]
    return text_of(columns, [*header, "Timestamp (Formatted)"], above, ", ")


@each_run("OpenBCI-RAW-2023-11-14_22-1{}-20.txt", classes=WORDS)
def openbci_before_5(run, path):
    stamps = np.round(1000 * regular(run)).astype(int)
    cues = [stamps[run.samples].astype(str), [WORDS[list(CODES)[c - 1]] for c in run.codes], "4"]
    table = text_of(cues, ["START TIME", "DIRECTION", "DURATION"])
    path.with_suffix(".csv").write_text(table)
    columns = [counter(run), *microvolts(run, -20_000), *["0.000"] * 3]
    columns += [[date[11:] for date in dates(regular(run))], stamps.astype(str)]
    above = [*_openbci_preamble(run), "%First Column = SampleIndex", "%Last Column = Timestamp "]
    return text_of(columns, None, above, ", ")


@each_run("BrainFlow-RAW_2023-11-14_22-13-20_{}.csv")
def brainflow_cyton(run, path):
    columns = [np.array(counter(run), float), *microvolts(run, 9000), *wobble(run, 3)]
    columns += [*["0.000000"] * 10, arrivals(run), np.array(pulses(run), float)]
    return text_of(columns, separator="\t")


@each_run("run{}.csv")
def brainflow_unicorn(run, path):
    columns = [*microvolts(run), *wobble(run, 6), "93.000000", np.array(counter(run, 10**9), float)]
    return text_of([*columns, "1.000000", arrivals(run), pulses(run)], separator="\t")


def _emotiv(run, markers):
    above = f"title:test, start timestamp:{START}, sampling rate:eeg_{run.sfreq:g};mot_64;pm_0.1"
    header = ["Timestamp", "EEG.Counter", "EEG.Interpolated", *(f"EEG.{c}" for c in run.channels)]
    header += ["EEG.RawCq", "EEG.Battery", "MarkerIndex", "MarkerType", "MarkerValueInt"]
    header += ["EEG.MarkerHardware", "CQ.C3", "MOT.AccX", "POW.C3.Alpha"]
    slow = ["" if n % 8 else "0.5" for n in range(run.signals.shape[1])]
    columns = [regular(run), counter(run, 128), "0", *microvolts(run, 4200), *wobble(run, 1), "4"]
    columns += [markers, markers, markers, "0", "4", slow, slow]
    return text_of(columns, header, [above + ", samples:100      , version:2.0"])


@each_run("run{}.csv")
def emotiv(run, path):
    return _emotiv(run, pulses(run, ""))


@each_run("run{}.csv")
def emotiv_with_intervals(run, path):
    header = ["latency", "duration", "type", "marker_value", "key", "timestamp", "marker_id"]
    codes, numbers = run.codes.astype(str), np.arange(len(run.codes)).astype(str)
    columns = [run.samples / run.sfreq, "4", "cue", codes, "-1", regular(run)[run.samples], numbers]
    path.with_name(f"{path.stem}_intervalMarker.csv").write_text(text_of(columns, header))
    return _emotiv(run, "")


@each_run("run{}.csv")
def muse_lsl(run, path):
    header = ["timestamps", *run.channels, "Right AUX", "Marker0"]
    times = [f"{time:.3f}" for time in regular(run, 213.542)]
    return text_of([times, *microvolts(run), *wobble(run, 1), pulses(run)], header)


@each_run(
    "mindMonitor_2023-11-14--22-1{}-20.csv",
    classes={"left": "/Marker/1", "right": "/Marker/2"},
    sfreq=250,
)
def mind_monitor(run, path):
    header = ["TimeStamp", "Delta_TP9", "RAW_TP9", *(f"RAW_{c}" for c in run.channels[1:])]
    header += ["AUX_RIGHT", "Gyro_X", "HeadBandOn", "Battery", "Elements"]
    times = dates(arrivals(run, 12))
    columns = [times, *wobble(run, 1), *microvolts(run, 800), *wobble(run, 2), "1", "70.00", ""]
    lines = text_of(columns, header).splitlines()
    for sample, code in zip(run.samples[::-1], run.codes[::-1], strict=True):
        lines.insert(sample + 1, f"{times[sample]}{',' * (len(header) - 1)}/Marker/{code}")
    return "\n".join(lines) + "\n"


@each_run("UnicornRecorder_20231114_22132{}.csv")
def unicorn_recorder(run, path):
    cues = text_of([run.samples / run.sfreq, run.codes.astype(str)], ["onset", "marker"])
    path.with_name(f"{path.stem}_events.csv").write_text(cues)
    header = [*(f"EEG {n}" for n in range(1, 9)), *(f"Accelerometer {a}" for a in "XYZ")]
    header += [*(f"Gyroscope {a}" for a in "XYZ"), "Battery Level", "Counter"]
    columns = [*microvolts(run), *wobble(run, 6), "93.333", counter(run, 10**9), "1"]
    return text_of(columns, [*header, "Validation Indicator"])


@each_run("run{}.csv", classes={"left": 0, "right": 206})
def unicorn_with_csve(run, path):
    above = ["collect.....= test", "device......= UN-2019.05.51", f"samplerate..= {run.sfreq}"]
    cues = [run.samples.astype(str), [("0", "206.0")[code - 1] for code in run.codes]]
    path.with_suffix(".csve").write_text(text_of(cues, None, [*above, "Latency, Event"]))
    motion = [f"{kind}{axis}" for kind in ("Accel", "Gyro") for axis in "XYZ"]
    header = ", ".join([*run.channels, *motion, "Battery", "Sample"])
    columns = [*microvolts(run), *wobble(run, 6), "93", counter(run, 10**9)]
    return text_of(columns, None, [*above, "channels....= 8", header]).replace("\n", "\r\n")


@each_run("motor-imagery-{}.csv", classes={"left": 769, "right": 770})
def openvibe(run, path):
    """An event stands in the first row of its buffer."""
    ids, onsets, lengths = ([""] * run.signals.shape[1] for _ in range(3))
    for sample, code in zip(run.samples, run.codes, strict=True):
        row, time = sample // 32 * 32, f"{sample / run.sfreq:.10f}"
        ids[row], onsets[row], lengths[row] = (
            f"786:{768 + code}:897",
            f"{time}:{time}:{time}",
            "0:0:0",
        )
    header = [f"Time:{run.sfreq:g}Hz", "Epoch", *run.channels, "Event Id", "Event Date"]
    buffers = [str(n // 32) for n in range(run.signals.shape[1])]
    columns = [regular(run, 0), buffers, *microvolts(run), ids, onsets, lengths]
    return text_of(columns, [*header, "Event Duration"])


@each_run("run{}.csv", classes=WORDS, sfreq=250)
def held_labels(run, path):
    """The rows arrive more slowly than the board's rate."""
    stamps = np.round(1000 * START + 1100 * (arrivals(run, 17) - START)).astype(int).astype(str)
    header = ["Time", *(f"Channel {n}" for n in range(1, 9)), "Direction"]
    return text_of([stamps, *microvolts(run), held(run, "Rest", ["Left", "Right"])], header)


def file_for_each_trial(folder, runs):
    for number, (trial, code) in enumerate(zip(*trials(runs), strict=True)):
        path = folder / ("Train" if number < 12 else "Test")
        path.mkdir(exist_ok=True)
        name = f"{('Left', 'Right')[code - 1]}.2023-11-14 22.{number:02d}.20.csv"
        rows = np.arange(1, trial.shape[1] + 1 - number % 3).astype(str)
        columns = [rows, *trial[:, : len(rows)]]
        (path / name).write_text(text_of(columns, ["timestamp", *runs[0].channels]))
    return {"files": "*/{class}.*.csv", "classes": ["Left", "Right"], "sfreq": 250}


def folder_for_each_class(folder, runs):
    for number, (trial, code) in enumerate(zip(*trials(runs), strict=True)):
        path = folder / list(CODES)[code - 1]
        path.mkdir(exist_ok=True)
        np.save(path / f"{START + 9 * number:.0f}.npy", trial)
    return {"files": "{class}/*.npy", "classes": ["left", "right"], "sfreq": 250}


def cells(values):
    array = np.empty(len(values), object)
    array[:] = [None] * len(values)
    for index, value in enumerate(values):
        array[index] = value
    return array


def bnci(folder, runs):
    def struct(run, chosen):
        return {
            "X": 1e6 * run.signals.T,
            "trial": np.c_[run.samples[chosen] + 1],
            "y": np.c_[run.codes[chosen]],
            "fs": run.sfreq,
            "classes": cells(["left hand", "right hand"]),
            "artifacts": np.c_[0 * run.codes[chosen]],
        }

    structs = [struct(runs[0], slice(0)), *(struct(run, slice(None)) for run in runs)]
    savemat(folder / "S01T.mat", {"data": cells(structs)})
    return {"files": "*.mat", "classes": {"left": "left hand", "right": "right hand"}}


def fieldtrip(folder, runs):
    cut, codes = trials(runs)
    cut = [trial[:, : trial.shape[1] - number % 3] for number, trial in enumerate(cut)]
    data = {
        "trial": cells(cut),
        "time": cells([np.arange(trial.shape[1]) / runs[0].sfreq for trial in cut]),
        "label": cells(runs[0].channels),
        "fsample": runs[0].sfreq,
        "trialinfo": np.c_[codes, np.arange(len(codes)) + 100],
    }
    savemat(folder / "data.mat", {"data": data})
    return {"files": "*.mat", "classes": CODES}


def gtec(folder, runs, rejected=()):
    cut, codes = trials(runs)
    flagged = np.isin(np.arange(len(codes)), rejected)
    struct = {
        "data": cut.transpose(0, 2, 1),
        "samplingfrequency": runs[0].sfreq,
        "pretrigger": 0,
        "channelname": cells(runs[0].channels),
        "attributename": cells(["ARTIFACT", "REMOVE", "LEFT", "RIGHT"]),
        "attribute": np.array([flagged, 0 * codes, codes == 1, codes == 2], np.uint8),
        "channelattribute": np.zeros((2, len(runs[0].channels)), np.uint8),
    }
    savemat(folder / "session.mat", {"P_C_S": struct})
    return {"files": "*.mat", "classes": {"left": "LEFT", "right": "RIGHT"}}


def biosig(folder, runs):
    for number, run in enumerate(runs, start=1):
        signals = np.c_[1e6 * run.signals.T, np.zeros(run.signals.shape[1])]
        places, codes = np.c_[run.samples - 9, run.samples + 1], np.c_[0 * run.codes, run.codes]
        events = {"POS": places.reshape(-1, 1), "TYP": 768 + codes.reshape(-1, 1)}
        header = {"SampleRate": run.sfreq, "Label": cells([*run.channels, "Status"])}
        savemat(folder / f"s_run{number}.mat", {"s": signals})
        savemat(folder / f"h_run{number}.mat", {"h": {**header, "EVENT": events}})
    return {"files": "*.mat", "classes": {"left": 769, "right": 770}}


def x_and_y(folder, runs):
    cut, codes = trials(runs)
    np.save(folder / "X.npy", cut)
    np.save(folder / "y.npy", codes)
    return {"files": "*.npy", "classes": CODES, "sfreq": 250}


def one_hot_images(folder, runs):
    cut, codes = trials(runs)
    np.savez(folder / "data.npz", X=cut[:, None], y=np.eye(2)[codes - 1], sfreq=runs[0].sfreq)
    return {"files": "*.npz", "classes": {"left": 0, "right": 1}}


def matlab_pair(folder, runs):
    cut, codes = trials(runs)
    savemat(folder / "EEG.mat", {"EEG": cut.transpose(1, 2, 0)})
    savemat(folder / "trainingVec.mat", {"trainingVec": codes})
    return {"files": "*.mat", "classes": CODES, "sfreq": 250}


@each_run("run{}.npz", classes=WORDS)
def text_for_every_sample(run, path):
    np.savez(path, X=run.signals, y=held(run, "Rest", ["Left", "Right"]), sfreq=run.sfreq)


@each_run("run{}.npz", classes={"left": 0, "right": 1})
def zero_is_a_class(run, path):
    np.savez(path, X=run.signals, y=held(run, np.int8(-1), [0, 1]), sfreq=run.sfreq)


def _apart(run, path, date):
    """Saves a run without its markers, and returns it with them."""
    raw = writers.as_raw(run, first_samp=1234).set_meas_date(date)
    writers.save_raw(path, raw.copy().set_annotations(None))
    return raw


def _annotation_file(ending, date):
    @each_run("run{}_raw.fif", files="*")
    def write(run, path):
        _apart(run, path, date).annotations.save(str(path).replace("_raw.fif", ending))

    return write


def _event_file(ending):
    @each_run("run{}_raw.fif", files="*")
    def write(run, path):
        _apart(run, path, START)
        events = np.c_[run.samples + 1234, 0 * run.codes, run.codes]
        mne.write_events(str(path).replace("_raw.fif", ending), events)

    return write


LAYOUTS = {
    **{
        write.__name__: write
        for write in (
            *(file_for_each_trial, folder_for_each_class, bnci, fieldtrip, gtec, biosig),
            *(x_and_y, one_hot_images, matlab_pair),
        )
    },
    "openbci": openbci,
    "openbci_before_5": openbci_before_5,
    "brainflow_cyton": brainflow_cyton,
    "brainflow_unicorn": brainflow_unicorn,
    "emotiv": emotiv,
    "emotiv_with_intervals": emotiv_with_intervals,
    "muse_lsl": muse_lsl,
    "mind_monitor": mind_monitor,
    "unicorn_recorder": unicorn_recorder,
    "unicorn_with_csve": unicorn_with_csve,
    "openvibe": openvibe,
    "held_labels": held_labels,
    "text_for_every_sample": text_for_every_sample,
    "zero_is_a_class": zero_is_a_class,
    "annotations_as_csv": _annotation_file(".csv", START),
    "undated_annotations": _annotation_file("-annot.csv", None),
    "annotations_as_text": _annotation_file("-annot.txt", START),
    "annotations_as_fif": _annotation_file("-annot.fif", START),
    "events_as_text": _event_file("-eve.txt"),
    "events_as_fif": _event_file("-eve.fif"),
}
