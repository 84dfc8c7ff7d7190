"""Held-out accuracy on the 23 problems, one run held out at a time. Intervals count people.

python -m benchmarks.accuracy picks [--seeds 0 1 2]   the default search, beside its peers
python -m benchmarks.accuracy picks --shuffle         the same with shuffled labels
python -m benchmarks.accuracy picks --eyes            the same with 4–8 Hz and every electrode
python -m benchmarks.accuracy methods                 each method of the papers
"""

import argparse
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from benchmarks.problems import PROBLEMS, Problem, by_person
from sweep.results.evaluation import SubjectEvaluation, evaluate_subject
from sweep.results.statistics import compare, mean_interval
from sweep.search.plan import plan_subject
from sweep.search.results import SubjectResult
from sweep.search.study import run_study
from sweep.search.trials import Trials

Outcomes = dict[str, tuple[float, float]]
"""Each decoder's accuracy in %, and its mean electrodes over the outer folds."""

TANGENT, CSP = "pyRiemann tangent space", "MNE CSP + LDA"
PEER_OF = {"best": TANGENT, "ensemble": TANGENT, "compact": CSP}

_BANK = [[4, 8], [8, 13], [10, 15], [13, 20], [18, 28]]
_WITH_THE_EYES = {
    "channels": "all",
    "band": [_BANK, [10, 15], [8, 13], [[8, 13], [13, 30]], [13, 30], [8, 30]],
}
_K = {"cardinality": [2, 5, 10, 20]}
_PAPERS = {"sampler": "grid", "band": [8, 30], "pairs": [1, 2], "C": [1, 10], "gamma": [0.1, 0.5]}
_CHANNELS = "F3 F1 Fz F2 F4 FC3 FC1 FCz FC2 FC4 C3 C1 Cz C2 C4 CP3 CP1 CPz CP2 CP4"
_MENG = {"pairs": 3, "cardinality": 20, "features": "log-share"}
_SHIN = {"method": "csp", "band": [8, 15], "pairs": 9}
_DELAYS = {"delay": [0.0125, 0.025]}
METHODS: dict[str, dict[str, Any]] = {
    "csp": {"method": "csp"},
    **{method: {"method": method, **_K} for method in ("ssp", "rwe", "be", "fs", "os")},
    "ssp, no refit": {"method": "ssp", "refit": False, **_K},
    "ssp, elbow": {"method": "ssp", "cardinality": "elbow"},
    "rwe, elbow": {"method": "rwe", "cardinality": "elbow"},
    "rwe, α 0.5 in the denominator": {"method": "rwe", "alpha": 0.5, "mixing": "denominator", **_K},
    "rwe, α 0.5 in the numerator": {"method": "rwe", "alpha": 0.5, "mixing": "numerator", **_K},
    "cssp": {"method": "csp", **_DELAYS},
    "cssp by be": {"method": "be", **_DELAYS, **_K},
    "manual": {"method": "manual", "manual": _CHANNELS.split(), **_MENG},
    "r2": {"method": "r2", **_MENG},
    "l1": {"method": "l1", **_MENG},
    "18 filters, svm-rbf": {"C": None, "gamma": None, "coarse_to_fine": True, **_SHIN},
    "18 filters, src": {"classifier": "src", **_SHIN},
}


def evaluated(problem: Problem, trials: Trials, keys: Mapping[str, Any]) -> SubjectEvaluation:
    """The outer studies of a sweep, run here; Ray changes no result. The last stands in for the
    final study too, on which no accuracy depends."""
    plan = plan_subject(problem.config(keys), trials)
    outer = [run_study(trials, study) for study in plan.studies[:-1]]
    subject = evaluate_subject(SubjectResult("", "ok", None, plan.metadata, [*outer, outer[-1]]))
    picks = {
        name: replace(pick, electrodes=[len(study.picks[name].electrodes) for study in outer])
        for name, pick in subject.picks.items()
        if pick and pick.metrics
    }
    return replace(subject, picks=picks)


def outcomes_of(subject: SubjectEvaluation) -> Outcomes:
    picks = subject.picks.items()
    return {name: (100 * p.metrics.accuracy, float(np.mean(p.electrodes))) for name, p in picks}


