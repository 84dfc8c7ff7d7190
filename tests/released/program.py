"""A user's program, which knows only public names and commands.

A release runs it once, and its answers go into that release's fixture. The tests ask today's code
the same questions. So add questions freely, but never change what one asks.
"""

import csv
import io
import json
import pickle
import signal
import subprocess
import sys
import urllib.request
from contextlib import redirect_stdout, suppress
from functools import cache, partial
from pathlib import Path

import mne
import numpy as np
import typer

import sweep
from sweep.cli.app import app

COMMANDS = typer.main.get_command(app)
MODEL = "models:/released-sim01@champion"
RECORDING = "recordings/sim01/sim01_run1_raw.fif"


def command(*arguments):
    """Return what a command prints. It runs in this process, which spares it the imports."""
    with redirect_stdout(io.StringIO()) as printed:
        try:
            COMMANDS.main(list(map(str, arguments)), prog_name="sweep")
        except SystemExit as ending:
            if ending.code:
                raise sweep.SweepError(f"exit status {ending.code}: {printed.getvalue()}") from None
    return printed.getvalue()


def table(*arguments):
    """Return the header and the columns of the CSV that a command prints."""

    def number(cell):
        with suppress(ValueError):
            return float(cell)
        return cell

    header, *rows = csv.reader(io.StringIO(command(*arguments)))
    columns = {name: [number(row[i]) for row in rows] for i, name in enumerate(header)}
    return {"header": header, **columns}


@cache
def recording(root):
    return mne.io.read_raw_fif(root / RECORDING, preload=True, verbose="error")


def cut(root, start, n_samples, channels=None):
    """Return the trials that begin ``start`` samples after each cue, and their labels."""
    raw = recording(root)
    cues = raw.time_as_index(raw.annotations.onset, use_rounding=True)
    signals = raw.get_data(channels)
    trials = [signals[:, cue + start : cue + start + n_samples] for cue in cues]
    return np.array(trials), raw.annotations.description.tolist()


def trials_for(root, decoder):
    start = round(decoder.window[0] * decoder.sfreq) - decoder.lead_in
    return cut(root, start, decoder.n_samples, decoder.channels)


def epochs(root):
    raw = recording(root)
    trials, labels = cut(root, -round(raw.info["sfreq"]), round(3.5 * raw.info["sfreq"]))
    return mne.EpochsArray(trials, raw.info, tmin=-1, verbose="error"), labels


def outputs(model, inputs):
    methods = ("predict", "predict_proba", "scores", "decision_function", "transform")
    return {name: getattr(model, name)(inputs).tolist() for name in methods if hasattr(model, name)}


def decided(root, decoder):
    needs = ("channels", "classes", "sfreq", "window", "lead_in", "n_samples", "unit")
    described = {name: getattr(decoder, name) for name in needs}
    return described | outputs(decoder, trials_for(root, decoder)[0])


def streamed(root, decoder, **options):
    """The signal drifts, one electrode then turns noisy, and for a moment it is lost."""
    signals = recording(root).get_data(decoder.channels, stop=round(60 * decoder.sfreq))
    signals[0] *= np.linspace(1, 1.7, signals.shape[1])
    signals[-1, round(48 * decoder.sfreq) :] *= 9
    signals[0, round(20 * decoder.sfreq)] = np.nan
    stream = decoder.stream(1.9, **options)
    decisions = [one for chunk in np.array_split(signals, 7, axis=1) for one in stream.push(chunk)]
    fields = ("sample", "time", "label", "scores", "reason", "probabilities", "note")
    known = [name for name in fields if hasattr(decisions[0], name)]
    return {name: [getattr(decision, name) for decision in decisions] for name in known}


def calibrated(root, decoder, labelled):
    trials, labels = trials_for(root, decoder)
    trials *= np.geomspace(0.5, 2, len(decoder.channels))[:, None]
    return outputs(decoder.calibrated(trials[:11], labels[:11] if labelled else None), trials)


