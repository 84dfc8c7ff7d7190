import csv
import io

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as peer

from sweep.report.figures.landscape import importances
from sweep.report.spreadsheet import to_csv
from sweep.results.statistics import compare, held_out_metrics


@pytest.mark.parametrize("n_classes", [2, 4])
def test_metrics_are_scikit_learns_and_scipys(n_classes):
    random = np.random.default_rng(0)
    labels = random.integers(n_classes, size=60)
    scores = random.random((60, n_classes)) + 0.3 * np.eye(n_classes)[labels]
    predicted, found = scores.argmax(axis=1), held_out_metrics(labels, scores, 60)
    assert found.accuracy == peer.accuracy_score(labels, predicted)
    assert found.balanced_accuracy == pytest.approx(peer.balanced_accuracy_score(labels, predicted))
    assert found.kappa == pytest.approx(peer.cohen_kappa_score(labels, predicted))
    assert found.confusion == peer.confusion_matrix(labels, predicted).tolist()
    area = pytest.approx(peer.roc_auc_score(labels, scores[:, 1])) if n_classes == 2 else None
    assert found.roc_auc == area
    right = int((labels == predicted).sum())
    assert found.interval == pytest.approx(
        stats.binomtest(right, 60).proportion_ci(method="wilson")
    )
    even = held_out_metrics(np.arange(60) % n_classes, scores, 60)
    test = stats.binomtest(round(60 * even.accuracy), 60, 1 / n_classes, alternative="greater")
    assert even.p_value == pytest.approx(test.pvalue)


def test_guessing_the_commoner_class_is_at_chance_however_high_it_scores():
    found = held_out_metrics(np.repeat([0, 1], [90, 10]), np.tile([1.0, 0.0], (100, 1)), 100)
    assert (found.accuracy, found.chance, found.at_chance, found.kappa) == (0.9, 0.9, True, 0)


def test_repeats_do_not_narrow_the_interval():
    labels, scores = np.arange(20) % 2, np.random.default_rng(0).random((20, 2))
    repeated = held_out_metrics(np.tile(labels, 10), np.tile(scores, (10, 1)), 20)
    assert repeated.interval == pytest.approx(held_out_metrics(labels, scores, 20).interval)


def test_paired_comparison():
    found = compare([0.8, 0.9, 0.7, 0.95, 0.85], [0.7, 0.7, 0.4, 0.55, 0.35])
    assert (found.wins, found.losses, found.wilcoxon_p) == (5, 0, 2 / 2**5)
    assert (found.difference, found.effect_size) == pytest.approx((0.3, 0.3 / 0.025**0.5))
    assert compare([0.8], [0.7]).wilcoxon_p is None


def test_importance_goes_to_the_key_that_moves_the_score():
    rows = [
        {"band": band, "C": cost, "search_score": 0.5 + band[0] / 100}
        for band in ([8, 13], [13, 30])
        for cost in (1, 10)
    ]
    assert importances(rows) == pytest.approx({"C": 0, "band": 1})


def test_a_spreadsheet_runs_no_cell():
    names = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "<b>", 'a,"b"\nc', "-1"]
    rows = list(csv.reader(io.StringIO(to_csv([{"=a": name} for name in [*names, -0.5]], ["=a"]))))
    assert [row[0] for row in rows] == ["'=a", *(f"'{n}" for n in names[:6]), *names[6:], "-0.5"]
