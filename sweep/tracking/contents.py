"""What an MLflow run holds: parameters, metrics, tags and files. Nothing here imports MLflow."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sweep.report import tables
from sweep.report.figures.gallery import cohort_figures, pooling_figures, subject_figures
from sweep.report.figures.landscape import best_so_far
from sweep.report.spreadsheet import Row, to_csv
from sweep.results.evaluation import EvaluatedPick, SubjectEvaluation, SweepResults
from sweep.results.summary import summary_of
from sweep.runtime.core import DecoderCore
from sweep.search.picks import BEST, POOLED_PICKS, RULES
from sweep.search.pooling.results import CohortResult, Round
from sweep.search.results import SubjectResult

Fingerprints = Mapping[str, Mapping[str, str]]
"""The digest of each recording, by subject and then by file."""

_HELD_OUT = ("accuracy", "chance", "p_value", "balanced_accuracy", "kappa", "roc_auc")


@dataclass(frozen=True)
class Contents:
    """What is to be written into one MLflow run."""

    params: dict[str, Any] = field(default_factory=dict)
    metrics: list[tuple[str, float, int]] = field(default_factory=list)
    """The key, the value and the step of each metric."""
    tags: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes | str] = field(default_factory=dict)
    decoders: Mapping[str, DecoderCore] = field(default_factory=dict)

    def add_metrics(self, values: Mapping[str, Any], step: int = 0, prefix: str = "") -> None:
        """Add a metric for each value that is not None, with ``prefix`` before its key."""
        self.metrics.extend((prefix + k, v, step) for k, v in values.items() if v is not None)

    def add_table(self, name: str, rows: Sequence[Row]) -> None:
        if rows:
            self.files[name] = to_csv(rows, list(rows[0]))

    def add_figures(self, figures: Mapping[str, bytes]) -> None:
        self.files.update({f"figures/{name}.png": png for name, png in figures.items()})

    def add_choices(self, pick: str, params: Mapping[str, Any], electrodes: list[str]) -> None:
        """Add a pooled pick's hyperparameters and electrodes as tags. Unlike MLflow's parameters,
        tags can be overwritten when pooling is repeated."""
        chosen = {**params, "electrodes": ", ".join(electrodes)}
        self.tags.update({f"{pick}_{key}": value for key, value in chosen.items()})


def subject_contents(result: SubjectResult, subject: SubjectEvaluation, figures: bool) -> Contents:
    """Gather the contents of a finished subject's MLflow run, without the pooled picks. Metrics and
    parameters start with their pick's name, except those of ``best``."""
    contents = Contents()
    _add_search_curves(contents, result)
    contents.add_metrics({"trials": subject.trials, "candidates": subject.candidates})
    contents.add_metrics({"dropped_trials": sum(subject.dropped.values())})
    for point in subject.front:
        contents.add_metrics({"accuracy_by_electrodes": point.accuracy}, point.budget)
    for name, pick in subject.picks.items():
        if pick is None or name in POOLED_PICKS:
            continue
        is_vote = RULES[name].kind == "vote"
        params = {"members": len(pick.params["members"])} if is_vote else pick.params
        chosen = {key.replace("electrodes", "shared_electrodes"): v for key, v in params.items()}
        chosen["electrodes"] = ", ".join(pick.electrodes)
        contents.params.update({_prefix(name) + key: value for key, value in chosen.items()})
        _add_pick_metrics(contents, name, pick, 0)
    if best := subject.picks[BEST]:
        contents.tags["decoder"] = tables.model_name(BEST, best.params)
    if metrics := subject.metrics(BEST):
        contents.tags["verdict"] = "at chance" if metrics.at_chance else "above chance"
    for name, control in subject.controls.items():
        if control:
            values = {"accuracy": control.accuracy, "p_value": control.p_value}
            contents.add_metrics(values, prefix=f"control_{name}_")
    _add_findings(contents, result, subject)
    candidates = tables.candidate_rows(result)
    contents.files["candidates.csv"] = to_csv(candidates, tables.CANDIDATE_COLUMNS)
    contents.add_table("filters.csv", tables.filter_rows(result))
    if figures:
        contents.add_figures(subject_figures(result, subject))
    return contents


def pooled_contents(result: SubjectResult, subject: SubjectEvaluation, step: int) -> Contents:
    """Gather the pooled picks' metrics, tags and files for a subject's MLflow run. The metrics'
    ``step`` counts the poolings so far, so that MLflow shows those of the latest."""
    contents = Contents()
    for name in POOLED_PICKS:
        if pick := subject.picks.get(name):
            contents.add_choices(name, pick.params, pick.electrodes)
            _add_pick_metrics(contents, name, pick, step)
            for count, accuracy in subject.by_labels.get(name, {}).items():
                labels = "without_labels" if count == "0" else f"with_labels/{count}"
                contents.add_metrics({f"{name}_accuracy_{labels}": accuracy}, step)
    _add_findings(contents, result, subject)
    return contents


