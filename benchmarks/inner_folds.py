"""Do inner folds that respect time, or runs, choose better than shuffled ones?

python -m benchmarks.inner_folds [WORKERS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold

from benchmarks.problems import LEFT_RIGHT, Problem, by_person
from sweep.results.statistics import compare
from sweep.search.picks import OWN_PICKS
from sweep.search.studies.plan import plan_subject
from sweep.search.studies.study import run_study
from sweep.search.validation.folds import Fold

SPLITTERS = {"shuffled": None, "stretches of time": StratifiedKFold(5), "runs": LeaveOneGroupOut()}


def measure(problem: Problem) -> list[list[float]]:
    """(splitters, picks): held-out accuracy in %."""
    trials = problem.trials()
    right = np.zeros((len(SPLITTERS), len(OWN_PICKS)))
    for study in plan_subject(problem.config(), trials).studies[:-1]:
        train, test = study.fold.train, study.fold.test
        for counts, splitter in zip(right, SPLITTERS.values(), strict=True):
            inner = study.inner
            if splitter:
                groups = trials.runs[train] if isinstance(splitter, LeaveOneGroupOut) else None
                splits = splitter.split(train, trials.labels[train], groups)
                inner = [Fold("inner", *split) for split in splits]
            picks = run_study(trials, replace(study, inner=inner)).picks
            counts += [
                np.sum(np.argmax(picks[name].scores, axis=1) == trials.labels[test])
                for name in OWN_PICKS
            ]
    return (100 * right / len(trials)).tolist()


def main() -> None:
    with ProcessPoolExecutor(int(sys.argv[1]) if sys.argv[1:] else None) as pool:
        found = np.array(list(pool.map(measure, LEFT_RIGHT)))
    print(f"| Inner folds | {' | '.join(OWN_PICKS)} |\n|{'---|' * (len(OWN_PICKS) + 1)}")
    for row, name in enumerate(SPLITTERS):
        cells = []
        for column in range(len(OWN_PICKS)):
            own, usual = (by_person(found[:, each, column], LEFT_RIGHT) for each in (row, 0))
            gain = compare(own, usual)
            reach = gain.difference - gain.interval[0]
            against = f" ({gain.difference:+.1f} ± {reach:.1f})" if row else ""
            cells.append(f"{np.mean(own):.1f}{against}")
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
