"""Held-out accuracy on the 23 problems, one run held out at a time. Intervals count people.

python -m benchmarks.accuracy picks [--seeds 0 1 2]   the default search and pooling, beside peers
python -m benchmarks.accuracy picks --shuffle         the same with shuffled labels
python -m benchmarks.accuracy picks --eyes            the same with 4–8 Hz and every electrode
python -m benchmarks.accuracy methods                 each method of the papers
"""

import argparse
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace, tangent_space
from pyriemann.transfer import TLCenter, encode_domains
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from benchmarks.problems import LEFT_RIGHT, PROBLEMS, Problem, by_person
from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.results.grading import evaluate_subject
from sweep.results.reliability import calibration_error
from sweep.results.statistics import compare, mean_interval
from sweep.search.results import SubjectResult
from sweep.trials import Trials
from tests.cohorts import Pooled, Searched

Outcomes = dict[str, tuple[float, float]]
"""Each decoder's accuracy in %, and its mean electrodes over the outer folds."""

TANGENT, CSP = "pyRiemann tangent space", "MNE CSP + LDA"
PEER_OF = {"best": TANGENT, "ensemble": TANGENT, "compact": CSP}
TRANSFER = "pyRiemann TLCenter"
POOLED_AGAINST = [
    *(("pooled", peer) for peer in ("ensemble", TANGENT, TRANSFER)),
    *(("headset", peer) for peer in ("compact", TANGENT)),
    ("headset of 8", TANGENT),
    *((f"{pick}, 0 labels", "reference") for pick in ("pooled", "headset")),
    ("pooled, all labels", "ensemble"),
]

_WITH_THE_EYES = {
    "channels": "all",
    "band": [[4, 8], [10, 15], [8, 13], [[8, 13], [13, 30]], [13, 30], [8, 30]],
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


def evaluated(own: Searched) -> SubjectEvaluation:
    """The outer studies of a sweep, run here; Ray changes no result."""
    subject = evaluate_subject(SubjectResult("", "ok", None, own.plan.metadata, own.studies))
    picks = {
        name: replace(pick, electrodes=[len(study.picks[name].electrodes) for study in own.outer])
        for name, pick in subject.picks.items()
        if pick and pick.metrics
    }
    return replace(subject, picks=picks)


def outcomes_of(subject: SubjectEvaluation) -> Outcomes:
    picks = subject.picks.items()
    return {name: (100 * p.metrics.accuracy, float(np.mean(p.electrodes))) for name, p in picks}


def peers_signals(problem: Problem, trials: Trials) -> np.ndarray:
    """The same trials, from whole runs filtered to 8–30 Hz with zero phase."""
    runs = {
        run: mne.io.read_raw_edf(problem.root / run, preload=True).filter(8, 30).get_data()
        for run in set(trials.runs)
    }
    starts = np.round((trials.onsets + trials.window[0]) * trials.sfreq).astype(int)
    length = trials.signals.shape[2] - trials.lead_in
    return np.array([runs[r][:, s : s + length] for r, s in zip(trials.runs, starts, strict=True)])


def peers(signals: np.ndarray, trials: Trials) -> Outcomes:
    pipelines = {
        TANGENT: make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()),
        CSP: make_pipeline(mne.decoding.CSP(6), LinearDiscriminantAnalysis()),
    }
    folds, outcomes = {"groups": trials.runs, "cv": LeaveOneGroupOut()}, {}
    for name, pipeline in pipelines.items():
        predicted = cross_val_predict(pipeline, signals, trials.labels, **folds)
        outcomes[name] = 100 * float((predicted == trials.labels).mean()), signals.shape[1]
    return outcomes


def transfer_peer(people: Sequence[tuple[np.ndarray, Trials]]) -> list[float]:
    """Each person re-centred by pyRiemann, and one logistic regression on everyone's vectors."""

    def vectors(matrices, labels, train):
        domains = encode_domains(matrices[train], labels[train], ["own"] * train.sum())
        return tangent_space(TLCenter("own").fit(*domains).transform(matrices), identity)

    identity, accuracies = np.eye(people[0][0].shape[1]), []
    lent = [vectors(own, t.labels, np.ones(len(t), dtype=bool)) for own, t in people]
    for index, (matrices, trials) in enumerate(people):
        others, right = [n for n in range(len(people)) if n != index], 0
        for train in (trials.runs != run for run in sorted(set(trials.runs))):
            own = vectors(matrices, trials.labels, train)
            features = np.vstack([*(lent[n] for n in others), own[train]])
            labels = np.hstack([*(people[n][1].labels for n in others), trials.labels[train]])
            predicted = LogisticRegression(max_iter=1000).fit(features, labels).predict(own[~train])
            right += (predicted == trials.labels[~train]).sum()
        accuracies.append(100 * right / len(trials))
    return accuracies


def measure_pooling(
    seed: int, cohort: Sequence[tuple[Searched, np.ndarray]]
) -> list[tuple[Outcomes, SubjectEvaluation]]:
    """Of ten people who did one task."""
    with threadpool_limits(1):
        subjects = Pooled(LEFT_RIGHT[0].config({"seed": seed}), [own for own, _ in cohort])
        transfer = transfer_peer([(matrices, own.trials) for own, matrices in cohort])
    found, evaluations = [], subjects.evaluations()
    for subject, peer in zip(evaluations, transfer, strict=True):
        outcomes = {TRANSFER: (peer, 64)}
        for name, curve in subject.by_labels.items():
            size = len(subject.picks[name].electrodes)
            outcomes[name] = 100 * subject.accuracy(name), size
            outcomes |= {f"{name}, {n} labels": (100 * each, np.nan) for n, each in curve.items()}
        outcomes |= {f"headset of {n}": (100 * a, n) for n, a in subject.by_electrodes.items()}
        found.append((outcomes, subject))
    return found


