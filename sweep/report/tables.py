"""Results as rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sweep.report.spreadsheet import Row
from sweep.results.evaluation import SweepResults
from sweep.search.picks import COMPARATOR, RULES
from sweep.search.results import REFUSED, SubjectResult
from sweep.steps.table import FEATURES, KEYS, spelling

LEADERBOARD_COLUMNS = (
    *("subject", "status", "pick", "accuracy", "interval_low", "interval_high", "chance"),
    *("at_chance", "balanced_accuracy", "kappa", "roc_auc", "reference_accuracy", "search_score"),
    *("trials", "n_electrodes", "electrodes", "decoder", "error", "warnings"),
)
_RELEASED_COLUMNS = (
    *("fold", "search_score", "margin", "n_electrodes", "method", "cardinality", "cardinality_by"),
    *("lambda", "lambda_taken", "refit", "electrodes", "pairs", "band", "window", "delay", "alpha"),
    *("mixing", "shrinkage", "mean", "features", "classifier", "C", "gamma", "seconds", "error"),
)
CANDIDATE_COLUMNS = tuple(
    dict.fromkeys((*_RELEASED_COLUMNS, "classifier_params", *map(spelling, KEYS)))
)
"""Columns never move; those of new keys come last."""


def leaderboard(review: SweepResults, picks: Sequence[str] | None = None) -> list[Row]:
    """A row for each subject and pick, by the first pick's accuracy; then the other subjects."""
    rows, picks = list[Row](), picks or review.picks
    for subject in sorted(review.subjects, key=lambda s: (s.status != "ok", -s.accuracy(picks[0]))):
        known = {"subject": subject.name, "status": subject.status, "error": subject.error}
        empty = dict.fromkeys(LEADERBOARD_COLUMNS) | known
        if subject.status != "ok":
            rows.append(empty)
            continue
        reference = subject.metrics(COMPARATOR)
        for name in picks:
            row = empty | {"pick": name, "trials": subject.trials}
            row["warnings"] = [each["code"] for each in subject.warnings_of(name)]
            row["reference_accuracy"] = reference and reference.accuracy
            if pick := subject.picks.get(name):
                row["search_score"], row["decoder"] = (
                    pick.search_score,
                    model_name(name, pick.params),
                )
                row["electrodes"], row["n_electrodes"] = pick.electrodes, len(pick.electrodes)
            if metrics := subject.metrics(name):
                row |= {key: value for key, value in vars(metrics).items() if key in row}
                row["interval_low"], row["interval_high"] = metrics.interval
            rows.append(row)
    return rows


def model_name(pick: str, params: Mapping[str, Any]) -> str:
    """Describe a pick's model in a few words, from its hyperparameters."""
    if RULES[pick].kind == "vote":
        return f"vote of {len(params['members'])}"
    if RULES[pick].kind == "pooled":
        own = ", with the ensemble" if params["own_share"] else ""
        return f"tangent ridge from {params['people']} people, {band_name(params['band'])}{own}"
    size = "".join(
        f" {label}={params[key]:.3g}"
        for key, label in (("cardinality", "k"), ("lambda", "λ"), ("electrodes", "n"))
        if key in params
    )
    mixing = f" α={params['alpha']:.2g}" if params["alpha"] < 1 else ""
    features = "" if FEATURES[params["features"]].needs_filters else f"{params['features']} "
    band = band_name(params["band"])
    return f"{params['method']}{size}{mixing}, {band}, {features}{params['classifier']}"


def band_name(band: Sequence[Any]) -> str:
    if not isinstance(band[0], list | tuple):
        return f"{band[0]:g}–{band[1]:g} Hz"
    return f"{len(band)} bands in {min(b[0] for b in band):g}–{max(b[1] for b in band):g} Hz"


def candidate_rows(result: SubjectResult) -> Iterator[Row]:
    return ({"fold": study.fold} | row for study in result.studies for row in study.candidates())


def prediction_rows(result: SubjectResult) -> list[Row]:
    """Each held-out trial, with what every pick of its fold said."""
    overview, rows = result.overview, list[Row]()
    assert overview is not None
    for study in result.outer:
        said = {name: pick.predicted for name, pick in study.picks.items() if pick}
        for place, trial in enumerate(study.test):
            row = {"fold": study.fold, "run": overview.runs[trial], "onset": overview.onsets[trial]}
            row["label"] = overview.classes[overview.labels[trial]]
            for name in study.picks:
                label = said[name][place] if name in said else REFUSED
                row[name] = None if label == REFUSED else overview.classes[label]
            rows.append(row)
    return rows


def filter_rows(result: SubjectResult) -> list[Row]:
    """Each weight of the final models' filters."""
    return [
        {"pick": name, "filter": number, "class": each.target, "against": each.other}
        | {"band": each.band, "ratio": each.ratio, "lambda": each.penalty}
        | {"channel": channel, "delayed": delayed, "weight": weight}
        for name, pick in result.final.picks.items()
        for number, each in enumerate(pick.filters if pick else (), start=1)
        for delayed, weights in ((False, each.weights), (True, each.delayed_weights))
        for channel, weight in weights.items()
    ]
