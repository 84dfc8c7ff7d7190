"""Each paper's config on stand-in data: PhysioNet's S002, or the simulated ECoG grid.

python -m benchmarks.protocols
"""

import tempfile
from pathlib import Path

import sweep
from benchmarks.problems import recordings
from sweep.report.tables import model_name

CONF = Path(__file__).parents[1] / "conf"

_ROOT = [f"data.root={recordings()}", "data.subjects=[S002]"]
_PHYSIONET = [
    *_ROOT,
    'data.files=["{subject}/*R04.edf", "{subject}/*R08.edf", "{subject}/*R12.edf"]',
    "data.classes={left: T1, right: T2}",
    "data.modality=eeg",
]
_ECOG = "data={simulate: {subjects: 1, channels: 48}, modality: ecog, window: [0, 1]}"
STAND_INS = {
    "onaran-ssp": _PHYSIONET,
    "onaran-baseline": [_ECOG, "data.baseline=[-0.5, 0]"],
    "goksu": [*_PHYSIONET, "validation.outer=runs"],
    "meng": [*_PHYSIONET, "search.channels=null"],
    "shin": _ROOT,
}


def main() -> None:
    print("| Config | Data | `best`, % | CSP + LDA, % | Final model |\n|---|---|---|---|---|")
    for name, overrides in STAND_INS.items():
        with tempfile.TemporaryDirectory() as out:
            summary = sweep.run_sweep(
                CONF / f"{name}.yaml", out, overrides=overrides, in_process=True
            )
        (subject,) = summary["subjects"].values()
        best, data = subject["picks"]["best"], "Simulated ECoG" if summary["simulated"] else "S002"
        accuracies = " | ".join(f"{100 * p['accuracy']:.1f}" for p in (best, subject["reference"]))
        print(
            f"| `{name}` | {data} | {accuracies} | {model_name('best', best['params'])} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
