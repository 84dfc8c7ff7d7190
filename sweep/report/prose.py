"""The report's opening summary of the results, and its methods paragraph."""

from collections.abc import Iterator, Sequence
from typing import Any

from sweep.config.schema import Config, HeldOutGroup
from sweep.report.spreadsheet import Row
from sweep.report.tables import band_name
from sweep.results.evaluation import SweepResults
from sweep.results.statistics import LEVEL
from sweep.results.warnings import MOST_NAMES
from sweep.runtime.wording import counted, first_few, listed
from sweep.search.picks import BEST, COMPARATOR, OWN_PICKS, PICKS
from sweep.search.results import SubjectResult
from sweep.steps.table import CLASSIFIERS, COMMON, FEATURES, METHODS

_CONTROLS = {
    "eyes": "the slow potentials at the eyes",
    "muscle": "the power above the searched bands",
    "before_cue": "the baseline",
}
_SCORINGS = {"accuracy": "accuracy", "balanced_accuracy": "balanced accuracy", "roc_auc": "ROC-AUC"}


def verdict(results: SweepResults) -> list[str]:
    """Return the report's opening sentences: each pick's accuracy, and the gain over CSP + LDA."""
    summaries = results.pick_summaries()
    if not (best := summaries.get(BEST)):
        if results.config.validation.outer == "none":
            return ["No accuracy was measured, because validation.outer is none."]
        return ["No subject has finished, so there is no accuracy yet."]
    sentences = [
        f"The best decoders classify {best.accuracy:.1%} of held-out trials correctly, and "
        f"{best.above_chance} of {counted(best.subjects, 'subject')} "
        f"{'is' if best.above_chance == 1 else 'are'} above chance."
    ]
    if doubtful := [s.name for s in results.subjects if s.standing == "doubtful"]:
        sentences.append(
            f"The accuracy of {first_few(doubtful, MOST_NAMES)} is in doubt, for the reasons "
            "under Subjects."
        )
    for name, rule in PICKS.items():
        if rule.verdict and name in summaries:
            sentences.append(rule.verdict.format_map(vars(summaries[name])))
    if (comparator := summaries.get(COMPARATOR)) and (gain := best.against_reference):
        proof = "which is too few subjects, or too little spread, to test"
        if (p := gain.wilcoxon_p) is not None:
            proof = "unlikely to be chance" if p < LEVEL else "which could be chance"
            proof += f" (Wilcoxon p = {p:.2g})"
        sentences.append(
            f"Plain CSP + LDA reaches {comparator.accuracy:.1%}: the best decoders differ from it "
            f"by {100 * gain.difference:+.1f} points, {proof}."
        )
    return sentences


def method_paragraph(results: SweepResults, example: SubjectResult, version: str) -> str:
    """Write the methods paragraph for a paper. The search space is described as it was searched for
    ``example``, a finished subject."""
    config, data = results.config, results.config.data
    fewest, most = min(s.trials for s in results.finished), max(s.trials for s in results.finished)
    trials = fewest if fewest == most else f"{fewest} to {most}"
    signal = "EEG" if data.modality == "eeg" else "ECoG"
    if results.is_simulated:
        signal = f"simulated {signal}"
    searched = (name for name in OWN_PICKS if name in example.final.picks)
    picks = [PICKS[name].phrase.format_map(vars(config.selection)) for name in searched]
    sentences = [
        f"We decoded {listed(data.class_names)} from the {signal} of "
        f"{counted(len(results.finished), 'subject')} ({trials} trials each), using "
        f"sweep {version}.",
        f"Each trial was cut from {data.window[0]:g} to {data.window[1]:g} s after its marker, and "
        f"band-passed by itself with a {'causal' if config.search.causal else 'zero-phase'} "
        "fourth-order Butterworth filter.",
        *_preprocessing(config),
        *_space(config, list(example.final.candidates())),
        *_restrictions(config, example),
        f"Each search scored about {counted(example.final.n_candidates, 'candidate')} by "
        f"{config.validation.inner}-fold cross-validation, and ranked them by "
        f"{_SCORINGS[config.selection.scoring]} and margin "
        f"(seed {config.seed}). It gave {listed(picks)}.",
        *_pooling(results),
        *_validation(results, example),
    ]
    if (comparator := example.final.picks[COMPARATOR]) and example.outer:
        sentences.append(
            f"The reference was CSP with {2 * comparator.params['pairs']} filters at "
            f"{band_name(comparator.params['band'])} and LDA, on the same folds; differences from "
            "it were tested across subjects by Wilcoxon's signed-rank test, two-sided and "
            "uncorrected."
        )
    return " ".join(sentences)


