"""The accuracy of held-out predictions, its uncertainty, and its comparison with CSP + LDA."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from sweep.runtime.arrays import Floats, Indices, Mask

Interval = tuple[float, float]

LEVEL = 0.05
"""The significance level of the tests against chance and against plain CSP + LDA."""
_Z = 1.959963984540054

FOLD_DEPENDENCE = 2.0
"""The factor by which cross-validation inflates an accuracy's variance, at most.

Any two trials of different folds each help to classify the other, so on noise both predictions tend
to be right or wrong together. A trial therefore counts as half of one.
"""


@dataclass(frozen=True)
class Metrics:
    """How well one decoder classified held-out trials. Accuracies are shares, from 0 to 1."""

    accuracy: float
    interval: Interval
    """The accuracy's 95% Wilson interval, for the effective sample size of the tested trials."""
    chance: float
    """The share of the commonest class: what always guessing it would score."""
    p_value: float
    """The probability that guessing gives a balanced accuracy this high: by a binomial test, or by
    shuffled labels where ``permutations`` is above 0."""
    at_chance: bool
    balanced_accuracy: float
    balanced_interval: Interval
    kappa: float
    roc_auc: float | None
    confusion: list[list[int]]
    """The counts of predictions, with a row for each true class and a column for each predicted."""
    tested: int
    refused: int
    """How many trials got no class. They count as wrong, and are not in ``confusion``."""
    permutations: int = 0


@dataclass(frozen=True)
class Comparison:
    """A pick's accuracy minus that of plain CSP + LDA, paired by person. The tests are None unless
    the differences vary."""

    subjects: int
    wins: int
    losses: int
    difference: float
    interval: Interval | None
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
    """Compute the metrics of held-out ``scores``, (predictions, classes), from the true ``labels``.

    The predictions cover ``tested`` distinct trials, which hold as much evidence as
    ``effective_size`` independent ones. The rows listed in ``refused`` got no class, and count as
    wrong.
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
    guessing = 1 / max(int((counts > 0).sum()), 2)
    p_value = _upper_tail(balanced, tested * evenness, effective_size / tested, guessing)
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
    """Return the metrics with a permutation test's p in place of the binomial one (Phipson and
    Smyth, 2010). ``shuffled`` holds the balanced accuracy under each shuffle of the labels."""
    as_high = sum(accuracy >= metrics.balanced_accuracy - 1e-12 for accuracy in shuffled)
    p_value = (1 + as_high) / (1 + len(shuffled))
    return replace(metrics, p_value=p_value, at_chance=p_value > LEVEL, permutations=len(shuffled))


def below_chance_p(labels: Indices, is_right: Mask, n_classes: int, effective_size: float) -> float:
    """Return the probability that guessing gives a balanced accuracy as low as that of
    ``is_right``, over ``effective_size`` independent trials. Return 1 if all ``labels`` are one
    class, where a mere bias would explain a low accuracy."""
    counts = np.bincount(labels)
    if np.count_nonzero(counts) < 2:
        return 1.0
    balanced = float(np.mean([is_right[labels == label].mean() for label in np.unique(labels)]))
    return _upper_tail(1 - balanced, effective_size * _evenness(counts), 1.0, 1 - 1 / n_classes)


def _evenness(counts: Indices) -> float:
    """Return the factor by which unequal class ``counts`` shrink the effective sample size of a
    balanced accuracy: 1 for equal classes, and less for others."""
    counts = counts[counts > 0]
    return float(len(counts) ** 2 / (1 / counts).sum() / counts.sum())


def _upper_tail(share: float, count: float, weight: float, chance: float) -> float:
    """Return the binomial probability of at least ``share`` right among ``count`` trials, each of
    which counts as ``weight`` of an independent one. With a weight of 1 it is the exact test."""
    right = share * count * weight + (1 - weight) / 2
    return float(special.betainc(right, count * weight - right + 1, chance)) if right > 0 else 1.0


def wilson_interval(share: float, count: float) -> Interval:
    """Return Wilson's 95% interval for a share of ``count`` independent trials."""
    pull = _Z**2 / count
    centre = (share + pull / 2) / (1 + pull)
    reach = _Z * float(np.sqrt((share * (1 - share) + pull / 4) / count)) / (1 + pull)
    return max(min(centre - reach, share), 0.0), min(max(centre + reach, share), 1.0)


def mean_interval(values: Sequence[float], within: Interval = (-np.inf, np.inf)) -> Interval | None:
    """Return Student's 95% interval of the mean, clipped to ``within``; None for a single value."""
    if len(values) < 2:
        return None
    reach = float(stats.t.isf(LEVEL / 2, len(values) - 1) * np.std(values, ddof=1))
    reach /= len(values) ** 0.5
    mean = float(np.mean(values))
    return max(mean - reach, within[0]), min(mean + reach, within[1])


def compare(accuracies: Sequence[float], comparators: Sequence[float]) -> Comparison:
    """Test the paired differences between a pick's accuracies and those of plain CSP + LDA."""
    differences = np.round(np.subtract(accuracies, comparators), 12)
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
