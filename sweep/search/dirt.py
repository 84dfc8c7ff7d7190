"""Warnings about a subject's signals, which are known before any search."""

import numpy as np

from sweep.runtime.wording import counted, first_few
from sweep.search.cache import WHOLE, FitCache
from sweep.search.space import Space
from sweep.search.trials import Doubt, Trials
from sweep.steps.band_pass import BandPass
from sweep.steps.preprocessing import Channels
from sweep.steps.rejection import Rejection

_A_FEW = 2
_STRONG_HUM = 3.0
"""Its amplitude over that of the rhythms."""


def signal_doubts(trials: Trials, space: Space, cache: FitCache) -> list[Doubt]:
    """``cache`` sees all of the trials, as the final study's does."""
    doubts = []
    if trials.loud_channels:
        listing = first_few(
            [f"{name} is {how}" for name, how in trials.loud_channels.items()], 6, "; "
        )
        doubts.append(Doubt("loud-channel", f"{listing}. Such a channel is left out of every run."))
    if space.rejects and (count := _count_loud(space, cache)):
        text = f"Left out of training for being loud: {counted(count, 'trial')}. All are tested."
        doubts.append(Doubt("loud-trials", text))
    if len(space.reference) == len(trials.channels) - len(trials.not_electrodes) > _A_FEW:
        text = (
            f"With an average reference, every decoder needs all {len(space.reference)} electrodes."
        )
        doubts.append(Doubt("whole-cap", text))
    line, strength = max(trials.hum.items(), key=lambda item: item[1], default=(0, 0))
    if strength > _STRONG_HUM:
        outcome = f"It is not taken out: set preprocess.notch to {line:g}."
        if line in space.notch.fundamentals:
            outcome = "It is taken out, but may point to poor contacts."
        text = f"Mains hum at {line:g} Hz is {strength:.0f} times as strong as the rhythms."
        doubts.append(Doubt("mains", f"{text} {outcome}"))
    return doubts


def _count_loud(space: Space, cache: FitCache) -> int:
    only_manual = space.dimensions["method"] == ("manual",)
    channels = Channels(space.manual if only_manual else space.channels, space.reference)
    judged = BandPass(space.span, space.window), Rejection(space.span, space.window)
    with np.errstate(all="ignore"):
        return int(np.count_nonzero(~cache.output((channels, space.notch, *judged), WHOLE)))
