"""The verdict and the method, in sentences."""

from collections.abc import Iterable, Sequence
from typing import Any

from sweep.config.schema import HeldOutGroup
from sweep.report.tables import band_name
from sweep.results.evaluation import SweepResults
from sweep.results.statistics import LEVEL
from sweep.search.results import REFERENCE, SubjectResult

_METHODS = {
    "csp": "common spatial patterns (CSP)",
    "ssp": "sparse spatial projection",
    "rwe": "recursive weight elimination",
    "be": "backward elimination",
    "fs": "forward selection",
    "os": "oscillating search",
    "r2": "CSP on the channels of the top γ² score",
    "l1": "CSP on the channels of the top ℓ1 score",
    "manual": "CSP on a fixed list of channels",
}
_FEATURES = {
    "log-energy": "log energies",
    "log-share": "log shares of the energy",
    "power": "band powers",
    "tangent": "tangent-space vectors of the chosen electrodes",
}
_CLASSIFIERS = {
    "svm-rbf": "an RBF support vector machine",
    "svm-linear": "a linear support vector machine",
    "lda": "linear discriminant analysis (LDA) with Ledoit–Wolf shrinkage",
    "src": "a sparse representation classifier",
}


def verdict(review: SweepResults) -> list[str]:
    cohorts = review.cohorts()
    if not (best := cohorts.get("best")):
        if review.config.validation.outer == "none":
            return ["No accuracy was measured, because validation.outer is none."]
        return ["No subject has finished, so there is no accuracy yet."]
    sentences = [
        f"The best decoders classify {best.accuracy:.1%} of held-out trials correctly, and "
        f"{best.above_chance} of {_count(best.subjects, 'subject')} "
        f"{'is' if best.above_chance == 1 else 'are'} above chance."
    ]
    if compact := cohorts.get("compact"):
        sentences.append(
            f"On {compact.electrodes:.1f} electrodes, compact ones reach {compact.accuracy:.1%}."
        )
    if ensemble := cohorts.get("ensemble"):
        sentences.append(f"The vote of the top candidates reaches {ensemble.accuracy:.1%}.")
    if (reference := cohorts.get(REFERENCE)) and (gain := best.against_reference):
        proof = "which is too few subjects, or too little spread, to test"
        if (p := gain.wilcoxon_p) is not None:
            proof = "unlikely to be chance" if p < LEVEL else "which could be chance"
            proof += f" (Wilcoxon p = {p:.2g})"
        sentences.append(
            f"Plain CSP + LDA reaches {reference.accuracy:.1%}: the best decoders differ from it "
            f"by {100 * gain.difference:+.1f} points, {proof}."
        )
    return sentences


def method_paragraph(review: SweepResults, example: SubjectResult, version: str) -> str:
    """What was done, with the space as the finished subject ``example`` searched it."""
    config, data = review.config, review.config.data
    done = [subject for subject in review.subjects if subject.status == "ok"]
    rows = list(example.final.candidates())

    def tried(key: str) -> list[Any]:
        return list({repr(row[key]): row[key] for row in rows if key in row}.values())

    banks = (band if isinstance(band[0], list) else [band] for band in tried("band"))
    bands = sorted({tuple(band) for bank in banks for band in bank})
    mixing = ""
    if data.baseline and min(tried("alpha")) < 1:
        mixing = (
            f", with{' or without' * (max(tried('alpha')) == 1)} mixing in the covariance of the "
            f"rest from {data.baseline[0]:g} to {data.baseline[1]:g} s"
        )
    windows = [f"{start:g} to {end:g} s" for start, end in tried("window")]
    further = [
        f"the windows {_listed(windows)}" * (tried("window") != [list(data.window)]),
        "common spatio-spectral patterns, with one delayed copy of each channel"
        * bool(tried("delay")),
        "a shared subset of electrodes, found by backward elimination" * bool(tried("electrodes")),
        "geometric class means" * ("geometric" in tried("mean")),
    ]
    further = list(filter(None, further))
    reference = example.final.picks[REFERENCE]
    sentences = [
        f"We decoded {_listed(data.class_names)} from the {'simulated ' * review.is_simulated}"
        f"{'EEG' if data.modality == 'eeg' else 'ECoG'} of {_count(len(done), 'subject')} "
        f"({_span(s.trials for s in done)} trials each), using sweep {version}.",
        f"Each trial was cut from {data.window[0]:g} to {data.window[1]:g} s after its marker, and "
        f"band-passed by itself with a {'causal' if config.search.causal else 'zero-phase'} "
        "fourth-order Butterworth filter.",
        f"The search covered the bands {_listed([band_name(band) for band in bands])}; spatial "
        f"filters by {_listed([_METHODS[name] for name in tried('method')])}{mixing}; "
        f"{_listed([_FEATURES[name] for name in tried('features')])} as features; and "
        f"{_listed([_CLASSIFIERS[name] for name in tried('classifier')], 'or')}.",
        f"It also covered {'; '.join(further)}." * bool(further),
        f"Filters could use {len(config.search.channels or ())} named channels."
        * bool(config.search.channels),
        "Each pair of classes had its own filters and classifier, and the pairs voted."
        * (len(data.class_names) > 2),
        f"Each search scored about {_count(len(rows), 'candidate')} by "
        f"{config.validation.inner}-fold cross-validation, and ranked them by score and margin "
        f"(seed {config.seed}). It gave the top candidate, the top one on at most "
        f"{config.selection.max_electrodes} electrodes, and a vote of up to "
        f"{config.selection.ensemble_size} top candidates.",
        _validation(review, example),
        f"The reference was CSP with {2 * reference.params['pairs']} filters at "
        f"{band_name(reference.params['band'])} and LDA, on the same folds; differences from it "
        "were tested across subjects by Wilcoxon's signed-rank test, two-sided and uncorrected."
        if reference and example.outer
        else "",
    ]
    return " ".join(filter(None, sentences))


def _validation(review: SweepResults, example: SubjectResult) -> str:
    validation = review.config.validation
    if not example.outer:
        return "No trials were held out from the search, so no accuracy was measured."
    folds = "holding out one run, or group of runs, at a time"
    if isinstance(validation.outer, HeldOutGroup):
        folds = f"holding out the group {validation.outer.test}"
    elif validation.outer == "leave-one-out":
        folds = "holding out one trial at a time"
    elif isinstance(validation.outer, int) or example.outer[0].fold == "fold 1":
        repeats = f"{validation.repeats} × " * (validation.repeats > 1)
        folds = f"in {repeats}{len(example.outer) // validation.repeats} folds"
    return (
        f"Accuracy was measured by nested cross-validation, {folds}, with the whole search "
        "repeated on each training set, and no sample on both sides of a fold. "
        "Intervals are Wilson's at 95%, and a subject counts as "
        "above chance where a one-sided binomial test against the commonest class's share "
        f"gives p < {LEVEL}."
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _span(values: Iterable[int]) -> str:
    ordered = sorted(values)
    return f"{ordered[0]}" if ordered[0] == ordered[-1] else f"{ordered[0]} to {ordered[-1]}"


def _listed(names: Sequence[str], joint: str = "and") -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {joint} {names[-1]}"
