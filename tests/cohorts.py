"""Simulated people with sources where a test wants them, and their pooling without a folder."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from cachetools import cached
from scipy import signal

from sweep.results.grading import evaluate_subject
from sweep.search.pooling.applying import apply_priors
from sweep.search.pooling.cohort import plan_cohort
from sweep.search.pooling.people import people_of
from sweep.search.pooling.results import Round
from sweep.search.pooling.sources import source_subject
from sweep.search.pooling.study import outer_folds, run_cohort_study
from sweep.search.results import SubjectResult
from sweep.search.studies.plan import plan_subject
from sweep.search.studies.study import run_study
from tests.sweeps import simulated, trials_of

OWN_SEARCH = {"sampler": "grid", "method": "rwe", "cardinality": 2, "pairs": 1, "classifier": "lda"}


def cohort_config(search=(), channels=16, sfreq=100, trials=9, window=(0.5, 2), **keys):
    """16 channels are 13 sensorimotor ones, T7, T8 and Oz."""
    simulate = {"channels": channels, "sfreq": sfreq, "trials": trials}
    return simulated(
        OWN_SEARCH | dict(search), simulate, {"baseline": None, "window": list(window)}, **keys
    )


UNNOTCHED = cohort_config(preprocess={"notch": "none"}, validation={"inner": 2})
_blank = cached({}, key=lambda config: config.model_dump_json())(trials_of)


def person(number, sources=("C4", "C3"), gain=0.8, band=(9, 24), during=(0, 1), config=None):
    """A class for each source, which adds a rhythm there in that share of the window. Each person's
    electrodes have their own gains, and share their own noise."""
    blank, random = _blank(config or UNNOTCHED), np.random.default_rng(number)
    count, width, length = blank.signals.shape
    labels = np.concatenate([random.permutation(count // 2) % len(sources) for _ in range(2)])
    mixing = np.eye(width) + random.normal(scale=0.1, size=(width, width))
    signals = mixing @ random.standard_normal(blank.signals.shape)
    sections = signal.butter(6, band, "bandpass", fs=blank.sfreq, output="sos")
    rhythms = gain * signal.sosfilt(sections, random.standard_normal((count, length)))
    start, stop = (blank.lead_in + round(share * (length - blank.lead_in)) for share in during)
    rows = np.array([blank.channels.index(name) for name in sources])[labels]
    signals[np.arange(count), rows, start:stop] += rhythms[:, start:stop]
    return replace(
        blank,
        subject=f"P{number:03}",
        signals=1e-5 * random.lognormal(0, 0.3, (width, 1)) * signals,
        labels=labels,
        classes=tuple("abcd"[: len(sources)]),
    )


def without(trials, *names):
    kept = [index for index, name in enumerate(trials.channels) if name not in names]
    channels = tuple(trials.channels[index] for index in kept)
    keys = {"positions": trials.positions[kept], "beside_the_eyes": {}}
    if trials.baselines is not None:
        keys["baselines"] = trials.baselines[:, kept]
    return replace(trials, signals=trials.signals[:, kept], channels=channels, **keys)


@dataclass
class Searched:
    trials: object
    plan: object
    studies: list
    """Those of shuffled labels last."""

    @classmethod
    def of(cls, config, trials, final=True):
        """Without ``final``, the last outer study stands in for it: no accuracy depends on it."""
        plan = plan_subject(config, trials)
        studies = [run_study(trials, study) for study in plan.studies[: None if final else -1]]
        if not final:
            picks = {
                n: p and p.model_copy(update={"margins": []}) for n, p in studies[-1].picks.items()
            }
            studies.append(studies[-1].model_copy(update={"index": len(studies), "picks": picks}))
        return cls(trials, plan, studies + [run_study(trials, study) for study in plan.shuffles])

    @classmethod
    def planned(cls, config, trials):
        """With no study run: enough for a source subject whose own ensemble does not matter."""
        return cls(trials, plan_subject(config, trials), [])

    @property
    def outer(self):
        return self.studies[: len(self.plan.studies) - 1]

    def pooled(self, learnt):
        studies = [*self.plan.studies, *self.plan.shuffles]
        pooled = apply_priors(
            self.trials, studies, [each.picks["ensemble"] for each in self.studies], learnt
        )
        merged, real = list(map(pooled.added_to, self.studies)), len(self.plan.studies)
        name, overview = self.trials.subject, self.plan.metadata
        return SubjectResult(name, "ok", None, overview, merged[:real], merged[real:], pooled)


class Pooled:
    """What the driver does, each part only when it is asked for."""

    def __init__(self, config, people, traced=True):
        """Without ``traced``, accuracy is not traced over other sizes of headset."""
        searched = (p if isinstance(p, Searched) else Searched.of(config, p) for p in people)
        self.own = {each.trials.subject: each for each in searched}
        overviews = {name: each.plan.metadata for name, each in self.own.items()}
        self.cohort, self.causes = plan_cohort(config, config.data.window, overviews)
        if not traced:
            space = self.cohort.space.model_copy(update={"headset_sizes": ()})
            self.cohort = replace(self.cohort, space=space)
        members = [self.own[name] for name in self.cohort.subjects]
        self.sources = [
            source_subject(each.trials, each.plan, each.outer, self.cohort) for each in members
        ]
        found = people_of(self.sources)
        self.round, self._learnt = Round(key="", people=found, folds=outer_folds(found)), {}

    def learnt(self, without=None):
        index = next((i for i, fold in enumerate(self.round.folds) if without in fold), -1)
        if index not in self._learnt:
            self._learnt[index] = run_cohort_study(self.sources, self.cohort, self.round, index)
        return self._learnt[index]

    def result(self, name):
        return self.own[name].pooled(self.learnt(without=name))

    def evaluations(self):
        return [evaluate_subject(self.result(name)) for name in self.cohort.subjects]


@cache
def alike(sources=("C4", "C3")):
    """Five people with the same sources, for all the tests that only read them."""
    return Pooled(UNNOTCHED, [person(number, sources) for number in range(5)], traced=False)


def priors_only(config, people, traced=False, scored=0):
    """The own search is run only for the first ``scored`` people."""
    planned = [Searched.planned(config, trials) for trials in people[scored:]]
    return Pooled(config, [*people[:scored], *planned], traced)


def evaluations_of(config, people, traced=False):
    searched = [Searched.of(config, trials, final=False) for trials in people]
    return Pooled(config, searched, traced).evaluations()


def mean_accuracy(evaluations, pick):
    return np.mean([each.metrics(pick).accuracy for each in evaluations])