def saved(root, decoder):
    decoder.save(root / "saved.sweep")
    return decided(root, sweep.load_decoder(root / "saved.sweep"))


DECODER_QUESTIONS = {
    "decided": decided,
    "streamed": streamed,
    "abstaining": partial(streamed, threshold=0.7),
    "adapting": partial(streamed, adapt=True),
    "calibrated": partial(calibrated, labelled=True),
    "calibrated without labels": partial(calibrated, labelled=False),
    "saved": saved,
}


def decoder_questions(root, decoder):
    return {name: partial(ask, root, decoder) for name, ask in DECODER_QUESTIONS.items()}


def file_questions(root, path):
    predict = partial(table, "predict", path, root / RECORDING)
    return decoder_questions(root, sweep.load_decoder(path)) | {
        "inspect": lambda: json.loads(command("inspect", path, "--json")),
        "predict": predict,
        "predict --adapt": partial(predict, "--adapt"),
        "predict --slide": partial(predict, "--slide", 7.3),
    }


def pickle_questions(root, path):
    model = pickle.loads(path.read_bytes())
    if not hasattr(model, "fit"):
        return decoder_questions(root, model)
    inputs = epochs(root)[0]
    if isinstance(model, sweep.SparseRepresentationClassifier):
        inputs = np.log(inputs.get_data().var(axis=2) / 1e-10)
    fitted = [name for name in vars(model) if name.endswith("_") and name != "decoder_"]
    questions = {name: partial(getattr, model, name) for name in fitted}
    questions["outputs"] = partial(outputs, model, inputs)
    questions["pickled again"] = lambda: outputs(pickle.loads(pickle.dumps(model)), inputs)
    if hasattr(model, "decoder_"):
        questions |= decoder_questions(root, model.decoder_)
    return questions


def exported(root, out, *options):
    command("export", out, *options, "--to", root / "exported.sweep")
    decoder = sweep.load_decoder(root / "exported.sweep")
    if "--subject" not in options:
        return calibrated(root, decoder, labelled=True)
    kept = ("accuracy", "chance", "params", "warnings")
    return decided(root, decoder) | {key: decoder.info[key] for key in kept if key in decoder.info}


def folder_questions(root, out):
    questions = {
        "best --json": lambda: json.loads(command("best", out, "--json")),
        "best --csv": partial(table, "best", out, "--csv"),
    }
    for pick in ("best", "compact", "ensemble", "pooled", "headset"):
        export = partial(exported, root, out, "--pick", pick)
        questions[f"export {pick}"] = partial(export, "--subject", "sim01")
        questions[f"export the cohort's {pick}"] = export
    return questions


def questions_about(root, name):
    """Return the questions about one stored file or folder, as functions without arguments."""
    kinds = {".sweep": file_questions, ".pickle": pickle_questions, "": folder_questions}
    return kinds[Path(name).suffix](root, root / name)


def request(root):
    """Return trials for the registered model, with its electrodes reversed, and their params."""
    decoder = sweep.load_decoder(root / "decoder.sweep")
    trials = trials_for(root, decoder)[0][:5, ::-1]
    return trials, {"channels": decoder.channels[::-1], "sfreq": decoder.sfreq}


def post(url, trials, params):
    body = json.dumps({"inputs": trials.tolist(), "params": params}).encode()
    posted = urllib.request.Request(url, body, {"Content-Type": "application/json"})
    with urllib.request.urlopen(posted) as reply:
        return json.load(reply)


def served(root, store):
    """Return what ``sweep serve`` answers at its route, for each kind of ``output``."""
    trials, params = request(root)
    serve = [Path(sys.executable).with_name("sweep"), "serve", MODEL, "--tracking-uri", store]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:") and url.endswith("/invocations")
            kinds = ("labels", "probabilities", "details")
            return {output: post(url, trials, params | {"output": output}) for output in kinds}
        finally:
            server.send_signal(signal.SIGINT)


def plain(answer):
    """Return an answer as JSON would hold it."""
    return json.loads(json.dumps(answer, default=lambda array: array.tolist()))