def cohort_contents(
    round_: Round, studies: Sequence[CohortResult], decoders: Mapping[str, DecoderCore], step: int
) -> Contents:
    """Gather pooling's additions to the sweep's parent MLflow run: the candidates tried, and the
    hyperparameters and accuracy of ``decoders``, by pick. ``step`` counts the poolings so far."""
    rows = []
    for study in studies:
        held_out = ", ".join(round_.folds[study.index]) or "nobody"
        rows += [{"held_out": held_out} | row for row in study.candidates]
    contents = Contents(decoders=decoders)
    contents.add_table("pooling/candidates.csv", rows)
    contents.add_metrics({"pooling_seconds": sum(study.seconds for study in studies)}, step)
    for name, decoder in decoders.items():
        contents.add_choices(name, decoder.info["params"], decoder.channels)
        values = {key: decoder.info.get(key) for key in ("accuracy", "accuracy_without_labels")}
        values["search_score"] = studies[-1].priors[name].search_score
        contents.add_metrics(values, step, f"cohort_{name}_")
    return contents


def _add_pick_metrics(contents: Contents, name: str, pick: EvaluatedPick, step: int) -> None:
    values = {"n_electrodes": len(pick.electrodes), "search_score": pick.search_score}
    values["brier"] = pick.reliability.brier if pick.reliability else None
    if metrics := pick.metrics:
        values |= {key: getattr(metrics, key) for key in _HELD_OUT}
        values["interval_low"], values["interval_high"] = metrics.interval
        # MLflow's table shows every digit.
        contents.add_metrics({f"percent/{name}": round(100 * metrics.accuracy, 1)}, step)
    contents.add_metrics(values, step, _prefix(name))


def _add_findings(contents: Contents, result: SubjectResult, subject: SubjectEvaluation) -> None:
    """Add the warnings, notes, ``picks.json`` and ``predictions.csv``, which pooling can change."""
    contents.tags["standing"] = subject.standing
    contents.tags["warnings"] = ", ".join(warning.code for warning in subject.warnings) or "none"
    contents.tags.update({f"warning.{warning.code}": warning.text for warning in subject.warnings})
    notes = {"dropped": subject.dropped, "notes": subject.notes}
    contents.tags.update({key: value for key, value in notes.items() if value})
    contents.files["notes.json"] = json_text(notes)
    kept = ("params", "electrodes", "search_score", "metrics")
    picks = {n: p and {key: getattr(p, key) for key in kept} for n, p in subject.picks.items()}
    contents.files["picks.json"] = json_text(picks)
    contents.add_table("predictions.csv", tables.prediction_rows(result))


def sweep_contents(results: SweepResults, fingerprints: Fingerprints) -> Contents:
    """Gather the closing contents of the sweep's own run: means over subjects, leaderboard and
    figures. A metric's step is the count of finished subjects, which a resume can only raise."""
    contents = Contents()
    step = len(results.finished)
    contents.add_metrics({"subjects": step}, step)
    for name, summary in results.pick_summaries().items():
        means = {"accuracy": summary.accuracy, "n_electrodes": summary.electrodes}
        if gain := summary.against_reference:
            means["gain"] = gain.difference
            tests = {"effect_size": gain.effect_size, "wilcoxon_p": gain.wilcoxon_p}
            contents.add_metrics(tests, step, _prefix(name))
        contents.add_metrics(means, step, f"mean_{_prefix(name)}")
    digest = hashlib.sha256(json.dumps(fingerprints, sort_keys=True).encode()).hexdigest()
    contents.tags["missing"] = " ".join(results.missing) or "nothing"
    contents.tags.update(pooled=bool(results.pooling), data_fingerprint=digest)
    contents.files["summary.json"] = json_text(summary_of(results))
    contents.files["fingerprints.json"] = json_text(fingerprints)
    contents.add_table("leaderboard.csv", tables.leaderboard(results))
    contents.add_figures(cohort_figures(results) | pooling_figures(results))
    return contents


def config_params(keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten the config keys that decide results into MLflow parameters with dotted names. A dict
    whose keys the user chose, such as the classes, stays one value."""
    params: dict[str, Any] = {}
    for key, value in keys.items():
        if key in ("tracking", "resources", "root", "subjects", "pooling") or value is None:
            continue
        if isinstance(value, dict) and (not prefix or key == "simulate"):
            params |= config_params(value, f"{prefix}{key}.")
        else:
            params[prefix + key] = value
    return params


def _prefix(pick: str) -> str:
    return "" if pick == BEST else f"{pick}_"


def _add_search_curves(contents: Contents, result: SubjectResult) -> None:
    """Add the final study's best score so far, and each study's seconds in each stage."""
    curve = best_so_far(result.final)
    for count, seconds, score in curve:
        values = {"best_score_by_candidates": score, "seconds_by_candidates": seconds}
        contents.add_metrics(values, count)
    for second, score in {math.ceil(seconds): score for _, seconds, score in curve}.items():
        contents.add_metrics({"best_score_by_seconds": score}, second)
    for study in result.studies:
        contents.add_metrics(study.stage_seconds, study.index, "stage_seconds/")


def json_text(value: Any) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False, default=vars)
