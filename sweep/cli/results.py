"""A sweep's results as the terminal shows them."""

import shlex
from pathlib import Path

from sweep.cli.terminal import print_table, say, shown
from sweep.results.evaluation import SubjectEvaluation, SweepResults
from sweep.runtime.wording import first_few
from sweep.search.picks import BEST, COMPACT, COMPARATOR

_UNEQUAL = 1.2
"""Classes count as unequal if the commonest has at least this many times the mean class size."""


def print_results(results: SweepResults, subjects: list[SubjectEvaluation]) -> None:
    """Print a table of the accuracies of ``subjects`` with their mean, and then any warnings."""
    picks = (*results.picks, COMPARATOR)
    summaries = results.pick_summaries()
    rows = [_row(subject, picks) for subject in subjects]
    if summaries:
        means = {pick: f"{100 * summary.accuracy:.1f}" for pick, summary in summaries.items()}
        best, *others = (means.get(pick, "–") for pick in picks)
        rows.append(["mean", "", best, "", *others, "", ""])
    columns = ["Subject", "Trials", "Best", "95%", *map(str.capitalize, picks[1:-1]), "CSP+LDA"]
    print_table([*columns, "Warnings", "Compact's electrodes"], rows)
    say("")
    if summaries:
        say("Accuracy in %, on trials that the search never saw; in brackets, not above chance.")
    elif results.config.validation.outer == "none":
        say("No accuracy was measured, because validation.outer is none.")
    if results.pooling and results.pooling.headsets:
        say(f"The cohort's headset: {' '.join(results.pooling.headsets[-1])}.")
    if results.is_simulated:
        say("These recordings are simulated.")
    if unchecked := [s.name for s in subjects if s.status == "ok" and not s.overlap_check]:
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
    say(*results.missing, *(f"Warning for {line}" for line in results.warning_lines()))


def _row(subject: SubjectEvaluation, picks: tuple[str, ...]) -> list[str]:
    if subject.status != "ok":
        return [subject.name, "", "failed" if subject.status == "failed" else "unfinished"]

    def accuracy(pick: str) -> str:
        metrics = subject.metrics(pick)
        if not metrics:
            return "–"
        return ("({:.1f})" if metrics.at_chance else "{:.1f}").format(100 * metrics.accuracy)

    best = subject.metrics(BEST)
    compact = subject.picks[COMPACT]
    return [
        subject.name,
        str(subject.trials),
        accuracy(BEST),
        f"{100 * best.interval[0]:.0f}–{100 * best.interval[1]:.0f}" if best else "–",
        *map(accuracy, picks[1:]),
        " ".join(warning.code for warning in subject.warnings) or "–",
        " ".join(compact.electrodes) if compact else "–",
    ]


def print_next_steps(results: SweepResults, folder: str, config: Path) -> None:
    """Suggest the commands to try after a sweep. For simulated subjects, first say how many of the
    planted electrodes were found."""
    from sweep.data.datasets.simulation import planted_channels

    if not (done := results.finished):
        return
    recording = "RECORDING"
    steps = [f"sweep ui {folder}", f"sweep report {folder}"]
    steps.append(f"sweep export {folder} --subject {shlex.quote(done[0].name)} --to decoder.sweep")
    if results.pooling:
        steps.append(f"sweep export {folder} --pick pooled --to cohort.sweep")
    if results.is_simulated:
        for subject in done[:10]:
            planted = planted_channels(results.config.data, subject.name)
            pick = subject.picks[COMPACT] or subject.picks[BEST]
            found = [name for name in planted if pick and name in pick.electrodes]
            say(f"{subject.name}: found {len(found)} of the planted {' '.join(planted)}.")
        steps.append(f"sweep simulate {shown(config)} --to recordings/simulated")
        recording = f"recordings/simulated/{done[0].name}/{done[0].name}_run1_raw.fif"
    say("\n  ".join(["\nNext:", *steps, f"sweep predict decoder.sweep {recording}"]))
