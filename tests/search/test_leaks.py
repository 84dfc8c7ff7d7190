"""Nothing is fitted on a held-out trial. The spaces follow from the table of steps, so a new step
is tested as soon as it has a word. The recordings are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from sweep.search.studies.study import run_study
from sweep.steps.table import CLASSIFIERS, FEATURES, METHODS
from tests.sweeps import inner_margins, simulated, studies_of, timeless, trials_of

BASE = {"sampler": "grid", "method": "rwe", "cardinality": 3, "pairs": 1, "classifier": "lda"}
BASE |= {"manual": ["C3", "C4", "Cz"], "alpha": 0.5, "band": [[[8, 13], [13, 30]]]}
TABLES = {"method": METHODS, "features": FEATURES, "classifier": CLASSIFIERS}
SPACES = [  # the default features stand for BASE itself
    *({key: word} for key, table in TABLES.items() for word in table if word != BASE.get(key)),
    *(
        {"method": word, "cardinality_by": "elbow", "cardinality": [2, 3, 4, 6, 9]}
        for word in ("be", "l1")
    ),
    {"method": "csp", "electrodes": 4},
    {"mean": "geometric", "features": "tangent", "delay": 0.02, "causal": False},
]


def config_of(search, **keys):
    simulate, data = {"strength": 0.4, "channels": 22}, {"window": [0.3, 1.4]}
    return simulated(search, simulate, data, validation={"inner": 2}, **keys)


@pytest.fixture(scope="module")
def trials():
    """A few are just loud enough to be left out, unless held-out trials raise the threshold."""
    trials = trials_of(config_of(BASE))
    trials.signals[::7] *= 3.4
    return replace(trials, labels=np.where(np.arange(len(trials)) % 13 == 1, 0, trials.labels))


def tampered(trials, chosen):
    """The chosen trials change class, and show the new one loudly on channels that showed none."""
    signals, baselines, labels = (
        trials.signals.copy(),
        trials.baselines.copy(),
        trials.labels.copy(),
    )
    labels[chosen] = 1 - labels[chosen]
    signals[chosen] = 3 * signals[chosen][..., ::-1]
    signals[chosen, 7 + labels[chosen]] *= 30
    baselines[chosen] = 7 * baselines[chosen][:, ::-1]
    return replace(trials, signals=signals, baselines=baselines, labels=labels)


@pytest.mark.parametrize("space", SPACES, ids=str)
def test_a_held_out_trial_changes_no_other_trials_margin_in_its_inner_fold(trials, space):
    study = studies_of(config_of(BASE | space, preprocess={"reference": "Oz"}), trials)[-1]
    before = inner_margins(trials, study)
    for fold in study.inner:
        witness, *others = fold.test
        after = inner_margins(tampered(trials, others), study)
        np.testing.assert_allclose(after[..., witness, :], before[..., witness, :], atol=1e-9)
        assert np.abs(after - before)[..., fold.train, :].max() > 0.01


@pytest.mark.parametrize(
    "search",
    [
        *(BASE | space for space in SPACES),
        {"budget": 12},
        {"budget": 14, "method": ["ssp", "csp"], "C": {"low": 0.1, "high": 100, "log": True}},
    ],
    ids=str,
)
def test_an_outer_folds_trials_change_nothing_but_their_own_scores(trials, search):
    config = config_of(search)
    study = studies_of(config, trials)[0]
    changed = tampered(trials, study.fold.test[1:])
    before = timeless(run_study(trials, study))
    after = timeless(run_study(changed, studies_of(config, changed)[0]))
    assert before["picks"]["best"]["scores"] != after["picks"]["best"]["scores"]
    for result in (before, after):
        for pick in filter(None, (*result["picks"].values(), *result["front"].values())):
            pick["scores"] = np.round(pick["scores"][0], 9).tolist()
            pick["margins"] = np.round(pick["margins"][:1], 9).tolist()
            pick["refused"] = pick["refused"].get(0)
    for controls in (before["controls"], after["controls"]):
        for scores in (controls["eyes"], controls["before_cue"], *controls["muscle"].values()):
            scores[:] = np.round(scores[0], 9)
    assert before == after
