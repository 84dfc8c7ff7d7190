"""The warnings about a subject that are known before any search."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from sweep.runtime.wording import counted, first_few, listed
from sweep.search.fitting.cache import WHOLE, FitCache
from sweep.search.picks import PICKS
from sweep.search.results import AccuracyWarning, Pick
from sweep.search.space.space import Space
from sweep.search.validation.folds import Fold
from sweep.steps.band_pass import BandPass
from sweep.steps.preprocessing import Channels
from sweep.steps.rejection import Rejection
from sweep.trials import Trials

_NEVER_A_REFERENCE = ("eog", "emg", "ecg", "stim", "motion")
_A_FEW = 2
_STRONG_HUM = 3.0
"""The amplitude of mains hum, relative to the EEG rhythms, above which the user is warned."""


def not_electrodes(trials: Trials, searched: Collection[int]) -> list[str]:
    """Return the names of the non-EEG channels to warn of: those whose index is in ``searched``,
    and any EOG, EMG, ECG, stimulus or motion channel. Others are taken for a mastoid or earlobe."""
    return [
        name
        for name, kind in trials.not_electrodes.items()
        if trials.channels.index(name) in searched or kind in _NEVER_A_REFERENCE
    ]


def early_warnings(
    trials: Trials, space: Space, outer: Sequence[Fold], cache: FitCache
) -> Iterator[AccuracyWarning]:
    """Yield warnings of confounded folds, artefacts, an average reference and mains hum.

    ``cache`` must hold all of the trials, as the final study's does.
    """
    cuts_runs = any({*trials.runs[fold.test]} & {*trials.runs[fold.train]} for fold in outer)
    if trials.is_confounded and cuts_runs:
        text = (
            "The class follows the run or comes in blocks, and the folds cut through runs, so a "
            "decoder can score by telling when a trial was recorded. Hold out whole runs."
        )
        yield AccuracyWarning("confounded", text)
    if trials.artefact_channels:
        findings = [f"{name} is {how}" for name, how in trials.artefact_channels.items()]
        outcome = "Such a channel is left out of every run."
        if needed := [name for name in trials.artefact_channels if name in trials.channels]:
            outcome = f"The config needs {listed(needed)}, so the noise is in its decoders."
        yield AccuracyWarning("loud-channel", f"{first_few(findings, 6, '; ')}. {outcome}")
    if space.rejects and (count := _count_artefacts(space, cache)):
        text = f"Left out of training for being loud: {counted(count, 'trial')}. All are tested."
        yield AccuracyWarning("loud-trials", text)
    averaged = len(space.reference)
    if averaged == len(trials.channels) - len(trials.not_electrodes) > _A_FEW:
        text = f"With an average reference, every decoder needs all {averaged} electrodes."
        yield AccuracyWarning("whole-cap", text)
    line, strength = max(trials.hum.items(), key=lambda item: item[1], default=(0, 0))
    if strength > _STRONG_HUM:
        outcome = f"It is not taken out: set preprocess.notch to {line:g}."
        if line in space.notch.fundamentals:
            outcome = "It is taken out, but may point to poor contacts."
        text = f"Mains hum at {line:g} Hz is {strength:.0f} times as strong as the rhythms."
        yield AccuracyWarning("mains", f"{text} {outcome}")


def whole_cap(average_of: int, picks: Mapping[str, Pick | None]) -> Iterator[AccuracyWarning]:
    """Warn of picks that list fewer electrodes than the ``average_of`` that went into the
    recordings' average reference, since such a pick really needs all of those."""
    fewer = [n for n in PICKS if (pick := picks.get(n)) and len(pick.electrodes) < average_of]
    if fewer:
        yield AccuracyWarning(
            "whole-cap",
            f"The recordings are average-referenced, so each channel is made of all {average_of} "
            f"electrodes, however few there are in {listed(fewer)}. To need only a few, set "
            "preprocess.reference to one of them.",
            tuple(fewer),
        )


def _count_artefacts(space: Space, cache: FitCache) -> int:
    only_manual = space.dimensions["method"] == ("manual",)
    channels = Channels(space.manual if only_manual else space.channels, space.reference)
    judged = BandPass(space.span, space.window), Rejection(space.span, space.window)
    with np.errstate(all="ignore"):
        return int(np.count_nonzero(~cache.output((channels, space.notch, *judged), WHOLE)))
