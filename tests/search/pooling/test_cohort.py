"""Who pools with whom, and on which electrodes."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.problems import LEFT_RIGHT
from sweep.search.pooling.cohort import plan_cohort
from sweep.search.pooling.people import people_in, people_of
from sweep.search.pooling.sources import source_subject
from sweep.search.pooling.study import outer_folds
from sweep.search.studies.plan import plan_subject
from tests.cohorts import UNNOTCHED, Pooled, Searched, alike, cohort_config, person, without
from tests.sweeps import simulated, trials_of


def planned(config, people=None):
    if people:
        overviews = {trials.subject: plan_subject(config, trials).metadata for trials in people}
    else:
        overview = plan_subject(config, trials_of(config)).metadata
        overviews = {f"P{number}": overview for number in range(4)}
    return plan_cohort(config, config.data.window, overviews)


@pytest.mark.parametrize(
    "names",
    [
        ("S001", "S001_day2", "s001-ses-02", "S001_imagined", "S001i", "S001_2", "S001 session B"),
        ("A01T", "A01E"),
        ("subject_01_s1", "subject_01_s2"),
        ("sub-01_ses-pre_task-feet", "sub-01_ses-post", "sub-01"),
        ("anna_day1", "Anna-day2", "anna executed"),
        ("day1_P3", "day2_P3"),
        ("07_ses1", "07_ses2"),
        ("day1", "day2"),
    ],
)
def test_names_of_one_persons_sessions(names):
    *own, other = people_in([*names, "X99"])
    assert len(set(own)) == 1 and other not in own


@pytest.mark.parametrize(
    "names",
    [
        ("S1", "S10", "S11", "S1_P02", "S1_P03"),
        ("site1_1", "site1_2", "exp2_anna", "exp2_bob", "2024_anna", "2024_bob"),
        ("aa", "al", "av", "aw", "ay"),
        ("Preeti", "Daya", "Runa", "Testa"),
        ("ds1a", "ds1b", "ds1c"),
        ("class1_anna", "class1_bob", "class2_eve"),
        ("k3b", "k6b", "l1b"),
    ],
)
def test_names_of_different_people(names):
    assert len(set(people_in(names))) == len(names)


@pytest.mark.slow
def test_one_persons_two_tasks_are_found_by_their_signals_under_any_names(recordings, monkeypatch):
    # People are told apart by their covariances, so no tangent vector need be made.
    monkeypatch.setattr("sweep.search.pooling.sources.expected_blocks", lambda cohort: [])
    problems = [problem for problem in LEFT_RIGHT if problem.subject < "S006"]
    config = problems[0].config({"search": {"sampler": "grid"}, "preprocess": {"reject": "none"}})
    people = [replace(p.trials(), subject=f"X{n}") for n, p in enumerate(problems)]
    cohort, _ = planned(config, people)
    cohort, plan = replace(cohort, rejects=True), plan_subject(config, people[0])
    sources = [source_subject(trials, plan, [], cohort) for trials in people]
    assert people_of(sources) == [[f"X{n}", f"X{n + 5}"] for n in range(5)]
    assert people_of(sources[:5]) == [[f"X{n}"] for n in range(5)]

    cz = people[0].channels.index("Cz")
    others = [replace(p.trials(), subject=p.subject) for p in LEFT_RIGHT[5:10]]
    other_site = [replace(p, signals=p.signals - 0.9 * p.signals[:, [cz]]) for p in others]
    foreign = [source_subject(trials, plan, [], cohort) for trials in other_site]
    assert len(people_of([*sources[:5], *foreign])) == 10


def test_a_persons_other_session_is_held_out_with_them():
    people = list(alike().own.values())[:4]
    sessions = (replace(person(seed), subject="P001_day2") for seed in (7, 8))
    before, after = (Pooled(UNNOTCHED, [*people, session], traced=False) for session in sessions)
    assert before.learnt("P001").priors == after.learnt("P001").priors
    assert before.learnt("P002").priors != after.learnt("P002").priors


def test_there_are_ten_folds_however_many_the_people():
    *folds, last = outer_folds([[f"{n}a", f"{n}b"] for n in range(200)])
    assert last == [] and [len(fold) for fold in folds] == [40] * 10
    assert len({name for fold in folds for name in fold}) == 400
    assert all(len({name[:-1] for name in fold}) == 20 for fold in folds)


def test_a_large_cohorts_source_subjects_keep_within_their_memory(monkeypatch):
    monkeypatch.setattr("sweep.search.pooling.sources.SOURCE_BYTES", 500_000)
    sources = Pooled(UNNOTCHED, [Searched.planned(UNNOTCHED, person(n)) for n in range(4)]).sources
    arrays = [array for each in sources for array in (*each.halves.values(), *each.ready.values())]
    assert 400_000 < sum(array.nbytes for array in arrays) <= 500_000
    assert all(np.ptp(np.bincount(each.labels)) == 0 and each.folds for each in sources)


@pytest.mark.parametrize(
    ("search", "count"),
    [
        ({"band": [4, 8], "manual": ["C3", "C4"], "method": "manual"}, 20),
        ({"channels": "all"}, 24),
        ({"channels": ["C3", "C4", "fp1"]}, 3),
    ],
)
def test_of_the_search_only_its_channels_narrow_the_pooled_model(search, count):
    cohort, _ = planned(cohort_config(search, channels=24))
    assert len(cohort.electrodes) == count
    assert ("Fp1" in cohort.electrodes) == ("channels" in search)
    assert cohort.space.band[0] == ((8, 13), (10, 15), (13, 20), (18, 28))


def test_a_dense_cap_is_thinned_outside_the_sensorimotor_rows():
    cohort, _ = planned(cohort_config(channels=128, trials=3))
    assert (
        len(cohort.electrodes) == 64 and len(cohort.caps["sensorimotor"]) == 5 * 7 - 2
    )  # F5 and F6


def test_those_who_cannot_pool_are_told_why():
    config, people = cohort_config(), [person(number) for number in range(4)]
    few = without(person(4), *people[0].channels[5:])
    slow = person(5, band=(9, 20), config=simulated(simulate={"channels": 16, "sfreq": 64}))
    cohort, causes = planned(config, [*people, few, replace(slow, sfreq=60)])
    assert cohort.subjects == ("P000", "P001", "P002", "P003")
    assert "only 5 electrodes" in causes["P004"] and "62 Hz" in causes["P005"]

    cohort, causes = planned(config, people[:3])
    assert cohort is None and "needs 4 people, and this sweep has 3" in causes["P000"]
    non_eeg = [replace(p, channels=tuple(p.subject + c for c in p.channels)) for p in people]
    assert "only 0 electrodes" in planned(config, non_eeg)[1]["P000"]
    ecog = {"modality": "ecog", "window": [0, 1], "baseline": None}
    assert "ECoG" in planned(simulated(simulate={"trials": 3}, data=ecog))[1]["P0"]
