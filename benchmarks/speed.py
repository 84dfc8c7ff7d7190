"""CPU time on one thread, each figure beside its peer from the same run.

python -m benchmarks.speed [solvers] [candidates] [decoders] [growth]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
from pyriemann.spatialfilters import CSP as RiemannCSP
from scipy import signal
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

import sweep
from benchmarks.problems import PROBLEMS
from sweep.config.loading import load_config
from sweep.data.discovery.subjects import find_subjects
from sweep.driver.preparation import prepare
from sweep.runtime.decoder import Decoder
from sweep.runtime.file.archive import decoder_from_bytes
from sweep.runtime.session.reshaping import joined
from sweep.search.studies.plan import plan_subject
from sweep.search.studies.study import run_study
from tests.cohorts import Pooled, Searched
from tests.solvers import twins

PROBLEM = PROBLEMS[1]
_DECADES = {"low": 1e-3, "high": 1e3, "log": True}
_BANDS = [[8, 30], [8, 13], [10, 15], [13, 30], [18, 28]]
DENSE = {"method": "csp", "band": _BANDS, "pairs": [1, 2, 3], "classifier": "svm-rbf"}
DENSE |= {"alpha": 1, "mean": "arithmetic"}


def cpu(work: Callable[[], object], repeats: int = 1) -> float:
    """The median CPU seconds of a call."""
    return float(np.median(cpu_times(work, repeats)))


def cpu_times(work: Callable[[], object], repeats: int) -> list[float]:
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return spent


def row(work: str, ours: float, peer: str, theirs: float) -> None:
    ratio = f"{float(f'{theirs / ours:.3g}'):,g}×"
    print(f"| {work} | {1000 * ours:.3g} ms | {peer} | {1000 * theirs:.4g} ms | {ratio} |")


def solvers() -> None:
    problems = [twins.mixed_covariances(128, seed) for seed in range(5)]
    cases: list[tuple[str, int, str, Callable[..., Any]]] = [
        ("be", 2, "a solve for each removal", twins.backward_elimination),
        ("fs", 20, "a solve for each addition", twins.forward_selection),
        ("rwe", 2, "a solve at each step", twins.weight_elimination),
        ("ssp", 5, "BFGS inside the bisection", twins.ssp_by_bfgs),
    ]
    for method, k, peer, twin in cases:
        sweep.sparse_filter(*problems[0], method, k)
        ours = [cpu(partial(sweep.sparse_filter, *each, method, k), 5) for each in problems]
        theirs = [cpu(partial(twin, *each, k), 1 if method == "be" else 3) for each in problems]
        row(f"`{method}`, 128 channels, k = {k}", np.mean(ours), peer, np.mean(theirs))
    for refit in (False, True):
        shares = [
            twins.ratio(a, b, sweep.sparse_filter(a, b, "ssp", 5, refit=refit))
            / twins.ratio(a, b, twins.ssp_by_bfgs(a, b, 5))
            for a, b in problems
        ]
        print(f"SSP's ρ with refit={refit} is {np.mean(shares):.1%} of the BFGS twin's.")
    script = "from benchmarks.speed import first_call; first_call()"
    with tempfile.TemporaryDirectory() as cache:
        for state in ("compiling", "loading what was compiled"):
            settings = os.environ | {"NUMBA_CACHE_DIR": cache}
            spent = float(subprocess.check_output([sys.executable, "-c", script], env=settings))
            print(f"First calls of every kernel, {state}: {spent:.1f} s.")


def first_call() -> None:
    search = {"method": ["ssp", "rwe", "be", "fs"], "electrodes": 6, "cardinality": 2}
    config = load_config(_simulated(search | {"sampler": "grid"}, channels=8))
    prepared = prepare(config, find_subjects(config.data)[0])
    print(cpu(partial(run_study, prepared.trials, prepared.plan.studies[-1])))


def candidates() -> None:
    """A whole study on 45 trials, from raw trials to picks and its line of the journal."""
    trials = PROBLEM.trials()
    sections = signal.butter(4, (8, 30), "bandpass", fs=trials.sfreq, output="sos")
    samples = signal.sosfilt(sections, trials.signals)[..., trials.lead_in :] * 1e6
    covariances = samples @ samples.swapaxes(1, 2) / samples.shape[2]
    folds = list(StratifiedKFold(5, shuffle=True, random_state=0).split(samples, trials.labels))
    random = np.random.default_rng(0)

    def peer(spatial: Callable[[int], Any], inputs: Any) -> None:
        pairs, (cost, gamma) = random.integers(1, 4), 10 ** random.uniform(-3, 3, 2)
        for train, test in folds:
            model = make_pipeline(spatial(2 * int(pairs)), SVC(C=cost, gamma=gamma))
            model.fit(inputs[train], trials.labels[train]).predict(inputs[test])

    peers = {
        "pyRiemann CSP + SVC": cpu(partial(peer, RiemannCSP, covariances), 15),
        "MNE CSP + SVC": cpu(partial(peer, mne.decoding.CSP, samples), 5),
    }

    def study(search: dict[str, Any]) -> tuple[int, float]:
        final, start = (
            plan_subject(PROBLEM.config({"search": search}), trials).studies[-1],
            time.process_time(),
        )
        result = run_study(trials, final)
        result.model_dump_json()
        return result.n_candidates, time.process_time() - start

    def grid(steps: int) -> dict[str, Any]:
        return (
            DENSE | {"sampler": "grid"} | dict.fromkeys(("C", "gamma"), _DECADES | {"steps": steps})
        )

    def tpe(budget: int) -> dict[str, Any]:
        return DENSE | {"budget": budget, "C": _DECADES, "gamma": _DECADES}

    study(tpe(2))
    for name, small, large in (("grid", grid(7), grid(21)), ("TPE", tpe(20), tpe(200))):
        (few, short), (many, long) = (min(study(each) for _ in range(3)) for each in (small, large))
        for peer_name, theirs in peers.items():
            row(
                f"One more dense candidate, {name}",
                (long - short) / (many - few),
                peer_name,
                theirs,
            )
        print(
            f"A whole {name} study of {few} candidates costs {1000 * short / few:.2f} ms for each."
        )


def decoders() -> None:
    trials = PROBLEM.trials()
    sections = signal.butter(4, (8, 30), "bandpass", fs=trials.sfreq, output="sos")

    def band_passed(signals: Any) -> Any:
        return signal.sosfilt(sections, signals)[..., trials.lead_in :]

    peer = make_pipeline(mne.decoding.CSP(6), SVC()).fit(band_passed(trials.signals), trials.labels)
    theirs = cpu(lambda: peer.predict(band_passed(trials.signals[:1])), 1000)
    sparse = {"method": "rwe", "cardinality": [2, 5], "classifier": "svm-rbf"}
    searches = {
        "SVM on one band": (sparse | {"band": [[8, 30], [10, 15]]}, ["compact"]),
        "default search": ({}, ["best", "compact", "ensemble"]),
        "SVM on five bands": (
            {"method": "csp", "electrodes": 10, "classifier": "svm-rbf", "pairs": 1}
            | {"band": [[[4, 8], [8, 13], [10, 15], [13, 20], [18, 28]]]},
            ["compact"],
        ),
    }
    found = {}
    for name, (search, picks) in searches.items():
        result = run_study(
            trials, plan_subject(PROBLEM.config({"search": search}), trials).studies[-1]
        )
        found |= {(p, name): decoder_from_bytes(result.picks[p].decoder, p) for p in picks}
    quick = PROBLEM.config({"search": {"sampler": "grid"}})
    cohort = Pooled(quick, [Searched.of(quick, each.trials()) for each in PROBLEMS[:4]])
    picks = cohort.result(PROBLEM.subject).final.picks
    headset, pooled = (decoder_from_bytes(picks[name].decoder) for name in ("headset", "pooled"))
    found["headset", "four bands"] = headset
    ensemble = found["ensemble", "default search"]
    found["pooled", "with that ensemble"] = joined(pooled, ensemble, 0.5, trials.channels)
    for (pick, name), decoder in found.items():
        trial = trials.signals[:1, [trials.channels.index(each) for each in decoder.channels]]
        spent = cpu_times(partial(Decoder(decoder).predict, trial), 1000)
        work = f"`{pick}`, {name}, {len(decoder.channels)} electrodes"
        tail = f"(99th percentile {1000 * np.percentile(spent, 99):.2g} ms)"
        row(f"{work} {tail}", float(np.median(spent)), "band-pass, MNE CSP + SVC", theirs)


def growth() -> None:
    """Simulated data. The SVM's own cost grows with the square of the trials."""

    def study(trials: int, alphas: int) -> float:
        search = {
            "sampler": "grid",
            "method": ["csp", "rwe"],
            "cardinality": [2, 5],
            "band": _BANDS,
        }
        search |= {"alpha": {"low": 0.1, "high": 0.9, "steps": alphas}, "C": [1, 10]}
        config = load_config(_simulated(search, trials=trials))
        prepared = prepare(config, find_subjects(config.data)[0])
        return cpu(partial(run_study, prepared.trials, prepared.plan.studies[-1]), 3)

    usual = study(8, 2)
    print(f"Ten times the trials cost {study(80, 2) / usual:.1f} times the time.")
    print(f"Ten times the candidates cost {study(8, 20) / usual:.1f} times the time.")


def _simulated(search: dict[str, Any], **simulation: int) -> dict[str, Any]:
    data = {"simulate": {"subjects": 1, **simulation}, "baseline": [-1, 0]}
    return {"name": "benchmark", "data": data, "search": search}


def main() -> None:
    parts = {part.__name__: part for part in (solvers, candidates, decoders, growth)}
    mne.set_log_level("ERROR")
    print("| Work | Ours | Peer | Peer's | Ratio |\n|---|---|---|---|---|")
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
