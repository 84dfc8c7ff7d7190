"""What a run holds: parameters, metrics, tags and files. Nothing here imports MLflow."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sweep.report.figures.gallery import cohort_figures, pooling_figures, subject_figures
from sweep.report.figures.landscape import best_so_far
from sweep.report.spreadsheet import Row, to_csv
from sweep.report.tables import (
    CANDIDATE_COLUMNS,
    LEADERBOARD_COLUMNS,
    candidate_rows,
    filter_rows,
    leaderboard,
    model_name,
    prediction_rows,
)
from sweep.results.evaluation import EvaluatedPick, SubjectEvaluation, SweepResults
from sweep.results.statistics import Metrics
from sweep.results.summary import summary_of
from sweep.runtime.core import DecoderCore
from sweep.search.picks import BEST, POOLED_PICKS, RULES
from sweep.search.pooling.results import CohortResult, Round
from sweep.search.results import SubjectResult

MetricValue = tuple[str, float, int]
"""A metric's key, value and step."""


@dataclass(frozen=True)
class Contents:
    params: dict[str, Any] = field(default_factory=dict)
    metrics: list[MetricValue] = field(default_factory=list)
    tags: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes | str] = field(default_factory=dict)


def subject_contents(
    result: SubjectResult, review: SubjectEvaluation, figures: bool = True
) -> Contents:
    """Keys of the best pick are bare; those of the others start with the pick's name."""
    contents = Contents(metrics=[*_curves(result), ("trials", review.trials, 0)])
    contents.metrics.append(("candidates", review.candidates, 0))
    contents.metrics.append(("dropped_trials", sum(review.dropped.values()), 0))
    contents.metrics.extend(("accuracy_by_electrodes", p.accuracy, p.budget) for p in review.front)
    for name, pick in review.picks.items():
        if pick is None or name in POOLED_PICKS:
            continue
        prefix = _prefix(name)
        is_vote = RULES[name].kind == "vote"
        params = {"members": len(pick.params["members"])} if is_vote else pick.params
        chosen = {key.replace("electrodes", "shared_electrodes"): v for key, v in params.items()}
        chosen["electrodes"] = ", ".join(pick.electrodes)
        contents.params.update({prefix + key: value for key, value in chosen.items()})
        contents.metrics.extend(_pick_metrics(name, pick, 0))
    if best := review.picks[BEST]:
        contents.tags["decoder"] = model_name(BEST, best.params)
    if metrics := review.metrics(BEST):
        contents.tags["verdict"] = "at chance" if metrics.at_chance else "above chance"
    for name, control in review.controls.items():
        if control:
            contents.metrics.append((f"control_{name}_accuracy", control.accuracy, 0))
            contents.metrics.append((f"control_{name}_p_value", control.p_value, 0))
    _add_findings(contents, result, review)
    contents.files.update(
        {
            "candidates.csv": to_csv(candidate_rows(result), CANDIDATE_COLUMNS),
            **_tables(filters=filter_rows(result)),
            **_figures(subject_figures(result, review) if figures else {}),
        }
    )
    return contents


def pooled_contents(result: SubjectResult, review: SubjectEvaluation, step: int) -> Contents:
    """What a round of pooling adds. A later round must be able to replace it, so its choices are
    tags and not parameters, and its metrics have the round as their step."""
    contents = Contents()
    for name in POOLED_PICKS:
        if pick := review.picks.get(name):
            chosen = pick.params | {"electrodes": ", ".join(pick.electrodes)}
            contents.tags.update({f"{name}_{key}": value for key, value in chosen.items()})
            contents.metrics.extend(_pick_metrics(name, pick, step))
            for count, accuracy in review.by_labels.get(name, {}).items():
                labels = "without_labels" if count == "0" else f"with_labels/{count}"
                contents.metrics.append((f"{name}_accuracy_{labels}", accuracy, step))
    _add_findings(contents, result, review)
    return contents


def cohort_contents(
    round_: Round, studies: Sequence[CohortResult], decoders: Mapping[str, DecoderCore], step: int
) -> Contents:
    """The studies of a round, and the decoders of its last, for the sweep's own run."""
    rows = [
        {"held_out": ", ".join(round_.folds[study.index]) or "nobody"} | row
        for study in studies
        for row in study.candidates
    ]
    contents = Contents(files={f"pooling/{n}": t for n, t in _tables(candidates=rows).items()})
    contents.metrics.append(("pooling_seconds", sum(study.seconds for study in studies), step))
    for name, decoder in decoders.items():
        chosen = decoder.info["params"] | {"electrodes": ", ".join(decoder.channels)}
        contents.tags.update({f"{name}_{key}": value for key, value in chosen.items()})
        values = {key: decoder.info.get(key) for key in ("accuracy", "accuracy_without_labels")}
        values["search_score"] = studies[-1].priors[name].search_score
        points = ((f"cohort_{name}_{k}", v, step) for k, v in values.items() if v is not None)
        contents.metrics.extend(points)
    return contents


