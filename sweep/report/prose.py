"""The verdict and the method, in sentences."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sweep.config.schema import Config, HeldOutGroup
from sweep.report.tables import Row, band_name
from sweep.results.evaluation import SweepResults
from sweep.results.statistics import LEVEL
from sweep.runtime.wording import counted, listed
from sweep.search.results import REFERENCE, SubjectResult
from sweep.steps.table import CLASSIFIERS, COMMON, FEATURES, METHODS


def verdict(review: SweepResults) -> list[str]:
    cohorts = review.cohorts()
    if not (best := cohorts.get("best")):
        if review.config.validation.outer == "none":
            return ["No accuracy was measured, because validation.outer is none."]
        return ["No subject has finished, so there is no accuracy yet."]
    sentences = [
        f"The best decoders classify {best.accuracy:.1%} of held-out trials correctly, and "
        f"{best.above_chance} of {counted(best.subjects, 'subject')} "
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
    signal = "EEG" if data.modality == "eeg" else "ECoG"
    if review.is_simulated:
        signal = f"simulated {signal}"
    sentences = [
        f"We decoded {listed(data.class_names)} from the {signal} of "
        f"{counted(len(done), 'subject')} ({_span(s.trials for s in done)} trials each), using "
        f"sweep {version}.",
        f"Each trial was cut from {data.window[0]:g} to {data.window[1]:g} s after its marker, and "
        f"band-passed by itself with a {'causal' if config.search.causal else 'zero-phase'} "
        "fourth-order Butterworth filter.",
        *_space(config, list(example.final.candidates())),
        f"Each search scored about {counted(example.final.n_candidates, 'candidate')} by "
        f"{config.validation.inner}-fold cross-validation, and ranked them by score and margin "
        f"(seed {config.seed}). It gave the top candidate, the top one on at most "
        f"{config.selection.max_electrodes} electrodes, and a vote of up to "
        f"{config.selection.ensemble_size} top candidates.",
        _validation(review, example),
    ]
    if (reference := example.final.picks[REFERENCE]) and example.outer:
        sentences.append(
            f"The reference was CSP with {2 * reference.params['pairs']} filters at "
            f"{band_name(reference.params['band'])} and LDA, on the same folds; differences from "
            "it were tested across subjects by Wilcoxon's signed-rank test, two-sided and "
            "uncorrected."
        )
    return " ".join(sentences)


def _space(config: Config, rows: Sequence[Row]) -> Iterator[str]:
    def tried(key: str) -> list[Any]:
        return list({repr(row[key]): row[key] for row in rows if key in row}.values())

    data = config.data
    banks = (band if isinstance(band[0], list) else [band] for band in tried("band"))
    bands = sorted({tuple(band) for bank in banks for band in bank})
    mixing = ""
    if data.baseline and min(tried("alpha")) < 1:
        mixing = (
            f", {'with or without' if max(tried('alpha')) == 1 else 'with'} mixing in the "
            f"covariance of the rest from {data.baseline[0]:g} to {data.baseline[1]:g} s"
        )
    yield (
        f"The search covered the bands {listed([band_name(band) for band in bands])}; spatial "
        f"filters by {listed([METHODS[word].phrase for word in tried('method')])}{mixing}; "
        f"{listed([FEATURES[word].phrase for word in tried('features')])} as features; and "
        f"{listed([CLASSIFIERS[word].phrase for word in tried('classifier')], 'or')}."
    )
    further = [phrase for kind in COMMON if (phrase := kind.covered(tried))]
    if tried("window") != [list(data.window)]:
        windows = [f"{start:g} to {end:g} s" for start, end in tried("window")]
        further.insert(0, f"the windows {listed(windows)}")
    if further:
        yield f"It also covered {'; '.join(further)}."
    if config.search.channels:
        yield f"Filters could use {len(config.search.channels)} named channels."
    if len(data.class_names) > 2:
        yield "Each pair of classes had its own filters and classifier, and the pairs voted."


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
        repeats = f"{validation.repeats} × " if validation.repeats > 1 else ""
        folds = f"in {repeats}{len(example.outer) // validation.repeats} folds"
    return (
        f"Accuracy was measured by nested cross-validation, {folds}, with the whole search "
        "repeated on each training set, and no sample on both sides of a fold. "
        "Intervals are Wilson's at 95%, and a subject counts as "
        "above chance where a one-sided binomial test against the commonest class's share "
        f"gives p < {LEVEL}."
    )


def _span(values: Iterable[int]) -> str:
    ordered = sorted(values)
    return f"{ordered[0]}" if ordered[0] == ordered[-1] else f"{ordered[0]} to {ordered[-1]}"
