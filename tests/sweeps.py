"""Trials and studies for tests, without an output folder."""

from functools import cache

from sweep.config.loading import load_config
from sweep.data.discovery.subjects import find_subjects
from sweep.data.epoching.electrodes import Screening
from sweep.data.epoching.loading import load_trials
from sweep.runtime.decisions.policy import Policy, signal_note
from sweep.runtime.decisions.trials import decide_trials
from sweep.runtime.decoder import Decoder
from sweep.runtime.file.archive import decoder_from_bytes
from sweep.search.fitting.scoring import held_out_margins
from sweep.search.results import SubjectResult
from sweep.search.studies.plan import plan_subject
from sweep.search.studies.study import run_study

GRID = {"sampler": "grid", "method": "rwe", "cardinality": 3, "pairs": 1}


def simulated(search=GRID, simulate=(), data=(), **keys):
    simulation = {"subjects": 1, "channels": 12, "runs": 2, "trials": 10} | dict(simulate)
    data = {"simulate": simulation, "window": [0.5, 2], "baseline": [-1, 0]} | dict(data)
    keys.setdefault("validation", {"inner": 3})
    return load_config({"name": "test", "data": data, "search": search, **keys})


def trials_of(config):
    return load_trials(config.data, find_subjects(config.data)[0], Screening.of(config))


def physionet_data(recordings, subject):
    return {
        "root": str(recordings / "eegmmidb"),
        "subjects": [subject],
        "files": [f"{{subject}}/*R{run:02}.edf" for run in (4, 8, 12)],
        "classes": {"left": "T1", "right": "T2"},
        "window": [0.5, 3.5],
        "baseline": [-2, 0],
    }


@cache
def physionet_trials(recordings, subject):
    return trials_of(load_config({"name": "test", "data": physionet_data(recordings, subject)}))


def studies_of(config, trials):
    return plan_subject(config, trials).studies


def inner_margins(trials, study):
    """(candidates, trials, pairs) of a grid of one point."""
    cache = study.cache(trials, study.fold.train, [fold.train for fold in study.inner])
    (point,) = study.space.points()
    (group,) = study.space.groups(point)
    return held_out_margins(cache, study.inner, group.bands, group.classifiers)


def final_study(config, trials=None):
    trials = trials_of(config) if trials is None else trials
    return run_study(trials, plan_subject(config, trials).studies[-1])


def whole_subject(config, trials=None):
    trials = trials_of(config) if trials is None else trials
    plan = plan_subject(config, trials)
    studies = [run_study(trials, study) for study in plan.studies]
    shuffles = [run_study(trials, study) for study in plan.shuffles]
    return SubjectResult(trials.subject, "ok", None, plan.metadata, studies, shuffles)


def decoder_of(result, pick="best"):
    return Decoder(core_of(result, pick))


def core_of(result, pick="best"):
    return decoder_from_bytes(result.picks[pick].decoder, pick)


def margins_of(decoder, signals):
    """(trials, pairs of classes) of a decoder, from raw trials."""
    model = decoder._core.model
    return model.margins(model.features(model.covariances(signals)))


def decided(decoder, signals, **policy):
    """The decisions that `sweep predict` makes on cued trials."""
    return decide_trials(decoder._core, signals, Policy(**policy))


def notes(decoder, signals, **policy):
    return [signal_note(decision) or "" for decision in decided(decoder, signals, **policy)]


def own_channels(decoder, trials):
    return trials.signals[
        :, [trials.channels.index(name) for name in decoder.channels], : decoder.n_samples
    ]


def timeless(result):
    """A study's result, without what a clock decides."""
    return result.model_dump(exclude={"stage_seconds": True, "groups": {"__all__": {"seconds"}}})
