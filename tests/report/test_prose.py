import pytest

from sweep.report.prose import method_paragraph, verdict
from sweep.results.evaluation import SweepResults
from sweep.results.grading import evaluate_subject
from sweep.runtime.wording import listed
from tests.made_up import subject_with
from tests.sweeps import GRID, simulated, whole_subject


def verdict_on(best, reference):
    subjects = [
        evaluate_subject(
            subject_with(
                {"best": ours, "compact": 30, "ensemble": 36, "reference": theirs}, f"S{number}"
            )
        )
        for number, (ours, theirs) in enumerate(zip(best, reference, strict=True))
    ]
    return " ".join(verdict(SweepResults(simulated(), subjects)))


def test_a_steady_gain_is_unlikely_to_be_chance():
    # Six wins out of six: the exact two-sided p is 2 / 2⁶.
    assert verdict_on([21, 32, 33, 34, 35, 37], [20, 30, 30, 30, 30, 28]) == (
        "The best decoders classify 80.0% of held-out trials correctly, and 5 of 6 subjects are "
        "above chance. On 2.0 electrodes, compact ones reach 75.0%. The vote of the top candidates "
        "reaches 90.0%. Plain CSP + LDA reaches 70.0%: the best decoders differ from it by +10.0 "
        "points, unlikely to be chance (Wilcoxon p = 0.031)."
    )


@pytest.mark.parametrize(
    ("best", "ending"),
    [
        ([31, 32, 33, 34, 35], "+7.5 points, which could be chance (Wilcoxon p = 0.062)."),
        ([29, 28, 27, 26, 25, 21], "-10.0 points, unlikely to be chance (Wilcoxon p = 0.031)."),
        ([34], "+10.0 points, which is too few subjects, or too little spread, to test."),
    ],
)
def test_other_differences_are_told_as_they_are(best, ending):
    assert verdict_on(best, [30] * len(best)).endswith(ending)


def test_the_method_names_what_was_searched_and_nothing_else():
    def method(search):
        config = simulated(search)
        result = whole_subject(config)
        return method_paragraph(SweepResults(config, [evaluate_subject(result)]), result, "1.0")

    plain = method(GRID)
    rich = method(
        GRID
        | {"method": "be", "alpha": [0.5, 1], "window": [0.5, 1.5], "delay": 0.02, "causal": False}
        | {"electrodes": 6, "mean": "geometric", "features": "tangent", "classifier": "lda"}
    )
    for phrase in ("recursive weight", "a causal", "log energies", "an RBF support vector machine"):
        assert phrase in plain and phrase not in rich
    for phrase in (
        *("by backward elimination, with or without mixing", "rest from -1 to 0 s", "zero-phase"),
        *("windows 0.5 to 1.5 s", "delayed copy", "shared subset", "geometric", "tangent-space"),
    ):
        assert phrase in rich and phrase not in plain


def test_lists_in_sentences():
    assert [listed(list("abc"[:n])) for n in (1, 2, 3)] == ["a", "a and b", "a, b and c"]
