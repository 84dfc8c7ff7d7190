"""A sweep's results as the terminal shows them."""

from typing import TYPE_CHECKING

from sweep.cli.terminal import print_table, say
from sweep.runtime.wording import first_few
from sweep.search.picks import BEST, COMPACT

if TYPE_CHECKING:
    from sweep.results.evaluation import SubjectEvaluation, SweepResults

_UNEQUAL = 1.2
"""The commonest class's share, over an equal one."""


def print_results(review: "SweepResults", subjects: list["SubjectEvaluation"]) -> None:
    """A row for each of ``subjects``, their mean, and what is missing."""
    from sweep.search.picks import COMPARATOR

    picks, cohorts = (*review.picks, COMPARATOR), review.pick_summaries()
    rows = [_row(subject, picks) for subject in subjects]
    if cohorts:
        best, *others = (f"{100 * cohorts[p].accuracy:.1f}" if p in cohorts else "–" for p in picks)
        rows.append(["mean", "", best, "", *others, "", ""])
    columns = ["Subject", "Trials", "Best", "95%", *map(str.capitalize, picks[1:-1]), "CSP+LDA"]
    print_table([*columns, "Warnings", "Compact's electrodes"], rows)
    say()
    if cohorts:
        say("Accuracy in %, on trials that the search never saw; in brackets, not above chance.")
    elif review.config.validation.outer == "none":
        say("No accuracy was measured, because validation.outer is none.")
    if review.pooling and review.pooling.headsets:
        say(f"The cohort's headset: {' '.join(review.pooling.headsets[-1])}.")
    if review.is_simulated:
        say("These recordings are simulated.")
    if unchecked := [
        each.name for each in subjects if each.status == "ok" and not each.overlap_check
    ]:
        say(
            f"There are no controls for {first_few(unchecked, 6)}: the release that began this "
            "sweep had none, and its default search could lean on the eyes."
        )
    for subject in subjects:
        metrics = subject.metrics(BEST)
        if metrics and metrics.chance >= _UNEQUAL / len(subject.classes):
            low, high = metrics.balanced_interval
            say(
                f"{subject.name} has unequal classes, so judge it by best's balanced accuracy: "
                f"{metrics.balanced_accuracy:.1%} ({low:.0%} to {high:.0%})."
            )
    for sentence in (*review.missing, *(f"Warning for {line}" for line in review.warning_lines())):
        say(sentence)


def _row(subject: "SubjectEvaluation", picks: tuple[str, ...]) -> list[str]:
    if subject.status != "ok":
        return [subject.name, "", "failed" if subject.status == "failed" else "unfinished"]

    def accuracy(pick: str) -> str:
        metrics = subject.metrics(pick)
        if not metrics:
            return "–"
        return ("({:.1f})" if metrics.at_chance else "{:.1f}").format(100 * metrics.accuracy)

    best, compact = subject.metrics(BEST), subject.picks[COMPACT]
    return [
        subject.name,
        str(subject.trials),
        accuracy(BEST),
        f"{100 * best.interval[0]:.0f}–{100 * best.interval[1]:.0f}" if best else "–",
        *map(accuracy, picks[1:]),
        " ".join(each.code for each in subject.warnings) or "–",
        " ".join(compact.electrodes) if compact else "–",
    ]
