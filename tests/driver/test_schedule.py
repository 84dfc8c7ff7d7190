import shutil

import mne
import pytest

from sweep import SweepError
from sweep.driver.tasks import InProcessPool, Placement
from sweep.results.folder import Folder
from tests.commands import summary
from tests.driver.faults import (
    SLICEABLE,
    assert_same_results,
    assert_same_subjects,
    keys_for,
    sweep_here,
)


class WidePool(InProcessPool):
    """Takes all the tasks on offer, and finishes the last first."""

    capacity = 100

    def __init__(self):
        self.functions = []

    def run(self, supply, on_progress):
        while tasks := list(iter(supply, None)):
            self.functions += [task.function.__name__ for task in tasks]
            yield from super().run(lambda: tasks.pop() if tasks else None, on_progress)


@pytest.mark.parametrize(
    "sampler", [{}, {"sampler": "random", "budget": 16, "alpha": {"low": 0.2, "high": 1}}]
)
def test_slices_in_any_order_give_the_results_of_whole_studies(root, tmp_path, sampler):
    keys, one, pool = keys_for(root, SLICEABLE | sampler), ["data.subjects=[sim01]"], WidePool()
    sliced = sweep_here(keys, tmp_path / "sliced", one, pool)
    assert pool.functions == ["run_slice"] * 6 + ["join_slices"] * 3
    assert_same_subjects(sliced, sweep_here(keys, tmp_path / "whole", one), ["sim01"])


def test_an_adaptive_search_is_never_sliced(root, out, unbroken):
    pool = WidePool()
    assert_same_results(sweep_here(keys_for(root), out, pool=pool), unbroken)
    assert set(pool.functions) == {"run_study"}


@pytest.mark.parametrize("pool", [InProcessPool, WidePool])
def test_a_recording_that_vanishes_midway_fails_its_subject_until_the_next_run(
    root, out, unbroken, tmp_path, pool
):
    own_root = shutil.copytree(root, tmp_path / "recordings")

    class Vanishing(pool):
        def run(self, supply, on_progress):
            def harmed():
                task = supply()
                if pool is InProcessPool or task is None:
                    shutil.rmtree(own_root / "sim02", ignore_errors=True)
                return task

            return super().run(harmed, on_progress)

    sweep_here(keys_for(own_root), out, pool=Vanishing())

    assert_same_subjects(out, unbroken, ["sim01", "sim03"])
    failure = Folder.open(out).journal["sim02"].failure
    assert "sim02_run1_raw.fif" in failure.error
    assert not failure.is_final


def test_a_candidate_that_fails_numerically_is_recorded_and_skipped(root, tmp_path):
    """C3 and C4 carry nothing in one class, so no pair of filters can be made of them alone."""
    for path in shutil.copytree(root / "sim01", tmp_path / "recordings" / "sim01").iterdir():
        raw = mne.io.read_raw_fif(path, preload=True, verbose=False)
        for onset in raw.annotations.onset[raw.annotations.description == "left"]:
            raw[["C3", "C4"], slice(*raw.time_as_index([onset - 0.3, onset + 1.8]))] = 0
        raw.save(path, fmt="double", overwrite=True, verbose=False)
    keys = keys_for(tmp_path / "recordings", {"sampler": "grid", "method": "csp", "pairs": 1})
    doomed = ["search.method=[manual,csp]", "search.manual=[C3,C4]"]

    broken = sweep_here(keys, tmp_path / "broken", doomed)
    clean = sweep_here(keys, tmp_path / "clean")

    for study in Folder.open(broken).journal.result("sim01").studies:
        errors = {row["method"]: row.get("error") for row in study.candidates()}
        assert errors["manual"]
        assert errors["csp"] is None
    with_failures, without = (summary(each)["subjects"]["sim01"] for each in (broken, clean))
    assert with_failures["picks"]["best"] == without["picks"]["best"]


@pytest.mark.parametrize("address", ["head", "ray://head:10001", "http://head:8265", "head:99999"])
def test_an_address_that_is_no_heads_is_refused(address):
    with pytest.raises(SweepError, match="sweep submit"):
        Placement(address=address)
