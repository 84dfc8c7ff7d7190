"""The rows of the leaderboard and of a subject's CSV files, and short names for models."""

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
"""The columns of ``candidates.csv``. New hyperparameters come last, so no column ever moves."""


def leaderboard(results: SweepResults, picks: Sequence[str] | None = None) -> list[Row]:
    """Return a row for each finished subject and pick, ranked by the accuracy of the first of
    ``picks``, and then one row for each failed or unfinished subject."""
    picks = picks or results.picks
    rows: list[Row] = []
    for subject in results.ranked(picks[0]):
        known = {"subject": subject.name, "status": subject.status, "error": subject.error}
        empty = dict.fromkeys(LEADERBOARD_COLUMNS) | known
        if subject.status != "ok":
            rows.append(empty)
            continue
        comparator = subject.metrics(COMPARATOR)
        for name in picks:
            row = empty | {"pick": name, "trials": subject.trials}
            row["warnings"] = [warning["code"] for warning in subject.warnings_of(name)]
            row["reference_accuracy"] = comparator and comparator.accuracy
            if pick := subject.picks.get(name):
                row["search_score"] = pick.search_score
                row["decoder"] = model_name(name, pick.params)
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
        joined = ", with the ensemble" if params["own_share"] else ""
        return f"tangent ridge from {params['people']} people, {band_name(params['band'])}{joined}"
    sizes = {"cardinality": "k", "lambda": "λ", "electrodes": "n"}
    size = "".join(f" {label}={params[key]:.3g}" for key, label in sizes.items() if key in params)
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
    """Return a row for each held-out trial, with its true class and each pick's prediction."""
    overview = result.overview
    assert overview is not None
    rows: list[Row] = []
    for study in result.outer:
        predictions = {name: pick.predicted for name, pick in study.picks.items() if pick}
        for place, trial in enumerate(study.test):
            row = {"fold": study.fold, "run": overview.runs[trial], "onset": overview.onsets[trial]}
            row["label"] = overview.classes[overview.labels[trial]]
            for name in study.picks:
                label = predictions[name][place] if name in predictions else REFUSED
                row[name] = None if label == REFUSED else overview.classes[label]
            rows.append(row)
    return rows


def filter_rows(result: SubjectResult) -> list[Row]:
    """Return a row for each channel's weight in each spatial filter of the final models."""
    rows: list[Row] = []
    for name, pick in result.final.picks.items():
        for number, fit in enumerate(pick.filters if pick else (), start=1):
            row = {"pick": name, "filter": number, "class": fit.target, "against": fit.other}
            row |= {"band": fit.band, "ratio": fit.ratio, "lambda": fit.penalty}
            for delayed, weights in ((False, fit.weights), (True, fit.delayed_weights)):
                for channel, weight in weights.items():
                    rows.append(row | {"channel": channel, "delayed": delayed, "weight": weight})
    return rows
