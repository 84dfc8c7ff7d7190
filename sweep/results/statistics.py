"""How good held-out predictions are, how sure that is, and whether a pick beats the reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from sweep.runtime.arrays import Floats, Indices, Mask

LEVEL = 0.05
_Z = 1.959963984540054

FOLD_DEPENDENCE = 2.0
"""In cross-validation, any two trials of different folds each help to classify the other. On noise
both predictions then tend to be right or wrong together, which up to doubles the variance of the
accuracy. So a trial counts as half of one."""


@dataclass(frozen=True)
class Metrics:
    accuracy: float
    interval: tuple[float, float]
    """Wilson's at 95%, for as many independent trials as those tested are worth."""
    chance: float
    """The share of the commonest class: what always guessing it would score."""
    p_value: float
    """Of a balanced accuracy this high: binomial, or by ``permutations`` where there are any."""
    at_chance: bool
    balanced_accuracy: float
    balanced_interval: tuple[float, float]
    kappa: float
    roc_auc: float | None
    confusion: list[list[int]]
    """A row for each true class, and a column for each predicted one."""
    tested: int
    refused: int
    """Predictions that the decoder would not make. They are in no column of ``confusion``."""
    permutations: int = 0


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
    labels: Indices,
    scores: Floats,
    tested: int,
    refused: Sequence[int] = (),
    effective_size: float | None = None,
) -> Metrics:
    """Grade held-out predictions, from their true labels and their (predictions, classes) scores.

    They are of ``tested`` distinct trials, which hold as much evidence as ``effective_size``
    independent ones. The rows ``refused`` got no class, and count as wrong.
    """
    effective_size = effective_size or tested
    n_classes, total = scores.shape[1], len(labels)
    answered = ~np.isin(np.arange(total), refused)
    confusion = np.zeros((n_classes, n_classes), dtype=np.int64)
    np.add.at(confusion, (labels[answered], scores[answered].argmax(axis=1)), 1)
    counts = np.bincount(labels, minlength=n_classes)
    accuracy, chance = float(confusion.trace() / total), float(counts.max() / total)
    expected = float(counts @ confusion.sum(axis=0)) / total**2
    for_second = np.where(answered, scores[:, 1], np.where(labels == 1, -np.inf, np.inf))
    balanced = float((confusion.diagonal()[counts > 0] / counts[counts > 0]).mean())
    evenness = _evenness(counts)
    p_value = _upper_tail(
        balanced, tested * evenness, effective_size / tested, 1 / max(int((counts > 0).sum()), 2)
    )
    return Metrics(
        accuracy=accuracy,
        interval=wilson_interval(accuracy, effective_size),
        chance=chance,
        p_value=p_value,
        at_chance=p_value >= LEVEL,
        balanced_accuracy=balanced,
        balanced_interval=wilson_interval(balanced, effective_size * evenness),
        kappa=(accuracy - expected) / (1 - expected) if expected < 1 else 0.0,
        roc_auc=_roc_auc(labels == 1, for_second) if len(counts) == 2 and counts.all() else None,
        confusion=confusion.tolist(),
        tested=tested,
        refused=len(refused),
    )


def by_permutation(metrics: Metrics, shuffled: Sequence[float]) -> Metrics:
    """With the exact p, from the balanced accuracy of each shuffle (Phipson and Smyth, 2010)."""
    as_high = sum(each >= metrics.balanced_accuracy - 1e-12 for each in shuffled)
    p_value = (1 + as_high) / (1 + len(shuffled))
    return replace(metrics, p_value=p_value, at_chance=p_value > LEVEL, permutations=len(shuffled))


def below_chance_p(labels: Indices, is_right: Mask, n_classes: int, effective_size: float) -> float:
    """Of a balanced accuracy this low. On trials of one class, a mere bias would explain it."""
    counts = np.bincount(labels)
    if np.count_nonzero(counts) < 2:
        return 1.0
    balanced = float(np.mean([is_right[labels == label].mean() for label in np.unique(labels)]))
    return _upper_tail(1 - balanced, effective_size * _evenness(counts), 1.0, 1 - 1 / n_classes)


def _evenness(counts: Indices) -> float:
    """What a trial is worth to a balanced accuracy: 1 for equal classes, and less for others."""
    counts = counts[counts > 0]
    return float(len(counts) ** 2 / (1 / counts).sum() / counts.sum())


def _upper_tail(share: float, count: float, weight: float, chance: float) -> float:
    """The binomial tail for ``count`` trials that each weigh ``weight``. It allows for half of one
    such trial, and so is the exact test where they weigh 1."""
    right = share * count * weight + (1 - weight) / 2
    return float(special.betainc(right, count * weight - right + 1, chance)) if right > 0 else 1.0


def wilson_interval(share: float, count: float) -> tuple[float, float]:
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
