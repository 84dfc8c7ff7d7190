"""``SparseCSP`` with LDA beside MNE's CSP, at 8–30 Hz and with no search.

python -m benchmarks.estimator
"""

import mne
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from benchmarks.accuracy import Outcomes, peers_signals, print_table
from benchmarks.problems import PROBLEMS, Problem
from sweep import SparseCSP

PEER = "MNE's CSP()"
SETTINGS = [
    {},
    {"method": "csp"},
    {"cardinality": 20},
    {"method": "rwe"},
    {"method": "be"},
    {"method": "os"},
]


def measure(problem: Problem) -> Outcomes:
    trials, outcomes = problem.trials(), {}
    signals, folds = (
        peers_signals(problem, trials),
        {"groups": trials.runs, "cv": LeaveOneGroupOut()},
    )
    models = {PEER: mne.decoding.CSP()} | {repr(m := SparseCSP(**each)): m for each in SETTINGS}
    for name, model in models.items():
        pipeline = make_pipeline(model, LinearDiscriminantAnalysis())
        found = cross_validate(pipeline, signals, trials.labels, return_estimator=True, **folds)
        sizes = [len(getattr(own[0], "electrodes_", signals[0])) for own in found["estimator"]]
        outcomes[name] = 100 * found["test_score"].mean(), sum(sizes) / len(sizes)
    return outcomes


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    with threadpool_limits(1):
        measured = list(map(measure, PROBLEMS))
    print_table([measured], [(name, PEER) for name in measured[0] if name != PEER])
