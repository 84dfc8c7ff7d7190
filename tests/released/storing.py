"""What a release runs in the folder of its fixture: it stores estimators and decoders, and then
records its public surface and its answers about all that the folder holds.

It runs as a script, so that it imports the release and not this checkout.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import program
from surface import public_surface

import sweep

GRID = {"sampler": "grid", "method": "rwe", "cardinality": 3, "pairs": 1}
POLYNOMIAL = {"class": "sklearn.svm.SVC", "params": {"kernel": "poly", "degree": 2, "coef0": 1}}
NEIGHBOURS = {"class": "sklearn.neighbors.KNeighborsClassifier", "params": {"algorithm": "brute"}}
SEARCHES = {
    "linear": {"classifier": "lda", "features": "log-energy", "band": [[[8, 13], [13, 30]]]},
    "rbf": {"classifier": "svm-rbf", "features": "log-share", "delay": 0.02, "causal": False},
    "polynomial": {"classifier": POLYNOMIAL, "features": "tangent"},
    "dictionary": {"classifier": "src", "features": "power", "pairs": 2},
    "ensemble": {
        "classifier": ["logistic", "svm-rbf"],
        "features": ["log-energy", "tangent"],
        "cardinality": [2, 3],
    },
    "neighbours": {"classifier": NEIGHBOURS},
}
"""Between them they have every kind of features and of fitted classifier."""


def store_pickle(root, name, model):
    (root / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(model))


def store_estimators(root):
    epochs, labels = program.epochs(root)
    three_classes = ["rest" if trial % 4 == 1 else label for trial, label in enumerate(labels)]
    for features in ("log-energy", "tangent"):
        spatial = sweep.SparseCSP("rwe", 3, 1, features=features).fit(epochs, three_classes)
        store_pickle(root, f"sparse-csp-{features}", spatial)
    powers = np.log(epochs.get_data().var(axis=2) / 1e-10)
    store_pickle(root, "src", sweep.SparseRepresentationClassifier().fit(powers, labels))
    for name, keys in SEARCHES.items():
        pick = "ensemble" if name == "ensemble" else "best"
        search = sweep.DecoderSearch(GRID | keys, (0.3, 2.0), pick, inner=3)
        search.fit(epochs, three_classes if name in ("rbf", "ensemble") else labels)
        search.predict(epochs)  # so that the pickle holds whatever it caches
        store_pickle(root, f"search-{name}", search)
        if name != "neighbours":  # which cannot be exported
            search.decoder_.save(root / "decoders" / f"{name}.sweep")
    for name in ("own-ensemble", "cohort-pooled", "calibrated"):
        store_pickle(root, name, sweep.load_decoder(root / "decoders" / f"{name}.sweep"))


def store_decoders(root):
    def export(name, out, *options):
        program.command("export", root / out, *options, "--to", root / "decoders" / f"{name}.sweep")

    for pick in ("ensemble", "pooled", "headset"):
        export(f"own-{pick}", "finished", "--subject", "sim01", "--pick", pick)
    for pick in ("pooled", "headset"):
        export(f"cohort-{pick}", "finished", "--pick", pick)
    export("warned", "warned", "--subject", "sim01")
    cohorts, made = root / "decoders/cohort-headset.sweep", root / "decoders/calibrated.sweep"
    program.command("calibrate", cohorts, root / program.RECORDING, "--to", made)


def answers_about(root, name):
    """A question that the release cannot answer is left out, and printed."""
    answers = {}
    for question, ask in program.questions_about(root, name).items():
        try:
            answers[question] = program.plain(ask())
        except (AttributeError, TypeError, sweep.SweepError) as error:
            print(f"{name}: {question}: {' '.join(str(error).split())[:110]}")
    return answers


def record(root):
    patterns = ("finished", "warned", "decoder.sweep", "decoders/*", "pickles/*")
    names = [str(path.relative_to(root)) for p in patterns for path in sorted(root.glob(p))]
    recorded = {
        "version": sweep.__version__,
        "format": json.loads((root / "finished" / "sweep.json").read_text())["format"],
        "surface": public_surface(root / "decoder.sweep"),
        "answers": {name: answers_about(root, name) for name in names},
        "served": program.served(root, root / "finished"),
    }
    shortened = json.loads(json.dumps(recorded), parse_float=lambda text: round(float(text), 8))
    (root / "recorded.json").write_text(json.dumps(shortened))
    for scratch in ("saved.sweep", "exported.sweep"):
        (root / scratch).unlink(missing_ok=True)


if __name__ == "__main__":
    for folder in ("decoders", "pickles"):
        Path(folder).mkdir(exist_ok=True)
    store_decoders(Path())
    store_estimators(Path())
    record(Path())
