"""How good held-out predictions are, how sure that is, and whether a pick beats the reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from sweep.runtime.arrays import Floats, Indices

LEVEL = 0.05
_Z = 1.959963984540054


@dataclass(frozen=True)
class Metrics:
    accuracy: float
    interval: tuple[float, float]
    """Wilson's 95% interval. A trial that is tested in several repeats counts once."""
    chance: float
    """The share of the commonest class: what always guessing it would score."""
    p_value: float
    """Of an accuracy this high, by the binomial distribution at ``chance``."""
    at_chance: bool
    balanced_accuracy: float
    kappa: float
    roc_auc: float | None
    confusion: list[list[int]]
    """A row for each true class, and a column for each predicted one."""
    tested: int
    refused: int
    """Predictions that the decoder would not make. They are in no column of ``confusion``."""


@dataclass(frozen=True)
class Comparison:
    """A pick's accuracy less the reference's, paired by subject. Tests need two subjects."""

    subjects: int
    wins: int
    losses: int
    difference: float
    interval: tuple[float, float] | None
    effect_size: float | None
    """Cohen's d for paired samples: the mean difference over its standard deviation."""
    t_test_p: float | None
    wilcoxon_p: float | None


def held_out_metrics(
    labels: Indices, scores: Floats, tested: int, refused: Sequence[int] = ()
) -> Metrics:
    """From each prediction's true label and class scores, on ``tested`` distinct trials. The rows
    ``refused`` got no class from the decoder, and count as wrong."""
    n_classes, total = scores.shape[1], len(labels)
    answered = ~np.isin(np.arange(total), refused)
    confusion = np.zeros((n_classes, n_classes), dtype=np.int64)
    np.add.at(confusion, (labels[answered], scores[answered].argmax(axis=1)), 1)
    counts = np.bincount(labels, minlength=n_classes)
    accuracy, chance = float(confusion.trace() / total), float(counts.max() / total)
    expected = float(counts @ confusion.sum(axis=0)) / total**2
    for_second = np.where(answered, scores[:, 1], np.where(labels == 1, -np.inf, np.inf))
    p_value = float(stats.binom.sf(round(accuracy * tested) - 1, tested, chance))
    return Metrics(
        accuracy=accuracy,
        interval=wilson_interval(accuracy, tested),
        chance=chance,
        p_value=p_value,
        at_chance=p_value >= LEVEL,
        balanced_accuracy=float((confusion.diagonal()[counts > 0] / counts[counts > 0]).mean()),
        kappa=(accuracy - expected) / (1 - expected) if expected < 1 else 0.0,
        roc_auc=_roc_auc(labels == 1, for_second) if len(counts) == 2 and counts.all() else None,
        confusion=confusion.tolist(),
        tested=tested,
        refused=len(refused),
    )


def wilson_interval(share: float, count: int) -> tuple[float, float]:
    pull = _Z**2 / count
    centre = (share + pull / 2) / (1 + pull)
    reach = _Z * float(np.sqrt((share * (1 - share) + pull / 4) / count)) / (1 + pull)
    return max(min(centre - reach, share), 0.0), min(max(centre + reach, share), 1.0)


def mean_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Student's 95% interval of the mean."""
    if len(values) < 2:
        return None
    reach = float(stats.t.isf(LEVEL / 2, len(values) - 1) * np.std(values, ddof=1))
    mean = float(np.mean(values))
    return mean - reach / len(values) ** 0.5, mean + reach / len(values) ** 0.5


def compare(accuracies: Sequence[float], references: Sequence[float]) -> Comparison:
    differences = np.round(np.subtract(accuracies, references), 12)
    spread = float(differences.std(ddof=1)) if len(differences) > 1 else 0.0
    varies = spread > 1e-9
    return Comparison(
        subjects=len(differences),
        wins=int((differences > 0).sum()),
        losses=int((differences < 0).sum()),
        difference=float(differences.mean()),
        interval=mean_interval(differences.tolist()),
        effect_size=float(differences.mean() / spread) if varies else None,
        t_test_p=float(stats.ttest_1samp(differences, 0).pvalue) if varies else None,
        wilcoxon_p=float(stats.wilcoxon(differences).pvalue) if varies else None,
    )


def _roc_auc(is_second: Indices, scores: Floats) -> float:
    seconds, firsts = int(is_second.sum()), int((~is_second).sum())
    ranks = stats.rankdata(scores)[is_second].sum()
    return float((ranks - seconds * (seconds + 1) / 2) / (seconds * firsts))
