"""What a sweep does where its config is silent. docs/search.md gives the reason for each choice.

An output folder stores the defaults that it began with, and resumes under those.
"""

from typing import Any, Literal, Self

from pydantic import model_validator

from sweep.config.base import Section
from sweep.config.search import Band, Search
from sweep.steps.table import KEYS


class PoolingSpace(Section):
    """The values to try for each hyperparameter of the model that is pooled across subjects. The
    first value of each is kept unless another beats it."""

    band: tuple[tuple[Band, ...], ...]
    window: tuple[tuple[Literal["whole", "early", "late"], ...], ...]
    shrinkage: tuple[float, ...]
    pool_penalty: tuple[float, ...]
    own_penalty: tuple[float, ...]
    own_share: tuple[float, ...]
    headset_sizes: tuple[int, ...]
    """The numbers of electrodes, in addition to ``selection.max_electrodes``, at which the pick
    ``headset`` (one electrode set for all subjects) is scored, to plot accuracy against
    electrodes."""


class Defaults(Section):
    """The default settings of one release. An output folder stores those that its sweep began with,
    so that a later release resumes it unchanged."""

    keys: dict[str, Any]
    """Default values of config keys, nested by section, which replace the schema's defaults."""
    spaces: dict[str, Search]
    """The default search space for each modality, ``eeg`` and ``ecog``."""
    grid: Search
    """The default values to try when ``search.sampler`` is ``grid``, in place of the modality's."""
    broad_bands: dict[str, Band]
    """By modality, the (low, high) band in hertz of the reference decoder (plain CSP with LDA). It
    is also a grid search's default band."""
    budget: int
    elbow: tuple[int, ...]
    """The cardinalities (channels in a filter) among which ``cardinality: elbow`` chooses."""
    shared_sizes: tuple[int, ...]
    """The sizes to try for the one set of electrodes that all of a decoder's filters share, in
    addition to ``selection.max_electrodes`` and all electrodes."""
    widest_tangent: int
    """The default search tries tangent-space features only on this many electrodes or fewer. The
    limit is 64 instead if the config sets ``search.features`` or ``search.pairs``."""
    avoids_eyes: bool
    """Whether a search that names no channels stays off the electrodes beside the eyes."""
    screens_runs: bool
    """Whether loading drops artefact channels, EEG channels with no standard name or position, and
    trials with a brief amplifier dropout."""
    pooling: PoolingSpace | None = None
    """The hyperparameter values to try for the decoder pooled across subjects. None in an output
    folder from before pooling existed."""

    @model_validator(mode="after")
    def _name_no_code(self) -> Self:
        """Refuse defaults that name a Python class, since they may come from a stranger's
        folder."""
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
