"""A final model's filters and patterns, as the report draws them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.search.fitting.cache import WHOLE, FitCache
from sweep.search.fitting.refitting import fitted
from sweep.search.results import SpatialFilter
from sweep.search.space.space import Space, values_of
from sweep.steps.chain import up_to
from sweep.steps.class_means import ClassMeans
from sweep.steps.step import Point
from sweep.trials import Trials


def spatial_filters(
    trials: Trials, cache: FitCache, space: Space, keys: Point
) -> Iterator[SpatialFilter]:
    """Yield the filters and patterns of the candidate ``keys``, fitted on all training trials.

    Patterns cover all of the subject's channels. Tangent features may have no filters, and then
    CSP's first pair on their electrodes stands in.
    """
    n_channels = len(trials.channels)
    keys = keys | {"pairs": keys.get("pairs") or 1}
    everywhere = tuple(range(n_channels))
    whole_cap = replace(space, channels=everywhere, manual=everywhere, rejects=False).bands(keys)
    centres = [
        cache.output(up_to(steps, ClassMeans), WHOLE).classes.mean(axis=0) for steps in whole_cap
    ]

    def named(weights: Floats) -> dict[str, float]:
        return {trials.channels[i]: float(weights[i]) for i in np.flatnonzero(weights)}

    # Unmixed filters come in the numerator's order: each class's is where its power falls.
    exchanged = "mixing" not in keys and values_of(space.dimensions["mixing"])[0] == "denominator"
    bands = fitted(cache, space.bands(keys))
    for place, (first, second) in enumerate(cache.class_pairs):
        for band, centre in zip(bands, centres, strict=True):
            filters = band.spatial.filters[place]
            for index, filter_ in enumerate(filters):
                is_firsts = (2 * index < len(filters)) != exchanged
                target, other = (first, second) if is_firsts else (second, first)
                weights = np.zeros((2, n_channels))
                by_lag = (
                    filter_.weights.reshape(-1, len(band.channels)) / np.abs(filter_.weights).max()
                )
                weights[: len(by_lag), band.channels] = by_lag
                pattern = (centre @ weights[: len(by_lag)].ravel())[:n_channels]
                yield SpatialFilter(
                    target=trials.classes[target],
                    other=trials.classes[other],
                    band=band.projections[place].band_window.band,
                    weights=named(weights[0]),
                    delayed_weights=named(weights[1]),
                    pattern=(pattern / np.abs(pattern).max()).round(4).tolist(),
                    ratio=filter_.ratio,
                    penalty=filter_.penalty,
                )
