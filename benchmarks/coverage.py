"""On simulated noise, how often does the 95% interval cover 50%, and how many are above chance?

python -m benchmarks.coverage [SUBJECTS] [WORKERS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from sweep.results.evaluation import SubjectEvaluation
from sweep.results.grading import evaluate_subject
from sweep.results.statistics import held_out_metrics
from sweep.search.picks import COMPARATOR, OWN_PICKS
from tests.sweeps import simulated, whole_subject

SEARCH = {"sampler": "grid", "method": ["csp", "rwe"], "cardinality": 3, "pairs": [1, 2]}
SEARCH |= {"classifier": "lda", "shrinkage": 0.01}


def noise_subject(seed: int) -> SubjectEvaluation:
    """Three runs of 16 trials, each held out once."""
    settings = {"channels": 8, "runs": 3, "trials": 8, "strength": 0, "seed": seed, "sfreq": 100}
    return evaluate_subject(whole_subject(simulated(SEARCH, settings, {"window": [0.5, 1.5]})))


def main() -> None:
    count, workers = (*map(int, sys.argv[1:]), *(1000, None)[len(sys.argv) - 1 :])
    with ProcessPoolExecutor(workers) as pool:
        subjects = list(pool.map(noise_subject, range(count), chunksize=10))
    print("| Pick | Covered | Above chance | Covered, uncorrected | Above chance, uncorrected |")
    print("|---|---|---|---|---|")
    for name in (*OWN_PICKS, COMPARATOR):
        corrected, plain = [subject.metrics(name) for subject in subjects], []
        for each in corrected:
            cells = np.repeat(np.arange(4), np.ravel(each.confusion))
            plain.append(held_out_metrics(cells // 2, np.eye(2)[cells % 2], each.tested))
        shares = [
            np.mean(share)
            for found in (corrected, plain)
            for share in (
                [each.interval[0] <= 0.5 <= each.interval[1] for each in found],
                [not each.at_chance for each in found],
            )
        ]
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |")
    codes = [each.code for subject in subjects for each in subject.warnings]
    print(f"Warnings among {count} subjects:", {code: codes.count(code) for code in set(codes)})


if __name__ == "__main__":
    main()
