"""A new classifier is one file and one entry in its table, and a new pick is one entry."""

import json
import shutil
import subprocess
import sys

from sweep.report.figures.landscape import svm_plane
from tests.commands import SMALL, write_config
from tests.installs import ROOT
from tests.sweeps import GRID, final_study, simulated

RIDGE = """
from dataclasses import dataclass
import numpy as np
from sweep.runtime.classifiers.linear import LinearClassifier
from sweep.steps.classifiers.base import Classifier, linear
from sweep.steps.step import Key, Positive

@dataclass(frozen=True)
class Ridge(Classifier):
    word, phrase = "ridge", "ridge regression"
    fitted_as = LinearClassifier
    damping: float = Key(Positive, (0.5, 50.0)).field()

    def fit(self, features, is_second):
        gram = features.T @ features + self.damping * np.eye(features.shape[1])
        return linear(np.linalg.solve(gram, features.T @ (2 * is_second - 1)), 0, features)
"""
TINY = """    "tiny": PickRule(
        "single", "black", "the top one on two", "Tiny ones reach {accuracy:.0%}.",
        lambda ranking, selection: top_within(ranking, 2),
    ),
    POOLED: PickRule("""
SCRIPT = """
import json
from sweep.cli.options import PickName
from sweep.config.loading import load_config
from sweep.data.discovery.subjects import find_subjects
from sweep.report.prose import method_paragraph, verdict
from sweep.report.tables import CANDIDATE_COLUMNS
from sweep.results.evaluation import SweepResults
from sweep.results.grading import evaluate_subject
from sweep.results.summary import summary_of
from sweep.tracking.contents import subject_contents
from tests.sweeps import whole_subject

found = []
for overrides in ([], ["search.damping={low: 1, high: 100, log: true, steps: 3}"]):
    config = load_config("sweep.yaml", overrides)
    result = whole_subject(config)
    found.append([[row["classifier"], row.get("damping")] for row in result.final.candidates()])
subject = evaluate_subject(result)
results = SweepResults(config, [subject])
prose = " ".join([*verdict(results), method_paragraph(results, result, "")])
metrics = {key: value for key, value, _ in subject_contents(result, subject, False).metrics}
assert "tiny" in PickName.__args__
tiny = summary_of(results)["subjects"][subject.name]["picks"]["tiny"]
print(json.dumps([found, prose, CANDIDATE_COLUMNS[-1], metrics, tiny]))
"""


def test_a_new_classifier_and_a_new_pick_reach_the_config_the_report_and_the_record(tmp_path):
    shutil.copytree(ROOT / "sweep", tmp_path / "sweep")
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    steps = tmp_path / "sweep" / "steps"
    (steps / "classifiers" / "ridge.py").write_text(RIDGE)
    table = (steps / "table.py").read_text().replace("    lda.Lda,", "    lda.Lda, ridge.Ridge,")
    (steps / "table.py").write_text(table.replace("import lda,", "import ridge, lda,"))
    picks = tmp_path / "sweep" / "search" / "picks.py"
    picks.write_text(picks.read_text().replace("    POOLED: PickRule(", TINY))
    search = {"sampler": "grid", "method": "csp", "pairs": 1, "classifier": ["ridge", "lda"]}
    search["electrodes"] = ["all", 2]
    write_config(tmp_path, SMALL | {"search": search})
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path)
    (default, given), prose, column, metrics, tiny = json.loads(printed)
    assert default == 2 * [["ridge", 0.5], ["ridge", 50], ["lda", None]]
    assert given == 2 * [["ridge", 1], ["ridge", 10], ["ridge", 100], ["lda", None]]
    assert "ridge regression or linear" in prose and column == "damping"
    assert metrics["accuracy"] > 0.8 and metrics["tiny_accuracy"] == tiny["accuracy"] > 0.6
    assert len(tiny["electrodes"]) == 2 and "and the top one on two." in prose
    assert f"Tiny ones reach {tiny['accuracy']:.0%}." in prose


def test_logistic_regression_has_a_c_and_is_not_taken_for_an_svm():
    search = GRID | {"classifier": "logistic", "C": [0.1, 1], "gamma": [1, 2]}
    rows = list(final_study(simulated(search)).candidates())
    assert [(row["C"], row.get("gamma")) for row in rows] == [(0.1, None), (1, None)]
    assert svm_plane("S1", rows) is None