def _preprocessing(config: Config) -> Iterator[str]:
    steps = config.preprocess
    if steps.reference_word != "none":
        to = "the average" if steps.reference_word else listed(steps.reference)
        yield f"Signals were re-referenced to {to}."
    if steps.notch != "none":
        lines = "50 and 60" if steps.notch == "auto" else steps.notch
        yield f"Mains hum at {lines} Hz was first regressed out of each trial."
    if steps.reject != "none":
        yield (
            "Trials of over ten times the training set's usual power were left out of training, "
            "and never out of testing."
        )


def _restrictions(config: Config, example: SubjectResult) -> Iterator[str]:
    assert example.overview is not None
    if example.overview.avoids_eyes:
        yield "The search stayed off the electrodes beside the eyes, and the reference did not."
    elif (named := config.search.channels) and [name.lower() for name in named] != ["all"]:
        yield f"Filters could use {len(named)} named channels."


def _space(config: Config, rows: Sequence[Row]) -> Iterator[str]:
    def tried(key: str) -> list[Any]:
        return list({repr(row[key]): row[key] for row in rows if key in row}.values())

    data = config.data
    banks = (band if isinstance(band[0], list) else [band] for band in tried("band"))
    bands = sorted({tuple(band) for bank in banks for band in bank})
    classifiers = [CLASSIFIERS[w].phrase if w in CLASSIFIERS else w for w in tried("classifier")]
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
        f"{listed(classifiers, 'or')}."
    )
    further = [phrase for kind in COMMON if (phrase := kind.covered(tried))]
    if tried("window") != [list(data.window)]:
        windows = [f"{start:g} to {end:g} s" for start, end in tried("window")]
        further.insert(0, f"the windows {listed(windows)}")
    if further:
        yield f"It also covered {'; '.join(further)}."
    if config.selection.scoring != "accuracy":
        yield "The classes were weighted equally."
    if len(data.class_names) > 2:
        yield "Each pair of classes had its own filters and classifier, and the pairs voted."


def _pooling(results: SweepResults) -> Iterator[str]:
    if not (pooling := results.pooling):
        return
    yield (
        "For the pooled decoders, each subject's covariances were whitened by the mean of their "
        "training trials and mapped to the tangent space. A ridge regression from other people was "
        "corrected by one on the subject's own labels, and averaged with the subject's vote."
    )
    yield (
        f"The {len(results.people)} people were split into {pooling.studies - 1} folds, and the "
        "bands, windows, shrinkage, penalties, share of the vote and electrodes for each fold were "
        "chosen by cross-validation on the people outside it."
    )
    if pooling.headsets:
        yield (
            f"The headset decoders were the same without the vote, on {len(pooling.headsets[-1])} "
            "electrodes."
        )


def _validation(results: SweepResults, example: SubjectResult) -> Iterator[str]:
    validation = results.config.validation
    if not example.outer:
        yield "No trials were held out from the search, so no accuracy was measured."
        return
    folds = "holding out one run, or group of runs, at a time"
    if isinstance(validation.outer, HeldOutGroup):
        folds = f"holding out the group {validation.outer.test}"
    elif validation.outer == "leave-one-out":
        folds = "holding out one trial at a time"
    elif isinstance(validation.outer, int) or example.outer[0].fold == "fold 1":
        repeats = f"{validation.repeats} × " if validation.repeats > 1 else ""
        folds = f"in {repeats}{len(example.outer) // validation.repeats} folds"
    checks = {subject.overlap_check for subject in results.finished}
    apart = ""
    if checks == {"times"}:
        apart = ", and no sample on both sides of a fold"
    elif None not in checks:
        apart = "; trials that came already cut were searched for shared stretches of signal, and "
        apart += "those that were found stayed on one side of every fold"
    yield (
        f"Accuracy was measured by nested cross-validation, {folds}, with the whole search "
        f"repeated on each training set{apart}."
    )
    halved = ", with each trial counted as half of one because folds share their trials"
    test = f"a one-sided binomial test of its balanced accuracy gives p < {LEVEL}"
    if validation.permutations:
        test = (
            f"its balanced accuracy has p ≤ {LEVEL} among {validation.permutations} repeats of the "
            "whole search on shuffled labels"
        )
    yield (
        f"Intervals are Wilson's at 95%{halved if len(example.outer) > 1 else ''}, and a subject "
        f"counts as above chance where {test}."
    )
    made = {name for s in results.subjects for name, found in s.controls.items() if found}
    if controls := [phrase for name, phrase in _CONTROLS.items() if name in made]:
        yield f"As controls, we decoded {listed(controls)} on the same folds."
