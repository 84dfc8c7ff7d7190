"""What a sweep does where its config is silent. docs/search.md gives the reason for each choice.

An output folder stores the defaults that it began with, and resumes under those.
"""

from typing import Any, Literal, Self

from pydantic import model_validator

from sweep.config.base import Section
from sweep.config.search import Band, Search
from sweep.steps.table import KEYS


class PoolingSpace(Section):
    """The values of each key of the pooled model. The first stands unless another beats it."""

    band: tuple[tuple[Band, ...], ...]
    window: tuple[tuple[Literal["whole", "early", "late"], ...], ...]
    shrinkage: tuple[float, ...]
    pool_penalty: tuple[float, ...]
    own_penalty: tuple[float, ...]
    own_share: tuple[float, ...]
    headset_sizes: tuple[int, ...]
    """Beside the budget itself, they trace out accuracy against electrodes."""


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
    widest_tangent: int
    """The most electrodes for tangent features, unless the config asks for those."""
    avoids_eyes: bool
    """Whether a search that names no channels stays off the electrodes beside the eyes."""
    screens_runs: bool
    """Whether reading leaves out loud channels, those off the cap, and trials with a brief gap."""
    pooling: PoolingSpace | None = None
    """Format 1 had none."""

    @model_validator(mode="after")
    def _name_no_code(self) -> Self:
        """They may come from someone else's folder."""
        searches = *self.spaces.values(), self.grid, Search(**self.keys.get("search", {}))
        if any(search.own_classifiers() for search in searches):
            raise ValueError("the defaults name a class")
        return self


def _search(values: dict[str, Any]) -> Search:
    return Search(**{name: value for name, value in values.items() if value not in (None, ())})


_MU, _BETA = ((8.0, 13.0), (10.0, 15.0)), ((13.0, 20.0), (18.0, 28.0))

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
    widest_tangent=16,
    avoids_eyes=True,
    screens_runs=True,
    pooling=PoolingSpace(
        band=((*_MU, *_BETA), _MU, _BETA),
        window=(("whole",), ("early", "late"), ("early",), ("late",)),
        shrinkage=(0.03, 0.3),
        pool_penalty=(6.0, 1.5, 25.0, 1000.0),
        own_penalty=(0.4, 0.1, 2.0),
        own_share=(0.5, 0.0, 0.25, 0.75, 0.95),
        headset_sizes=(2, 4, 6, 8, 12, 16),
    ),
)
