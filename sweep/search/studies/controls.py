"""Control decoders, which should be at chance. If one is not, a pick may be reading artefacts.

Each is fitted on a study's training trials, and tested on its held-out ones.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import signal

from sweep.runtime.arrays import Floats
from sweep.runtime.vote import class_pairs, class_scores, tanh_margin
from sweep.search.fitting.refitting import decoder_margins, refit_decoder
from sweep.search.fitting.scoring import NUMERICAL_FAULTS
from sweep.search.picks import PICKS
from sweep.search.results import Controls, Pick
from sweep.search.studies.plan import Study
from sweep.steps.classifiers.lda import Lda
from sweep.steps.features import LogEnergy
from sweep.steps.preprocessing import MAINS
from sweep.steps.step import Point
from sweep.trials import Trials

_STEP_SECONDS = 0.25
_MUSCLE_HZ = (40.0, 200.0)
"""The widest band, in Hz, of the muscle control. Below it, motor rhythms would pass for muscle."""
_ABOVE_A_BAND, _ROOM_HZ = 1.25, 12.0
_NARROWEST_HZ, _AROUND_MAINS_HZ = 4.0, 3.0


def run_controls(
    trials: Trials, study: Study, picks: Mapping[str, Pick | None], best: Point
) -> Controls:
    """Fit the control decoders (eyes, muscle, before the cue), and return their test scores. The
    muscle control uses the electrodes of ``picks``; the last uses the hyperparameters ``best``."""
    slow = _slow_potentials(trials)
    return Controls(
        eyes=None if slow is None else _classified(trials, study, slow),
        muscle=muscle_controls(trials, [study], [picks])[0],
        before_cue=_before_cue(trials, study, best),
    )


def muscle_controls(
    trials: Trials, studies: Sequence[Study], picks: Sequence[Mapping[str, Pick | None]]
) -> list[dict[str, list[list[float]]]]:
    """Classify each study's test trials by muscle-band power on each pick's electrodes.

    Return, for each study, the (test trials, classes) scores by pick.
    """
    powers = _muscle_powers(trials, studies[0].space.span[1]) if studies else None
    controls: list[dict[str, list[list[float]]]] = [{} for _ in studies]
    for study, chosen, scores in zip(studies, picks, controls, strict=True):
        for name in PICKS:
            if powers is not None and (pick := chosen.get(name)):
                rows = list(map(trials.channels.index, pick.electrodes))
                scores[name] = _classified(trials, study, powers[:, rows])
    return controls


def _slow_potentials(trials: Trials) -> Floats | None:
    """Return the slow time course of the eyes' signals, (trials, features), or None without any.

    They are the EOG channels, or else the mean and the right-less-left difference of the electrodes
    beside the eyes.
    """
    traces = trials.eog
    if traces is None and trials.beside_the_eyes:
        rows, sides = map(np.array, zip(*trials.beside_the_eyes.items(), strict=True))
        weights: list[Floats] = [np.full(len(rows), 1 / len(rows))]
        if {-1, 1} <= set(sides):
            weights.append(sides / np.bincount(sides + 1)[sides + 1])
        traces = np.array(weights) @ trials.signals[:, rows]
    if traces is None:
        return None
    count = max(round(traces.shape[2] / trials.sfreq / _STEP_SECONDS), 2)
    means = np.stack([part.mean(axis=2) for part in np.array_split(traces, count, axis=2)], axis=2)
    return (means[..., 1:] - means[..., :1]).reshape(len(trials), -1)


def _muscle_powers(trials: Trials, highest: float) -> Floats | None:
    """Return the log power (trials, channels) in the muscle band, without mains harmonics.

    The band lies within 40–200 Hz and, where there is room, above ``highest``, the top searched
    frequency in Hz. Return None for ECoG, or if the sampling rate leaves too narrow a band.
    """
    length = trials.signals.shape[2] - trials.lead_in
    frequencies = np.fft.rfftfreq(length, 1 / trials.sfreq)
    low, high = max(_MUSCLE_HZ[0], _ABOVE_A_BAND * highest), min(_MUSCLE_HZ[1], 0.45 * trials.sfreq)
    low = low if high - low >= _ROOM_HZ else _MUSCLE_HZ[0]  # the search itself reaches that high
    used = (frequencies >= low) & (frequencies <= high)
    for line in MAINS:
        used &= np.abs((frequencies + line / 2) % line - line / 2) > _AROUND_MAINS_HZ
    if trials.modality != "eeg" or used.sum() * trials.sfreq / length < _NARROWEST_HZ:
        return None
    chunks = trials.unlabelled(np.arange(len(trials))).chunks(np.arange(len(trials.channels)))
    powers = [
        signal.periodogram(chunk[..., trials.lead_in :], window="hann")[1][..., used].mean(axis=2)
        for chunk in chunks
    ]
    return np.log(np.maximum(np.concatenate(powers, dtype=np.float64), np.finfo(float).tiny))


def _classified(trials: Trials, study: Study, features: Floats) -> list[list[float]]:
    """Fit LDA on the study's training ``features``, and return scores (test trials, classes)."""
    train, lda, decisions = study.fold.train, Lda(balanced=True), []
    for first, second in class_pairs(len(trials.classes)):
        in_pair = train[np.isin(trials.labels[train], (first, second))]
        unit = features / (np.abs(features[in_pair]).max() or 1)
        centre, spread = lda.scaling(unit[in_pair], LogEnergy())
        fitted = lda.fit((unit[in_pair] - centre) / spread, trials.labels[in_pair] == second)
        decisions.append(fitted.decide((unit[study.fold.test] - centre) / spread))
    return class_scores(tanh_margin(np.transpose(decisions)), len(trials.classes)).tolist()


def _before_cue(trials: Trials, study: Study, best: Point) -> list[list[float]] | None:
    """Fit the hyperparameters ``best`` on the baselines, and return the scores (test trials,
    classes). Return None if there is no baseline that ends by the cue, or if the fit fails."""
    if trials.baselines is None or trials.baseline is None:
        return None
    if trials.baseline[1] > min(trials.window[0], 0):
        return None
    early = replace(trials, signals=trials.baselines, baselines=None, window=trials.baseline)
    space = replace(study.space, window=early.window)
    candidate = space.candidate(best | {"window": early.window, "alpha": 1.0})
    with suppress(*NUMERICAL_FAULTS):
        decoder = refit_decoder(early, study.cache(early, study.fold.train), [candidate])
        margins, _ = decoder_margins(decoder, early.channels, early.signals, study.fold.test)
        return class_scores(margins, len(trials.classes)).tolist()
    return None
