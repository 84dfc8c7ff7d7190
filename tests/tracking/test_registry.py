"""Who gets an alias, and who gets it back: made-up decoders in a real SQLite store."""

from dataclasses import replace
from functools import cache

import pytest

from sweep import load_decoder
from sweep.tracking import registry
from sweep.tracking.client import connect
from sweep.tracking.models import log_decoders
from tests.commands import sweep
from tests.stores import add_store
from tests.sweeps import core_of, final_study, simulated


@cache
def _fitted():
    return core_of(final_study(simulated(simulate={"channels": 8, "trials": 4})))


def made_up(subject, accuracy, at_chance=False, warnings=(), classes=("left", "right")):
    """Return one small fitted decoder, which says these things of itself."""
    info = {
        "subject": subject,
        "pick": "best",
        "simulated": True,
        "accuracy": accuracy,
        "at_chance": at_chance,
        "warnings": [{"code": code, "text": "Made up."} for code in warnings],
    }
    return replace(_fitted(), classes=list(classes), info=info)


class Model:
    """One subject's model in the registry, under the family ``hands``."""

    def __init__(self, uri, subject):
        self.uri, self.client = uri, connect(uri)
        self.subject, self.name = subject, f"hands-{subject}"

    def logged(self, accuracy, **info):
        """Record a decoder in a run of its own, as a sweep would, and return both."""
        run = self.client.create_run(self.client.get_experiment_by_name("hands").experiment_id)
        decoder = made_up(self.subject, accuracy, **info)
        log_decoders(self.client, run, {"best": decoder})
        return run, decoder

    def promote(self, logged, force=False, alias="champion"):
        move = registry.promote(self.client, *logged, "hands", alias, force)
        assert move.holds_alias == (self.holder(alias) == move.version)
        return move.version, move.remark

    def roll_back(self, alias="champion"):
        move = registry.roll_back(self.client, "hands", self.subject, alias)
        assert move.holds_alias == (move.version is not None)
        return move.version, move.remark

    def holder(self, alias="champion"):
        version = self.client.get_registered_model(self.name).aliases.get(alias)
        return version and str(version)

    def versions(self):
        return len(self.client.search_model_versions(f"name = '{self.name}'"))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    uri = add_store(folder := tmp_path_factory.mktemp("registry"))
    connect(uri).create_experiment("hands", (folder / "artifacts").as_uri())
    return uri


@pytest.fixture
def model(store, tmp_path):
    return Model(store, subject=tmp_path.name)


@pytest.mark.parametrize(
    ("accuracy", "info", "reason"),
    [
        (0.9, {"warnings": ["eyes"]}, "it may not be reading the brain (eyes)"),
        (
            0.9,
            {"warnings": ["muscle", "whole-cap", "not-electrodes"]},
            "it may not be reading the brain (muscle, not-electrodes)",
        ),
        (None, {"at_chance": None}, "it has no held-out accuracy"),
        (0.575, {"at_chance": True}, "57.5% is at chance"),
    ],
)
def test_an_unfit_decoder_is_registered_but_held_back_unless_forced(model, accuracy, info, reason):
    unfit = model.logged(accuracy, **info)
    assert model.promote(unfit) == ("1", f"held back: {reason}")
    assert model.holder() is None
    assert model.promote(unfit, force=True) == ("1", "now champion")
    assert model.promote(unfit) == ("1", "already champion")
    assert model.versions() == 1


def test_a_decoder_must_match_the_holders_accuracy_unless_forced(model):
    assert model.promote(model.logged(0.81, warnings=["whole-cap"])) == ("1", "now champion")
    worse = model.logged(0.805)
    assert model.promote(worse) == ("2", "held back: 80.5% is below the holder's 81.0%")
    assert model.holder() == "1"
    assert model.promote(worse, alias="spare") == ("2", "now spare")
    assert model.promote(model.logged(0.81)) == ("3", "now champion, in place of version 1")
    assert model.promote(worse, force=True) == ("2", "now champion, in place of version 3")


def test_a_holder_with_other_classes_stays_though_their_order_is_free(model):
    model.promote(model.logged(None), force=True)
    other = model.logged(0.95, classes=["left", "feet"])
    assert model.promote(other) == ("2", "held back: the holder has other classes")
    reordered = model.logged(0.7, classes=["right", "left"])
    assert model.promote(reordered) == ("3", "now champion, in place of version 1")
    assert model.promote(other, force=True) == ("2", "now champion, in place of version 3")


def test_rollback_goes_back_through_the_holders_in_their_order(model, tmp_path):
    nowhere = (None, "no earlier champion to go back to")
    assert model.roll_back() == nowhere
    first, second, third, fourth = (model.logged(accuracy) for accuracy in (0.8, 0.7, 0.85, 0.9))
    for logged in (first, second, third, third, fourth):  # the second is held back
        model.promote(logged)
    model.promote(second, force=True)
    assert model.roll_back("spare") == (None, "no earlier spare to go back to")

    assert model.roll_back() == ("4", "champion again, in place of version 2")
    assert model.roll_back() == ("3", "champion again, in place of version 4")
    uri, pulled = f"models:/{model.name}@champion", tmp_path / "pulled.sweep"
    sweep("pull", uri, "--tracking-uri", model.uri, "--to", pulled)
    assert load_decoder(pulled).info["accuracy"] == 0.85

    model.promote(fourth)
    model.client.delete_model_version(model.name, "3")
    assert model.roll_back() == ("1", "champion again, in place of version 4")
    assert model.roll_back() == nowhere and model.holder() == "1"
