"""Every projection's features at once, with each band filtered once for all that read it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from .arrays import Floats, Indices
from .features import LogEnergy, Power, Projection, relocate, tangent_vectors
from .signal import Band, BandWindow, covariances


class Extractor:
    def __init__(
        self, n_channels: int, parts: Sequence[Projection], band_passes: Mapping[Band, Floats]
    ) -> None:
        views: dict[BandWindow, list[Projection]] = defaultdict(list)
        for part in parts:
            views[part.band_window].append(part)
        self._readers = [_Reader(n_channels, own, band_passes[v.band]) for v, own in views.items()]
        self._powers = [part for reader in self._readers for part in reader.powers]
        self._are_logged = all(type(part) is LogEnergy for part in self._powers)
        by_size: dict[int, list[Projection]] = defaultdict(list)
        for part in (part for reader in self._readers for part in reader.tangents):
            by_size[len(part.weights)].append(part)
        self._tangents = list(by_size.values())
        ordered = [*self._powers, *(part for own in self._tangents for part in own)]
        ends = np.cumsum([part.size for part in ordered])
        self.columns: dict[Projection, Indices] = {
            part: np.arange(end - part.size, end) for part, end in zip(ordered, ends, strict=True)
        }
        """Where each projection's features lie."""

    def features(self, trials: Floats) -> Floats:
        """(trials, features) from raw (trials, channels, samples)."""
        cleaned: dict[object, Floats] = {}
        energies, whitened = [], dict[Projection, Floats]()
        for reader in self._readers:
            view = reader.band_window
            if len(self._readers) == 1:
                samples = view.samples(reader.mixed(trials), reader.sections)
            else:
                if view.cleaning not in cleaned:
                    cleaned[view.cleaning] = view.cleaned(trials)
                samples = view.band_passed(reader.mixed(cleaned[view.cleaning]), reader.sections)
            energies.append(reader.read(samples, whitened))
        found = self._from_energies(energies[0] if len(energies) == 1 else np.hstack(energies))
        for own in self._tangents:  # matrices of one size share a call
            vectors = tangent_vectors(np.stack([whitened[part] for part in own], axis=1))
            found.append(vectors.reshape(len(trials), -1))
        return found[0] if len(found) == 1 else np.concatenate(found, axis=1)

    def _from_energies(self, energies: Floats) -> list[Floats]:
        if self._powers and self._are_logged:
            return [self._powers[0].from_energies(energies)]
        return [part.from_energies(energies[:, self.columns[part]]) for part in self._powers]


class _Reader:
    """The projections of one band and window.

    Spatial and temporal filters commute, so it band-passes whichever signals are fewer: the
    channels, or the spatial filters' outputs.
    """

    def __init__(self, n_channels: int, parts: list[Projection], sections: Floats) -> None:
        self.band_window, self.sections = parts[0].band_window, sections
        self.powers = [part for part in parts if isinstance(part, Power)]
        self.tangents = [part for part in parts if not isinstance(part, Power)]
        everyone = np.arange(n_channels)
        channels = np.unique(np.concatenate([part.rows for part in parts]) % n_channels)
        rows = np.eye(len(channels) * (2 if self.band_window.delay else 1))
        placed = {p: p.weights @ rows[relocate(p.rows, everyone, channels)] for p in parts}
        filters = np.vstack([rows[:0], *(placed[part] for part in self.powers)])
        self._mixing, self._filters = np.eye(n_channels)[channels], filters
        self._whiteners = {part: placed[part] for part in self.tangents}
        self._floors = {p: (p.weights * p.loading) @ p.weights.T for p in self.tangents}
        plain = np.flatnonzero(np.vstack([rows[:0], *self._whiteners.values()]).any(axis=0))
        self._is_mixed = len(filters) + len(plain) < len(channels) and not self.band_window.delay
        if self._is_mixed:  # the filters' outputs, and then the channels that tangents read
            self._mixing = np.vstack([filters, rows[plain]]) @ self._mixing
            self._whiteners = {part: own[:, plain] for part, own in self._whiteners.items()}
        self._channels = channels if len(channels) < n_channels else slice(None)

    def mixed(self, trials: Floats) -> Floats:
        return self._mixing @ trials if self._is_mixed else trials[:, self._channels]

    def read(self, samples: Floats, whitened: dict[Projection, Floats]) -> Floats:
        """The filters' energies. It adds each tangent's whitened covariances to ``whitened``."""
        if self._is_mixed:
            outputs, samples = samples[:, : len(self._filters)], samples[:, len(self._filters) :]
            energies = np.einsum("nfs,nfs->nf", outputs, outputs) / outputs.shape[-1]
            if not self.tangents:
                return energies
        matrices = covariances(samples)
        for part, whitener in self._whiteners.items():
            whitened[part] = whitener @ matrices @ whitener.T + self._floors[part]
        if self._is_mixed:
            return energies
        return ((self._filters @ matrices) * self._filters).sum(axis=-1)
