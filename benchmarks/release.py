"""Today's code beside the released commit's, and beside a nested search written with pyRiemann.

python -m benchmarks.release [subject] [demo]        It needs the repository's history.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pyriemann.spatialfilters import CSP
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, ParameterGrid, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

from benchmarks.problems import PROBLEMS

RELEASED, ROOT = "c4a9365", Path(__file__).parents[1]
PROBLEM = PROBLEMS[1]

_TIMED = """
import json, sys, time, sweep
warm = {"name": "warm", "data": {"simulate": {"subjects": 1, "channels": 8, "trials": 5}}}
sweep.run_sweep(warm | {"tracking": {"figures": False}}, sys.argv[2] + "-warm", in_process=True)
start = time.process_time()
summary = sweep.run_sweep(json.loads(sys.argv[1]), sys.argv[2], in_process=True)
(subject,) = summary["subjects"].values()
print(time.process_time() - start, subject["candidates"])
"""


def python(code: Path, scratch: Path, *arguments: object) -> str:
    settings = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=scratch, env=settings, check=True, capture_output=True, text=True
    ).stdout


def subject(codes: dict[str, Path], scratch: Path) -> None:
    """The CPU of the process that reads, searches, runs the controls and writes the journal."""
    keys = PROBLEM.config().model_dump(mode="json", by_alias=True, exclude_unset=True)
    keys["tracking"] = {"figures": False}
    found = {
        name: python(code, scratch, "-c", _TIMED, json.dumps(keys), name).split()
        for name, code in codes.items()
    }
    found["pyRiemann in a nested GridSearchCV"] = grid_search()
    ours, count = map(float, found["today"])
    for name, (seconds, candidates) in ((n, map(float, each)) for n, each in found.items()):
        print(
            f"One subject, {name}: {seconds:.1f} s for {candidates:,.0f} candidates; "
            f"{seconds / ours:.2f}× today's, and {seconds / candidates / (ours / count):.1f}× each."
        )


def grid_search() -> tuple[float, int]:
    """Dense CSP alone, on covariances that are computed once for each band."""
    trials, bands = PROBLEM.trials(), [(8, 13), (10, 15), (13, 30), (8, 30)]
    start, matrices = time.process_time(), []
    for band in bands:
        sections = signal.butter(4, band, "bandpass", fs=trials.sfreq, output="sos")
        samples = 1e6 * signal.sosfilt(sections, trials.signals)[..., trials.lead_in :]
        matrices.append(samples @ samples.swapaxes(1, 2) / samples.shape[2])
    steps = [("band", FunctionTransformer(np.take)), ("csp", CSP()), ("scale", StandardScaler())]
    shared = {
        "band__kw_args": [{"indices": n, "axis": 1} for n in range(4)],
        "csp__nfilter": [2, 4],
    }
    grid = [
        shared | {"rule": [LinearDiscriminantAnalysis("lsqr", "auto")]},
        shared | {"rule__C": [1, 10], "rule__gamma": [0.02, 0.1]},
    ]
    search = GridSearchCV(
        Pipeline([*steps, ("rule", SVC())]),
        grid,
        cv=PROBLEM.config().validation.inner,
        error_score="raise",
    )
    inputs = np.stack(matrices, axis=1)
    with threadpool_limits(1):
        cross_validate(search, inputs, trials.labels, groups=trials.runs, cv=LeaveOneGroupOut())
        search.fit(inputs, trials.labels)
    return time.process_time() - start, 4 * len(ParameterGrid(grid))


def demo(codes: dict[str, Path], scratch: Path) -> None:
    """The wall time of each one's own demo on four subjects, once its kernels are compiled."""
    seconds = {}
    for name, code in codes.items():
        run = "-m", "sweep", "run", code / "conf" / "demo.yaml"
        small = "data.simulate={subjects: 1, channels: 8, trials: 5}", "tracking.figures=false"
        python(code, scratch, *run, *small, "--in-process", "--out", f"demo-warm-{name}")
        start = time.monotonic()
        python(code, scratch, *run, "data.simulate.subjects=4", "--out", f"demo-{name}")
        seconds[name] = time.monotonic() - start
    ratio = seconds["today"] / seconds[RELEASED]
    print(f"The demo: {seconds['today']:.0f} s against {seconds[RELEASED]:.0f} s, or {ratio:.2f}×.")


def main() -> None:
    parts = {"subject": subject, "demo": demo}
    with tempfile.TemporaryDirectory() as folder:
        (released := Path(folder, "released")).mkdir()
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASED])
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        for name in sys.argv[1:] or parts:
            parts[name]({"today": ROOT, RELEASED: released}, Path(folder))


if __name__ == "__main__":
    main()
