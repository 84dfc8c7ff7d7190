"""Estimating live performance, by playing held-out runs through the decoder's own stream."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from sweep.analysis.curves import ACCURACY, Curve, CurvePoint
from sweep.analysis.held_out_fold import HeldOutFold, Material
from sweep.runtime.arrays import Floats, Indices
from sweep.runtime.decisions.policy import Decision, Policy
from sweep.runtime.decisions.stream import Stream
from sweep.search.fitting.refitting import refit_decoder
from sweep.search.studies.plan import Study

_THRESHOLD = "Threshold of probability, %"
SINCE_CUE = Curve("live_accuracy", "Live accuracy", "Milliseconds since the cue", ACCURACY)
DECIDED = Curve("live_decided", "Cues that get a decision", _THRESHOLD, "Cues decided, %")
RIGHT = Curve("live_first_decision", "A cue's first decision", _THRESHOLD, ACCURACY)
DELAY = Curve("live_time_to_decision", "Time to a decision", _THRESHOLD, "Seconds since the cue")
FALSE = Curve("live_false_activations", "At rest", _THRESHOLD, "False activations a minute")
BITS = Curve("live_bits", "Information transfer", _THRESHOLD, "Bits a minute")
_CEILING = Curve("", "", _THRESHOLD, "Cues a minute, for each number of classes")

THRESHOLDS = (50, 60, 70, 80, 90)
_INTERVAL = 0.25
_AFTERWARDS = 0.5
"""For how many seconds after the end of ``data.window`` a decision still counts for its trial."""


def whole_runs(material: Material, study: Study) -> list[str]:
    """Return the names of the continuous runs that the fold holds out whole."""
    runs = material.trials.runs
    held_out = dict.fromkeys(runs[study.fold.test].tolist())
    return [run for run in held_out if run in material.runs and run not in runs[study.fold.train]]


def replay(fold: HeldOutFold) -> Iterator[CurvePoint]:
    """Stream each wholly held-out run through each pick's decoder, and score its decisions."""
    trials, space = fold.trials, fold.study.space
    for name, (members, inverse_temperature) in fold.picks.items():
        decoder = refit_decoder(trials, fold.cache, [space.candidate(keys) for keys in members])
        decoder = replace(decoder, inverse_temperature=inverse_temperature)
        for run in whole_runs(fold.material, fold.study):
            stream = Stream(decoder, _INTERVAL, Policy(), trials.channels)
            decisions, in_run = stream.push(fold.material.runs[run]), trials.runs == run
            cues, labels = trials.onsets[in_run], trials.labels[in_run]
            yield from score_run(name, decisions, trials.classes, cues, labels, trials.window)


def _classes(decisions: Iterable[Decision], classes: Sequence[str]) -> Indices:
    """Return the position of each decision's class, or −1 where it gives none."""
    return np.array([-1 if d.label is None else classes.index(d.label) for d in decisions], int)


def score_run(
    series: str,
    decisions: Sequence[Decision],
    classes: Sequence[str],
    cues: Floats,
    labels: Indices,
    window: tuple[float, float],
) -> Iterator[CurvePoint]:
    """Yield the live-performance points of one run's ``decisions``, at each probability threshold.

    ``cues`` are in seconds, ``labels`` index ``classes``, and ``series`` names the line. A cue's
    decision is the first to pass the threshold after the middle of the trial's ``window``. False
    activations are counted where the decoded signal overlaps no trial.
    """
    start, end = window
    times = np.array([decision.time for decision in decisions])
    since, predictions = times - cues[:, None], _classes(decisions, classes)
    for step in np.arange(0, end + 2 * _AFTERWARDS + 1e-9, _INTERVAL):
        latest = np.searchsorted(times, cues + step + 1e-9, "right") - 1
        if (seen := (latest >= 0) & (cues + step <= times.max(initial=0))).any():
            accuracy = 100 * np.mean(predictions[latest[seen]] == labels[seen])
            yield CurvePoint(SINCE_CUE, series, round(1000 * step), accuracy, seen.sum())
    in_trial = (since >= (start + end) / 2) & (since <= end + _AFTERWARDS)
    at_rest = ~((since > 0) & (since - (end - start) < end + _AFTERWARDS)).any(axis=0)
    period = np.median(np.diff(cues)) if len(cues) > 1 else 0
    for threshold in THRESHOLDS:
        active = _classes(map(Policy(threshold / 100).applied, decisions), classes)
        passing = in_trial & (active >= 0)
        decided = np.flatnonzero(passing.any(axis=1))
        yield CurvePoint(DECIDED, series, threshold, 100 * len(decided) / len(cues), len(cues))
        if len(decided):
            first = passing[decided].argmax(axis=1)
            accuracy = 100 * np.mean(active[first] == labels[decided])
            yield CurvePoint(RIGHT, series, threshold, accuracy, len(decided))
            yield CurvePoint(DELAY, series, threshold, since[decided, first].mean(), len(decided))
        if minutes := at_rest.sum() * _INTERVAL / 60:
            begins = (active >= 0) & (np.diff(active, prepend=-1) != 0)
            yield CurvePoint(FALSE, series, threshold, (begins & at_rest).sum() / minutes, minutes)
        if period > 0:
            yield CurvePoint(_CEILING, series, threshold, 60 / period, len(cues), str(len(classes)))


def with_bits(points: Sequence[CurvePoint]) -> list[CurvePoint]:
    """Add Wolpaw's information transfer rate, in bits a minute, to one subject's replay points.

    The points must already be averaged over runs, since single runs overstate the rate.
    """
    places: dict[tuple[str, int], dict[Curve, CurvePoint]] = defaultdict(dict)
    for point in points:
        places[point.series, point.x][point.curve] = point
    bits = []
    for curves in (curves for curves in places.values() if _CEILING in curves):
        pace, right = curves[_CEILING], curves[RIGHT].value / 100 if RIGHT in curves else 0.0
        count, bits_a_cue = int(pace.panel), 0.0
        if right > 1 / count:
            nats = np.log(count) + xlogy(right, right) + xlogy(1 - right, (1 - right) / (count - 1))
            bits_a_cue = float(nats / np.log(2))
        value = bits_a_cue * curves[DECIDED].value / 100 * pace.value
        bits.append(replace(pace, curve=BITS, value=value, panel=""))
    return [point for point in points if point.curve != _CEILING] + bits
