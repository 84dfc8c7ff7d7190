"""What a sweep does where its config is silent. docs/search.md gives the reason for each choice.

An output folder stores the defaults that it began with, and resumes under those.
"""

from typing import Any

from sweep.config.base import Section
from sweep.config.search import Band, Search
from sweep.steps.table import KEYS


class Defaults(Section):
    keys: dict[str, Any]
    """Values in place of the schema's own defaults, in the config's sections."""
    spaces: dict[str, Search]
    """For each modality."""
    grid: Search
    """What differs under the sampler ``grid``."""
    broad_bands: dict[str, Band]
    """For each modality: the reference decoder's band, and a grid's."""
    budget: int
    elbow: tuple[int, ...]
    """The cardinalities among which it chooses."""
    shared_sizes: tuple[int, ...]
    """Shared sets of these sizes, beside the budget of the compact pick, trace out the front."""
    avoids_eyes: bool
    """Whether a search that names no channels stays off the electrodes beside the eyes."""
    screens_runs: bool
    """Whether reading leaves out loud channels, those off the cap, and trials with a brief gap."""


def _search(values: dict[str, Any]) -> Search:
    return Search(**{name: value for name, value in values.items() if value not in (None, ())})


TODAY = Defaults(
    keys={},  # the schema's own
    spaces={
        "eeg": _search({name: key.default for name, key in KEYS.items()}),
        "ecog": _search({name: key.ecog or key.default for name, key in KEYS.items()}),
    },
    grid=_search({name: key.grid for name, key in KEYS.items()}),
    broad_bands={"eeg": (8.0, 30.0), "ecog": (65.0, 200.0)},
    budget=400,
    elbow=(1, 2, 5, 10, 15, 20, 30, 40),
    shared_sizes=(4, 6, 20),
    avoids_eyes=True,
    screens_runs=True,
)