def _pick_metrics(name: str, pick: EvaluatedPick, step: int) -> list[MetricValue]:
    values = {"n_electrodes": len(pick.electrodes), "search_score": pick.search_score}
    values |= _held_out(pick.metrics) if pick.metrics else {}
    values["brier"] = pick.reliability.brier if pick.reliability else None
    points = [(_prefix(name) + key, v, step) for key, v in values.items() if v is not None]
    if pick.metrics:  # MLflow's table shows every digit
        points.append((f"percent/{name}", round(100 * pick.metrics.accuracy, 1), step))
    return points


def _add_findings(contents: Contents, result: SubjectResult, review: SubjectEvaluation) -> None:
    """All that speaks of every pick at once."""
    contents.tags["standing"] = review.standing
    contents.tags["warnings"] = ", ".join(each.code for each in review.warnings) or "none"
    contents.tags.update({f"warning.{each.code}": each.text for each in review.warnings})
    notes = {"dropped": review.dropped, "notes": review.notes}
    contents.tags.update({key: value for key, value in notes.items() if value})
    contents.files["notes.json"] = _json(notes)
    contents.files["picks.json"] = _json({n: p and _pick(p) for n, p in review.picks.items()})
    contents.files.update(_tables(predictions=prediction_rows(result)))


def sweep_contents(review: SweepResults, fingerprints: Mapping[str, Mapping[str, str]]) -> Contents:
    """Metrics are stepped by the count of finished subjects, which only a later run can raise."""
    done = sum(subject.status == "ok" for subject in review.subjects)
    values: dict[str, float | None] = {"subjects": done}
    for name, cohort in review.pick_summaries().items():
        prefix = "mean_" + _prefix(name)
        values |= {f"{prefix}accuracy": cohort.accuracy, f"{prefix}n_electrodes": cohort.electrodes}
        if gain := cohort.against_reference:
            values[f"{prefix}gain"] = gain.difference
            values[f"{_prefix(name)}effect_size"] = gain.effect_size
            values[f"{_prefix(name)}wilcoxon_p"] = gain.wilcoxon_p
    return Contents(
        metrics=[(key, value, done) for key, value in values.items() if value is not None],
        tags={"missing": " ".join(review.missing) or "nothing", "pooled": bool(review.pooling)},
        files={
            "summary.json": _json(summary_of(review)),
            "fingerprints.json": _json(fingerprints),
            "leaderboard.csv": to_csv(leaderboard(review), LEADERBOARD_COLUMNS),
            **_figures(cohort_figures(review) | pooling_figures(review)),
        },
    )


def config_params(keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The keys that decide results, with dots. Users' own names stay within values."""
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


def _held_out(metrics: Metrics) -> dict[str, Any]:
    keys = ("accuracy", "chance", "p_value", "balanced_accuracy", "kappa", "roc_auc")
    low, high = metrics.interval
    return {key: getattr(metrics, key) for key in keys} | {
        "interval_low": low,
        "interval_high": high,
    }


def _pick(pick: Any) -> dict[str, Any]:
    kept = {key: value for key, value in vars(pick).items() if key != "reliability"}
    return kept | {"metrics": pick.metrics and vars(pick.metrics)}


def _curves(result: SubjectResult) -> Iterator[MetricValue]:
    """The final study's best score so far, and each study's seconds in each stage."""
    curve = best_so_far(result.final)
    yield from (("best_score_by_candidates", score, count) for count, _, score in curve)
    by_second = {math.ceil(seconds): score for _, seconds, score in curve}
    yield from (("best_score_by_seconds", score, second) for second, score in by_second.items())
    yield from (("seconds_by_candidates", seconds, count) for count, seconds, _ in curve)
    for study in result.studies:
        yield from ((f"stage_seconds/{s}", t, study.index) for s, t in study.stage_seconds.items())


def _tables(**tables: Sequence[Row]) -> dict[str, str]:
    return {f"{name}.csv": to_csv(rows, list(rows[0])) for name, rows in tables.items() if rows}


def _figures(figures: Mapping[str, bytes]) -> dict[str, bytes]:
    return {f"figures/{name}.png": content for name, content in figures.items()}


def _json(value: Any) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False)