def peers(problem: Problem, trials: Trials) -> Outcomes:
    """On the same trials and folds, from whole runs filtered to 8–30 Hz with zero phase."""
    runs = {
        run: mne.io.read_raw_edf(problem.root / run, preload=True).filter(8, 30).get_data()
        for run in set(trials.runs)
    }
    starts = np.round((trials.onsets + trials.window[0]) * trials.sfreq).astype(int)
    length = trials.signals.shape[2] - trials.lead_in
    signals = np.array(
        [runs[r][:, s : s + length] for r, s in zip(trials.runs, starts, strict=True)]
    )
    pipelines = {
        TANGENT: make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()),
        CSP: make_pipeline(mne.decoding.CSP(6), LinearDiscriminantAnalysis()),
    }
    folds, outcomes = {"groups": trials.runs, "cv": LeaveOneGroupOut()}, {}
    for name, pipeline in pipelines.items():
        predicted = cross_val_predict(pipeline, signals, trials.labels, **folds)
        outcomes[name] = 100 * float((predicted == trials.labels).mean()), signals.shape[1]
    return outcomes


def measure_picks(seed: int, shuffle: bool, eyes: bool, problem: Problem) -> Outcomes:
    mne.set_log_level("ERROR")
    trials = problem.trials()
    if shuffle:
        random = np.random.default_rng([seed, PROBLEMS.index(problem)])
        trials = replace(trials, labels=random.permutation(trials.labels))
    with threadpool_limits(1):
        subject = evaluated(
            problem, trials, {"seed": seed, "search": _WITH_THE_EYES if eyes else {}}
        )
        outcomes = outcomes_of(subject) | peers(problem, trials)
    for name, control in subject.controls.items():
        outcomes[f"control: {name}"] = 100 * control.accuracy, np.nan
    counting = [name for name, control in subject.controls.items() if not control.at_chance]
    codes = [each.code for each in subject.doubts]
    print(
        f"{problem.name}, seed {seed}: controls that count {counting}, warnings {codes}", flush=True
    )
    return outcomes


def measure_methods(problem: Problem) -> Outcomes:
    trials = problem.trials()
    return {
        name: outcomes_of(evaluated(problem, trials, {"search": _PAPERS | keys}))["best"]
        for name, keys in METHODS.items()
    }


def print_table(seeds: Sequence[Sequence[Outcomes]], against: Mapping[str, str]) -> None:
    """Intervals are Student's at 95% over the people, after averaging seeds and problems."""
    values = {
        name: np.array([[outcomes[name] for outcomes in problems] for problems in seeds])
        for name in seeds[0][0]
    }
    print("| Decoder | Accuracy, % | Each seed | Electrodes | Against | Difference | Wilcoxon p |")
    print("|---|---|---|---|---|---|---|")
    for name, found in values.items():
        accuracies = np.array(by_person(found[..., 0].mean(axis=0), PROBLEMS))
        reach = accuracies.mean() - (mean_interval(accuracies) or (0, 0))[0]
        cells = [name, f"{accuracies.mean():.1f} ± {reach:.1f}"]
        cells += [", ".join(f"{np.mean(by_person(each, PROBLEMS)):.1f}" for each in found[..., 0])]
        cells += [f"{found[..., 1].mean():.1f}", against.get(name, ""), "", ""]
        if name in against:
            gain = compare(
                accuracies, by_person(values[against[name]][..., 0].mean(axis=0), PROBLEMS)
            )
            reach = gain.difference - (gain.interval or (0, 0))[0]
            cells[-2:] = f"{gain.difference:+.1f} ± {reach:.1f}", f"{gain.wilcoxon_p or 1:.2g}"
        print(f"| {' | '.join(cells)} |")
    print(f"\n| Problem | {' | '.join(values)} |\n|{'---|' * (len(values) + 1)}")
    for index, problem in enumerate(PROBLEMS):
        cells = [f"{found[:, index, 0].mean():.0f}" for found in values.values()]
        print(f"| {problem.name} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=("picks", "methods"), nargs="?", default="picks")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--shuffle", action="store_true")
    parser.add_argument("--eyes", action="store_true")
    parser.add_argument("--workers", type=int)
    options, start = parser.parse_args(), time.monotonic()
    with ProcessPoolExecutor(options.workers) as pool:
        if options.table == "picks":
            jobs = [
                partial(measure_picks, seed, options.shuffle, options.eyes)
                for seed in options.seeds
            ]
            print_table([list(pool.map(job, PROBLEMS)) for job in jobs], PEER_OF)
        else:
            against = dict.fromkeys(list(METHODS)[1:], "csp")
            against |= {"r2": "manual", "l1": "manual", "18 filters, src": "18 filters, svm-rbf"}
            against |= {name: "rwe" for name in METHODS if name.startswith("rwe,")}
            against |= {name: "ssp" for name in METHODS if name.startswith("ssp,")}
            print_table([list(pool.map(measure_methods, PROBLEMS))], against)
    print(f"\n{time.monotonic() - start:.0f} s")


if __name__ == "__main__":
    main()