def measure_picks(
    seed: int, shuffle: bool, eyes: bool, problem: Problem
) -> tuple[Outcomes, tuple[Searched, np.ndarray]]:
    """Also what pooling and its peer need."""
    mne.set_log_level("ERROR")
    trials = problem.trials()
    if shuffle:
        random = np.random.default_rng([seed, PROBLEMS.index(problem)])
        trials = replace(trials, labels=random.permutation(trials.labels))
    with threadpool_limits(1):
        config = problem.config({"seed": seed, "search": _WITH_THE_EYES if eyes else {}})
        subject = evaluated(own := Searched.of(config, trials, final=False))
        outcomes = outcomes_of(subject) | peers(signals := peers_signals(problem, trials), trials)
    for name, control in subject.controls.items():
        outcomes[f"control: {name}"] = 100 * control.accuracy, np.nan
    counting = [name for name, control in subject.controls.items() if not control.at_chance]
    codes = [each.code for each in subject.warnings]
    print(
        f"{problem.name}, seed {seed}: controls that count {counting}, warnings {codes}", flush=True
    )
    return outcomes, (own, Covariances("oas").transform(signals))


def measure_methods(problem: Problem) -> Outcomes:
    trials = problem.trials()
    return {
        name: outcomes_of(evaluated(Searched.of(config, trials, final=False)))["best"]
        for name, keys in METHODS.items()
        for config in [problem.config({"search": _PAPERS | keys})]
    }


def print_table(
    seeds: Sequence[Sequence[Outcomes]],
    against: Sequence[tuple[str, str]],
    problems: Sequence[Problem] = PROBLEMS,
) -> None:
    """Intervals are Student's at 95% over the people, after averaging seeds and problems."""
    values = {
        name: np.array([[outcomes[name] for outcomes in each] for each in seeds])
        for name in seeds[0][0]
    }
    people = {n: np.array(by_person(v[..., 0].mean(axis=0), problems)) for n, v in values.items()}
    print("\n| Decoder | Accuracy, % | Electrodes | Against | Difference | Wilcoxon p |")
    print("|---|---|---|---|---|---|")
    for name, accuracies in people.items():
        reach = accuracies.mean() - (mean_interval(accuracies) or (0, 0))[0]
        own = f"{name} | {accuracies.mean():.1f} ± {reach:.1f} | {values[name][..., 1].mean():.1f}"
        for peer in [peer for each, peer in against if each == name] or [None]:
            compared = " | | "
            if peer:
                gain = compare(accuracies, people[peer])
                reach = gain.difference - (gain.interval or (0, 0))[0]
                compared = f"{peer} | {gain.difference:+.1f} ± {reach:.1f}"
                compared += f" | {gain.wilcoxon_p or 1:.2g}"
            print(f"| {own} | {compared} |")
    print(f"\n| Problem | {' | '.join(values)} |\n|{'---|' * (len(values) + 1)}")
    for index, problem in enumerate(problems):
        cells = [f"{found[:, index, 0].mean():.0f}" for found in values.values()]
        print(f"| {problem.name} | {' | '.join(cells)} |")


def print_probabilities(review: SweepResults) -> None:
    for pick in review.picks:
        error, brier = calibration_error(*review.confidences(pick)), review.pick_summary(pick).brier
        print(f"{pick}: expected calibration error {error:.3f}, Brier score {brier:.3f}")
    codes = Counter(each.code for subject in review.subjects for each in subject.warnings)
    print(f"Warnings on the left/right problems: {dict(codes)}")


def print_picks(pool: ProcessPoolExecutor, seeds: Sequence[int], shuffle: bool, eyes: bool) -> None:
    own, pooled = [], []
    for seed in seeds:
        measured = list(pool.map(partial(measure_picks, seed, shuffle, eyes), PROBLEMS))
        own.append([outcomes for outcomes, _ in measured])
        if not eyes:
            cohorts = [[needs for _, needs in measured[first : first + 10]] for first in (0, 10)]
            added, subjects = zip(
                *chain(*pool.map(partial(measure_pooling, seed), cohorts)), strict=True
            )
            print_probabilities(SweepResults(PROBLEMS[0].config(), list(subjects)))
            pooled.append([a | b for a, b in zip(own[-1], added, strict=False)])
    print_table(own, list(PEER_OF.items()))
    if pooled:
        print_table(pooled, POOLED_AGAINST, LEFT_RIGHT)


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
            print_picks(pool, options.seeds, options.shuffle, options.eyes)
        else:
            against = dict.fromkeys(list(METHODS)[1:], "csp")
            against |= {"r2": "manual", "l1": "manual", "18 filters, src": "18 filters, svm-rbf"}
            against |= {name: "rwe" for name in METHODS if name.startswith("rwe,")}
            against |= {name: "ssp" for name in METHODS if name.startswith("ssp,")}
            print_table([list(pool.map(measure_methods, PROBLEMS))], list(against.items()))
    print(f"\n{time.monotonic() - start:.0f} s")


if __name__ == "__main__":
    main()
